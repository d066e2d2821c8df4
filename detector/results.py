"""What a detector hands back. Times are steps: the 0-based count of snapshots."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Alarm:
    """The score crossed its threshold. `nodes` are the suspects so far, strongest first."""

    step: int
    score: float
    threshold: float
    nodes: tuple[Hashable, ...]


@dataclass(frozen=True)
class FeatureChange:
    """One feature of a changed node, in the units of its readings.

    The level is a mean and the spread a standard deviation. `moved` holds "level", "spread",
    both or neither: a node can also change in shape or in how its features go together.
    """

    feature: int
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

    node: Hashable
    score: float
    threshold: float
    features: tuple[FeatureChange, ...]
    reason: str = ""


@dataclass(frozen=True)
class Localization:
    """When and where the change behind an alarm happened.

    `nodes` come strongest first, and `regions` groups them into connected parts of the graph.
    `origins` names the same nodes, the most likely source first.
    """

    step: int
    alarm_step: int
    change_step: int
    nodes: tuple[ChangedNode, ...]
    regions: tuple[tuple[Hashable, ...], ...]
    origins: tuple[Hashable, ...] = ()


@dataclass(frozen=True)
class Notice:
    """Something an operator should know that is not a change.

    `kind` is "ready" (what the warm-up chose), "short_warmup", "silent", "returned" or
    "unwatched"; or, for the incident that began at `alarm_step`, "spreading" or "resolved". The
    `outcome` of a resolved one is "recovered" or "new_normal".
    """

    step: int
    kind: str
    message: str
    nodes: tuple[Hashable, ...] = ()
    alarm_step: int | None = None
    outcome: str | None = None


@dataclass(frozen=True, slots=True)
class Result:
    """The outcome of one snapshot. Scores and threshold are None during the warm-up."""

    step: int
    score: float | None = None
    threshold: float | None = None
    node_scores: NDArray[np.float64] | None = None
    alarm: Alarm | None = None
    localization: Localization | None = None
    notices: tuple[Notice, ...] = ()
