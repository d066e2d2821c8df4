"""The events that ockg publishes. Times are timezone-aware and in UTC."""

from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar


@dataclass(frozen=True)
class Alarm:
    """The score crossed its threshold. `nodes` are the suspects so far, strongest first."""

    schema: ClassVar[str] = "ockg.alarm/1"
    id: str
    graph: str
    step: int
    ts: datetime
    score: float
    threshold: float
    nodes: tuple[str, ...]


@dataclass(frozen=True)
class FeatureChange:
    """One feature of a changed node. `moved` holds "level", "spread", both or neither."""

    feature: str
    moved: tuple[str, ...]
    level_before: float
    level_after: float
    spread_before: float
    spread_after: float


@dataclass(frozen=True)
class ChangedNode:
    """`reason` is what named it: "level", "spread", "shape", its "relation" to its neighbours, or
    "neighbours" when it shows nothing by itself and lies among nodes that changed.
    """

    node: str
    score: float
    threshold: float
    features: tuple[FeatureChange, ...]
    reason: str = ""


@dataclass(frozen=True)
class Localization:
    """When and where an alarm's change happened.

    `nodes` come strongest first, and `regions` groups them by connection. `origins` names the same
    nodes, the most likely source first.
    """

    schema: ClassVar[str] = "ockg.localization/1"
    id: str
    alarm_id: str
    graph: str
    step: int
    ts: datetime
    change_step: int
    change_ts: datetime
    nodes: tuple[ChangedNode, ...]
    regions: tuple[tuple[str, ...], ...]
    origins: tuple[str, ...] = ()


@dataclass(frozen=True)
class Score:
    """One scored snapshot. `nodes` maps each node to the score that localization ranks by."""

    schema: ClassVar[str] = "ockg.score/1"
    id: str
    graph: str
    step: int
    ts: datetime
    score: float
    threshold: float
    nodes: dict[str, float]


@dataclass(frozen=True)
class Notice:
    """Something an operator should know that is not a change.

    `kind` is "ready", "short_warmup", "silent", "returned", "unwatched", "spreading", "resolved",
    "gap" or "reset". More may be added. `alarm_id` is the incident that it belongs to, if any. The
    `outcome` of a resolved one is "recovered" or "new_normal".
    """

    schema: ClassVar[str] = "ockg.notice/1"
    id: str
    graph: str
    step: int
    ts: datetime
    kind: str
    message: str
    nodes: tuple[str, ...]
    alarm_id: str | None = None
    outcome: str | None = None


@dataclass(frozen=True)
class Snapshot:
    """Every node's reading in the time slot that starts at `ts`.

    `values` has a row for each of `nodes`, with None where a value is missing. `features` names
    the columns, and is empty when the readings do not.
    """

    schema: ClassVar[str] = "ockg.snapshot/1"
    id: str
    graph: str
    ts: datetime
    nodes: tuple[str, ...]
    features: tuple[str, ...]
    values: tuple[tuple[float | None, ...], ...]


@dataclass(frozen=True)
class Reject:
    """A raw record that is in no snapshot, where it lies, and why.

    `reason` is "malformed", "too_large", "wrong_features", "unknown_node", "tombstone",
    "duplicate", "late" or "future". More reasons may be added. `ts` is the record's Kafka
    timestamp, and `excerpt` the start of its value with unprintable bytes spelled out.
    """

    schema: ClassVar[str] = "ockg.reject/1"
    id: str
    graph: str
    ts: datetime
    reason: str
    message: str
    node: str | None
    topic: str
    partition: int
    offset: int
    excerpt: str


Event = Alarm | Localization | Score | Notice | Snapshot | Reject
