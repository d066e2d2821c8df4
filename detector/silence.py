"""Nodes that stop reporting, and start again."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ockg.detector.arrays import Ints, Mask
from ockg.detector.results import Notice
from ockg.detector.state import stored


@stored
@dataclass
class Silence:
    missed: Ints
    """by node: snapshots in a row without a reading"""
    patience: int

    def update(self, absent: Mask, step: int, names: Sequence[Hashable]) -> tuple[Notice, ...]:
        returned = (self.missed >= self.patience) & ~absent
        self.missed = (self.missed + 1) * absent
        notices = []
        for kind, nodes, words in (
            (
                "silent",
                self.missed == self.patience,
                f"sent no complete reading in {self.patience} snapshots",
            ),
            ("returned", returned, "started to report again"),
        ):
            if nodes.any():
                found = tuple(names[node] for node in np.flatnonzero(nodes))
                count = "1 node" if len(found) == 1 else f"{len(found):,} nodes"
                notices.append(Notice(step, kind, f"{count} {words}.", found))
        return tuple(notices)
