"""The linear algebra behind Θ, with no notion of readings or windows.

`laplacians` solves `auto`'s system directly, by sparse `elimination`. `cbcgd` is the paper's block
coordinate descent, and `pcg` with its `preconditioner` the exact alternative.
`packed` multiplies by the nodes' matrices as they are stored.
"""
