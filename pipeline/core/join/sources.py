"""Where live readings come from, and how far each node has got there."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Protocol

NEVER = -(2**62)
"""A slot before every real one."""

REORDER = 10
"""A node has moved past a slot after this many readings in a row for later ones."""


class Record(Protocol):
    """What the join needs of a Kafka record. `timestamp` is in milliseconds."""

    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


@dataclass(frozen=True)
class Refusal:
    """A record that will be in no snapshot."""

    source: "Source"
    offset: int
    timestamp: int
    value: bytes | None
    node: int | None
    reason: str
    message: str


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
    """Readings that wait for their slot to close."""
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
    recent: deque[int] = field(default_factory=lambda: deque(maxlen=REORDER))
    """The slots of its last admitted readings."""
    newest: int = NEVER
    """The latest of `recent`."""
    heard_at: float = -math.inf
    mark: int = NEVER

    def moved_to(self) -> int:
        """The first slot that it has not moved past."""
        if len(self.recent) == REORDER:
            self.mark = max(self.mark, min(self.recent))
        return self.mark

    def admit(self, slot: int) -> str | None:
        """Note a reading, or give the reason why the node's own earlier ones keep it out."""
        if slot in self.recent:
            return "duplicate"
        if slot < self.moved_to():
            return "late"
        self.recent.append(slot)
        self.newest = max(self.recent)
        return None

    def forget(self, slot: int) -> None:
        """Take back a reading from a wrong clock, so that later ones are not late against it."""
        if slot in self.recent:
            self.recent.remove(slot)
        self.newest = max(self.recent, default=NEVER)
        self.mark = NEVER
