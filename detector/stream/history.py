"""The latest raw snapshots, for dating and explaining a change and for learning a new normal."""

from dataclasses import dataclass

import numpy as np

from ockg.detector.numerics.arrays import Floats, Ints
from ockg.detector.state import stored


@stored("History")
@dataclass
class History:
    """A ring of snapshots, each with the number of its time slot."""

    values: Floats
    """(capacity, nodes, features)"""
    clocks: Ints
    count: int = 0

    @property
    def clock(self) -> int:
        """The newest snapshot's."""
        return int(self.clocks[(self.count - 1) % len(self.clocks)])

    def push(self, snapshot: Floats, clock: int) -> None:
        at = self.count % len(self.values)
        self.values[at], self.clocks[at] = snapshot, clock
        self.count += 1

    def latest(self, steps: int) -> tuple[Floats, Ints]:
        """Copies of the last `steps` snapshots and their clocks, oldest first."""
        end = self.count % len(self.values)
        rows = np.arange(end - steps, end)
        return self.values.take(rows, axis=0, mode="wrap"), self.clocks.take(rows, mode="wrap")

    def shortened(self, capacity: int) -> "History":
        """The last `capacity` snapshots, after missing ones if there are fewer."""
        history = History(
            np.full((capacity, *self.values.shape[1:]), np.nan), np.zeros(capacity, np.int64)
        )
        for snapshot, clock in zip(*self.latest(min(capacity, self.count)), strict=True):
            history.push(snapshot, clock)
        return history
