"""What a detector is given: the graph, the snapshots and their history, and the limits on both."""
