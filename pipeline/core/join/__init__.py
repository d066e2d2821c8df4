"""Readings in, snapshots out."""

from ockg.pipeline.core.join.recorded import join_sorted
from ockg.pipeline.core.join.values import Readings, Snapshot

__all__ = ["Readings", "Snapshot", "join_sorted"]
