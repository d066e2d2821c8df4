"""Snapshots in, events out: the detector with names, times and ids. Files and Kafka share it."""

from ockg.pipeline.monitor.monitor import Event, Monitor, Verdict

__all__ = ["Event", "Monitor", "Verdict"]
