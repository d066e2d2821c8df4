"""Where live readings come from, and how far each node has got there."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Final, Protocol, Self

from ockg.topics.readings import ReadingError

NEVER = -(2**62)
"""A slot before every real one."""

REORDER = 10
"""A node has moved past a slot after this many readings in a row for later ones."""

Entry = tuple[bytes, int, int, int, int, int, int]
"""A waiting reading: packed values, time, source number, offset, which message of the record it is
(its part), record timestamp, and a bit for each feature that it lacks."""

LACKS: Final = 6


class Record(Protocol):
    """What the join needs of a Kafka record. `timestamp` is in milliseconds."""

    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


@dataclass(frozen=True)
class Refusal:
    """A record, or one message of it, that will be in no snapshot."""

    source: "Source"
    offset: int
    timestamp: int
    value: bytes | None
    node: int | None
    reason: str
    message: str
    part: int = 0

    @classmethod
    def of(
        cls,
        source: "Source",
        record: Record,
        error: ReadingError,
        part: int = 0,
        value: bytes | None = None,
    ) -> Self:
        found = record.offset, record.timestamp, value or record.value, source.node
        return cls(source, *found, error.reason, str(error), part)


@dataclass(eq=False, slots=True)
class Source:
    """One raw partition. Times are seconds on the worker's clock."""

    topic: str
    partition: int
    node: int | None
    """The node that the topic belongs to, or None when all nodes share it."""
    position: int = 0
    """The next offset to read."""
    end: int = 0
    """The newest end offset heard of."""
    drained_at: float = -math.inf
    """Everything written before this time has been read."""
    pending: int = 0
    """Readings that wait for their slot to close. Those aggregated together count as one."""
    quota: int = 1
    number: int = 0
    lanes: dict[int, "Lane"] = field(default_factory=dict)

    @property
    def full(self) -> bool:
        """Whether it has run so far ahead that reading on would only fill memory."""
        return self.pending >= self.quota

    @property
    def has_more(self) -> bool:
        return self.position < self.end and not self.full


@dataclass(eq=False, slots=True)
class Lane:
    """One node's readings in one partition: the only order that Kafka keeps."""

    node: int
    source: Source
    slack: int = 0
    """Slots that it may run out of order by, on top of REORDER."""
    recent: deque[int] = field(default_factory=lambda: deque(maxlen=REORDER))
    """The slots of its last admitted readings."""
    newest: int = NEVER
    """The latest of `recent`."""
    heard_at: float = -math.inf
    mark: int = NEVER
    partial: dict[int, int] = field(default_factory=dict)
    """For each slot that it began with only some of the features, those that it lacks."""

    def moved_to(self) -> int:
        """The first slot that it has not moved past."""
        if len(self.recent) == REORDER:
            self.mark = max(self.mark, min(self.recent) - self.slack)
        return self.mark

    def admit(self, slot: int, lacks: int) -> str | None:
        """Note a reading, or give the reason why the node's own earlier ones keep it out."""
        if slot in self.partial:
            if not self.partial[slot] & ~lacks:
                return "duplicate"
            if slot < self.moved_to():
                return "late"
            self.partial[slot] &= lacks
            return None
        if slot in self.recent:
            return "duplicate"
        if reason := self.admit_another(slot):
            return reason
        if self.partial:
            self.partial = {one: some for one, some in self.partial.items() if one >= self.mark}
        if lacks:
            self.partial[slot] = lacks
        return None

    def admit_another(self, slot: int) -> str | None:
        """As `admit`, where a slot takes any number of readings."""
        if slot < self.moved_to():
            return "late"
        self.recent.append(slot)
        self.newest = max(self.recent)
        return None

    def forget(self, slot: int) -> None:
        """Take back readings from a wrong clock, so that later ones are not late against them."""
        self.recent = deque((one for one in self.recent if one != slot), REORDER)
        self.partial.pop(slot, None)
        self.newest = max(self.recent, default=NEVER)
        self.mark = NEVER
