"""The paper's estimator. Start at `scorer.Scorer.step`, which is one turn of its Algorithm 1.

`windows` holds the readings, `dictionary` the kernel's centres and `moments` H and h. A `direction`
follows one `problem` from snapshot to snapshot. `nougat` is the paper's competitor, and
`features` is the kernel as `auto` uses it.
"""
