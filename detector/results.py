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
    node: Hashable
    score: float
    threshold: float
    features: tuple[FeatureChange, ...]


@dataclass(frozen=True)
class Localization:
    """When and where the change behind an alarm happened.

    `nodes` come strongest first, and `regions` groups them into connected parts of the graph.
    """

    step: int
    alarm_step: int
    change_step: int
    nodes: tuple[ChangedNode, ...]
    regions: tuple[tuple[Hashable, ...], ...]


@dataclass(frozen=True)
class Notice:
    """Something an operator should know that is not a change.

    `kind` is "ready" (what the warm-up chose), "short_warmup", "silent", "returned",
    "unwatched", "restless" or "calm".
    """

    step: int
    kind: str
    message: str
    nodes: tuple[Hashable, ...] = ()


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
