"""The linear algebra behind Θ, with no notion of readings or windows.

`pcg` is the default, with `preconditioner` and its sparse `elimination`. `cbcgd` is the paper's
block coordinate descent. `packed` multiplies by the nodes' matrices as they are stored.
"""
