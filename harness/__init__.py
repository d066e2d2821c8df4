"""What the tests and the benchmarks share: real brokers, workers, terminals and browsers.

`faults` and `soak` are the long trials, and run as modules.
"""
