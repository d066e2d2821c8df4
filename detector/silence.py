"""Nodes that stop reporting, and start again."""

from dataclasses import dataclass

import numpy as np

from ockg.detector.arrays import Ints, Mask
from ockg.detector.context import Context
from ockg.detector.notices import about_nodes
from ockg.detector.results import Notice
from ockg.detector.state import stored


@stored
@dataclass
class Silence:
    missed: Ints
    """by node: snapshots in a row without a reading"""

    def update(self, absent: Mask, step: int, context: Context) -> tuple[Notice, ...]:
        if not np.count_nonzero(absent) and not np.count_nonzero(self.missed):
            return ()
        returned = (self.missed >= context.settings.window) & ~absent
        self.missed = (self.missed + 1) * absent
        found = {"silent": self.missed == context.settings.window, "returned": returned}
        return tuple(
            about_nodes(step, kind, np.flatnonzero(nodes), context)
            for kind, nodes in found.items()
            if nodes.any()
        )
