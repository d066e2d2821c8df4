"""Snapshots on their way from a graph's join, through Kafka and the agent, to its detector."""

import time
from collections import deque
from collections.abc import Iterable

from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.errors import OckgError
from ockg.pipeline.worker.records import Incoming
from ockg.pipeline.worker.waiting import Wakeup

_STALL_SECONDS = 30


class OutOfStepError(OckgError):
    """The agent's snapshots are not the ones that the join sent."""


class Inbox:
    """The join holds back while too many are under way, so the agent never has to wait."""

    def __init__(self) -> None:
        self.arrived: deque[Incoming] = deque()
        self.changed = Wakeup()
        """Set for the detector when there is news."""
        self.drained = Wakeup()
        """Set for the join when the detector has got on."""
        self._expected: deque[tuple[Snapshot, bytes]] = deque()
        self._newest: int | None = None
        self._moved_at = time.monotonic()
        self._unexpected: int | None = None

    def __len__(self) -> int:
        return len(self._expected) + len(self.arrived)

    @property
    def idle(self) -> bool:
        return not len(self) and self._unexpected is None

    def open(self, newest: int | None) -> None:
        """Start after the newest snapshot that the detector has had."""
        self._newest = newest
        if newest is not None and self._unexpected is not None and self._unexpected <= newest:
            self._unexpected = None

    def expect(self, sent: Iterable[tuple[Snapshot, bytes]]) -> None:
        """Snapshots that are about to be published, each with its record's value."""
        if not self._expected:
            self._moved_at = time.monotonic()
        self._expected.extend(sent)

    def deliver(self, record: Incoming) -> None:
        # Faust goes back to its committed offset after a rebalance, and a frozen worker repeats.
        self._moved_at = time.monotonic()
        if self._newest is not None and record.ts <= self._newest:
            return
        if self._expected and record.ts == self._expected[0][0].ts:
            snapshot, value = self._expected.popleft()
            self._newest = record.ts
            # The topic decides: another worker's snapshot of this slot may have got there first.
            own = record.value == value
            self.arrived.append(Incoming(record.ts, record.offset, snapshot) if own else record)
        else:
            self._unexpected = max(record.ts, self._unexpected or record.ts)
        self.changed.set()

    def done(self, count: int) -> None:
        for _ in range(count):
            self.arrived.popleft()
        self.drained.set()

    def check(self) -> None:
        if self._unexpected is not None:
            raise OutOfStepError("The snapshots topic holds a snapshot that was not expected next.")
        if self._expected and time.monotonic() - self._moved_at > _STALL_SECONDS:
            raise OutOfStepError(f"No snapshot has come back from Kafka in {_STALL_SECONDS} s.")
