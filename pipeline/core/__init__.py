"""What files and Kafka share, as plain synchronous objects with no I/O.

The `join` turns readings into snapshots, and the `monitor` turns snapshots into events.
"""
