"""What `auto` measures: each node's recent past against a long reference, at every time scale.

`ratios` is OCKG's graph-shared likelihood ratio, and `levels` the plain size of a move.
"""
