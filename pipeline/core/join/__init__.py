"""Readings in, snapshots out."""

from ockg.pipeline.core.join.findings import Finding
from ockg.pipeline.core.join.grid import Grid
from ockg.pipeline.core.join.recorded import join_sorted
from ockg.pipeline.core.join.review import Review
from ockg.pipeline.core.join.values import Readings, Snapshot

__all__ = ["Finding", "Grid", "Readings", "Review", "Snapshot", "join_sorted"]
