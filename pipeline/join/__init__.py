"""Readings in, snapshots out."""

from ockg.pipeline.join.recorded import join_sorted
from ockg.pipeline.join.values import Readings, Snapshot

__all__ = ["Readings", "Snapshot", "join_sorted"]
