"""Nodes that stop reporting, and start again."""

from dataclasses import dataclass

import numpy as np

from ockg.detector.alarms.notices import about_nodes
from ockg.detector.calibration.warmup import Model
from ockg.detector.context import Context
from ockg.detector.normal.regression import LAGS
from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.results import Notice
from ockg.detector.state import stored


@stored("Silence")
@dataclass
class Silence:
    missed: Ints
    """by node: snapshots in a row without a reading"""

    def update(
        self, snapshot: Floats, model: Model | None, step: int, context: Context
    ) -> tuple[Notice, ...]:
        """`model` is None during the warm-up."""
        missing = np.isnan(snapshot)
        if not np.count_nonzero(missing) and not np.count_nonzero(self.missed):
            return ()
        absent = missing.all(axis=1)
        if model:
            # A node need not send the features that it never has.
            expected = ~np.isnan(model.normalizer.scaling.centre) if model.normalizer else True
            absent |= (missing & expected).any(axis=1)
        returned = (self.missed >= context.settings.window) & ~absent
        self.missed = (self.missed + 1) * absent
        found = {"silent": self.missed == context.settings.window, "returned": returned}
        return tuple(
            about_nodes(step, kind, np.flatnonzero(nodes), context)
            for kind, nodes in found.items()
            if nodes.any()
        )

    def unwatched(self, stale: Ints, step: int, context: Context) -> tuple[Notice, ...]:
        """The nodes that do report, but whose windows have just stood still for a whole window."""
        if not np.count_nonzero(stale):
            return ()
        window = context.settings.window
        nodes = np.flatnonzero((stale == window) & (self.missed < window - LAGS))
        return (about_nodes(step, "unwatched", nodes, context),) if len(nodes) else ()
