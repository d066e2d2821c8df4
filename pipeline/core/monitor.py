"""One graph's detector, fed with timed snapshots."""

import dataclasses
import hashlib
from collections import deque
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ockg.detector import Detector, Settings, StateError, results, state
from ockg.detector.settings import pace
from ockg.pipeline.core.join.values import Snapshot
from ockg.topics import Alarm, ChangedNode, FeatureChange, Localization, Notice, Score
from ockg.topics.times import format_time, to_datetime

Event = Alarm | Localization | Notice

_DAY = 86_400_000_000


@dataclass(frozen=True)
class Verdict:
    """What one snapshot gave. The scores and the threshold are None during the warm-up."""

    step: int
    ts: int
    score: float | None
    threshold: float | None
    node_scores: NDArray[np.float64] | None
    events: tuple[Event, ...]


class Monitor:
    """Its output is a function of the graph, the settings and the snapshots alone."""

    def __init__(self, name: str, graph: nx.Graph, settings: Settings, interval: int) -> None:
        self._name, self._interval = name, interval
        self._detector = Detector(graph, **dataclasses.asdict(settings))
        self._nodes = _names(graph)
        self._id_seed = hashlib.blake2b(
            f"{name}\n{self._detector.fingerprint}\n".encode(), digest_size=16
        )
        # A change is dated within three windows, and its alarm is no older than it.
        self._times: deque[int] = deque(maxlen=3 * pace(settings) + 1)
        self._features: tuple[str, ...] = ()
        self._alarm_ids: dict[int, str] = {}
        """of the open incidents, by their alarms' steps"""

    @property
    def steps(self) -> int:
        return self._detector.steps

    @property
    def last_ts(self) -> int | None:
        return self._times[-1] if self._times else None

    @property
    def open_alarm_ids(self) -> list[str]:
        return list(self._alarm_ids.values())

    def update(self, snapshot: Snapshot) -> Verdict:
        last = self.last_ts
        skipped = 0 if last is None else self._slots_missed(snapshot.ts - last)
        result = self._detector.update(snapshot.values, skipped=skipped)
        self._times.append(snapshot.ts)
        self._features = snapshot.features
        notices = list(result.notices)
        if last is not None and skipped >= self._detector.settings.window:
            message = f"No node reported in the {skipped:,} slots after {format_time(last)}."
            notices.insert(0, results.Notice(result.step, "gap", message))
        events: list[Event] = [self._notice(notice) for notice in notices]
        if result.alarm:
            events.append(self._alarm(result.alarm))
        if result.localization:
            events.append(self._localization(result.localization))
        self._alarm_ids = {step: self._alarm_id(step) for step in self._detector.open_incidents}
        return Verdict(
            result.step,
            snapshot.ts,
            result.score,
            result.threshold,
            result.node_scores,
            tuple(events),
        )

    def finish(self) -> tuple[Localization, ...]:
        """At the end of a recording: the localizations of the alarms that are still waiting."""
        return tuple(map(self._localization, iter(self._detector.finish, None)))

    def score_event(self, verdict: Verdict) -> Score | None:
        if verdict.score is None or verdict.threshold is None or verdict.node_scores is None:
            return None
        return Score(
            **self._heading("score", verdict.step, verdict.ts),
            score=verdict.score,
            threshold=verdict.threshold,
            nodes=dict(zip(self._nodes, verdict.node_scores.round(6).tolist(), strict=True)),
        )

    def state(self) -> dict[str, bytes]:
        """The parts "theta", "dictionary" and "rest"."""
        parts = self._detector.state()
        rest = {
            "interval": self._interval,
            "features": self._features,
            "times": np.array(self._times, np.int64),
            "alarms": list(self._alarm_ids.items()),
            "detector": np.frombuffer(parts["rest"], np.uint8),
        }
        return parts | {"rest": state.encode(rest)}

    def restore(self, parts: Mapping[str, bytes], *, retune: bool = False) -> None:
        """As `Detector.restore`: raises `StateError`, and stays as it was, if it does not fit."""
        try:
            rest = state.decode(parts["rest"])
            interval, inner = rest["interval"], rest["detector"].tobytes()
        except KeyError as error:
            raise StateError(f"the state is incomplete: it lacks {error}.") from error
        if interval != self._interval:
            raise StateError(
                f"the state is for other settings: interval was {interval / 1e6:g}s "
                f"and is now {self._interval / 1e6:g}s."
            )
        self._detector.restore({**parts, "rest": inner}, retune=retune)
        self._times = deque(rest["times"].tolist(), self._times.maxlen)
        self._features = tuple(rest["features"])
        self._alarm_ids = dict(rest.get("alarms", ()))

    def _slots_missed(self, gap: int) -> int:
        stride = self._interval
        if gap > stride == _DAY:
            # Weekly and monthly readings lie on a daily grid, and miss nothing between them.
            closest = min([gap, *(b - a for a, b in pairwise(self._times))])
            stride = closest if closest >= 7 * _DAY else _DAY
        return max(round(gap / stride) - 1, 0)

    def _time(self, step: int) -> int:
        # A state of format 1 remembers fewer.
        return self._times[max(step - self.steps, -len(self._times))]

    def _id(self, kind: str, ts: int) -> str:
        digest = self._id_seed.copy()
        digest.update(f"{kind}\n{ts}".encode())
        return digest.hexdigest()

    def _alarm_id(self, step: int) -> str:
        return self._alarm_ids.get(step) or self._id("alarm", self._time(step))

    def _heading(self, kind: str, step: int, ts: int) -> dict[str, Any]:
        return {"id": self._id(kind, ts), "graph": self._name, "step": step, "ts": to_datetime(ts)}

    def _notice(self, notice: results.Notice) -> Notice:
        alarm_id = None if notice.alarm_step is None else self._alarm_id(notice.alarm_step)
        kind = " ".join(filter(None, ("notice", notice.kind, alarm_id)))
        heading = self._heading(kind, notice.step, self._time(notice.step))
        return Notice(
            **heading,
            kind=notice.kind,
            message=notice.message,
            nodes=_names(notice.nodes),
            alarm_id=alarm_id,
            outcome=notice.outcome,
        )

    def _alarm(self, alarm: results.Alarm) -> Alarm:
        heading = self._heading("alarm", alarm.step, self._time(alarm.step))
        return Alarm(
            **heading, score=alarm.score, threshold=alarm.threshold, nodes=_names(alarm.nodes)
        )

    def _localization(self, found: results.Localization) -> Localization:
        return Localization(
            **self._heading("localization", found.step, self._time(found.step)),
            alarm_id=self._alarm_id(found.alarm_step),
            change_step=found.change_step,
            change_ts=to_datetime(self._time(found.change_step)),
            nodes=tuple(
                ChangedNode(
                    str(node.node),
                    node.score,
                    node.threshold,
                    tuple(map(self._feature, node.features)),
                    node.reason,
                )
                for node in found.nodes
            ),
            regions=tuple(map(_names, found.regions)),
            origins=_names(found.origins),
        )

    def _feature(self, change: results.FeatureChange) -> FeatureChange:
        name = self._features[change.feature] if self._features else str(change.feature)
        return FeatureChange(name, *dataclasses.astuple(change)[1:])


def _names(nodes: Iterable[Hashable]) -> tuple[str, ...]:
    return tuple(map(str, nodes))
