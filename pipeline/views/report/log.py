"""The newest incidents, and the newest of the other notices."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import zip_longest
from typing import Any, NamedTuple

from ockg.pipeline.core.incidents import (
    Finding,
    Incident,
    by_origin,
    origins,
    regions_by_origin,
    will_be_resolved,
)
from ockg.pipeline.text import printable
from ockg.pipeline.views.moves import move, moved_features
from ockg.pipeline.views.report.signals import MOST_NODES, explain
from ockg.pipeline.views.report.timeline import Timeline
from ockg.topics import Alarm, ChangedNode, FeatureChange, Localization, Notice
from ockg.topics.times import to_micros

MOST_INCIDENTS = 1_000

_MOST_NOTICES = 200
_MOST_NAMED = 200_000
_EXAMPLES = 3
_LEADING = 12
_NOTICE_NODES = 12
_NOTICE_LENGTH = 1_000


class Example(NamedTuple):
    """A node that stands for others of its incident, with its clearest feature."""

    node: str
    move: str
    change: FeatureChange
    n_features: int


@dataclass
class Entry:
    """An incident, and what is kept of its localization's figures."""

    incident: Incident
    """with the figures of only its first nodes, and of none once they have been drawn"""
    moves: list[str] = field(default_factory=list)
    """of each of its nodes"""
    examples: list[Example] = field(default_factory=list)
    will_end: bool = True

    @property
    def status(self) -> str:
        """The incident's own, or "unknown" for an open one that no worker will resolve."""
        return self.incident.status if self.incident.end or self.will_end else "unknown"

    @property
    def size(self) -> int:
        spreads = self.incident.spreads
        return len(self.incident.nodes) + sum(len(notice.nodes) for notice in spreads)


class IncidentLog:
    """Takes events in any order and more than once, as separate topics deliver them."""

    def __init__(self, index: Mapping[str, int]) -> None:
        self.entries: dict[str, Entry] = {}
        """by their alarms' ids"""
        self._index = index
        self._early: dict[str, list[Localization | Notice]] = {}
        self._notices: dict[str, dict[str, Any]] = {}
        self._named = 0
        self._incidents_dropped = 0
        self._notices_dropped = 0

    def add(self, event: Finding) -> None:
        if isinstance(event, Alarm):
            self._open(event)
        elif event.alarm_id in self.entries:
            self._extend(self.entries[event.alarm_id], event)
        elif event.alarm_id is not None:
            self._early.setdefault(event.alarm_id, []).append(event)
            if len(self._early) > 2 * MOST_INCIDENTS:
                del self._early[next(iter(self._early))]
        elif isinstance(event, Notice):
            self._add_notice(event)
        entries = self.entries
        while len(entries) > MOST_INCIDENTS or (self._named > _MOST_NAMED and len(entries) > 1):
            self._named -= entries.pop(next(iter(entries))).size
            self._incidents_dropped += 1

    def forget_explanation(self, alarm_id: str) -> None:
        entry = self.entries[alarm_id]
        if found := entry.incident.localization:
            entry.incident = replace(entry.incident, localization=replace(found, nodes=()))

    def count_open(self) -> int:
        return sum(entry.status == "open" for entry in self.entries.values())

    def to_json(self, timeline: Timeline) -> dict[str, Any]:
        entries = sorted(self.entries.values(), key=lambda entry: entry.incident.alarm.ts)
        return {
            "alarms": [
                self._describe(entry, _peak(entry, following, timeline))
                for entry, following in zip_longest(entries, entries[1:])
            ],
            "alarms_dropped": self._incidents_dropped,
            "notices": list(self._notices.values()),
            "notices_dropped": self._notices_dropped,
        }

    def _open(self, alarm: Alarm) -> None:
        if alarm.id not in self.entries:
            entry = self.entries[alarm.id] = Entry(Incident(alarm))
            self._named += entry.size
            for event in self._early.pop(alarm.id, ()):
                self._extend(entry, event)

    def _extend(self, entry: Entry, event: Localization | Notice) -> None:
        self._named -= entry.size
        if isinstance(event, Localization) and entry.incident.localization is None:
            ranked = [changed for changed in by_origin(event) if changed.node in self._index]
            entry.moves = [move(changed) for changed in ranked]
            entry.examples = _examples(ranked, entry.moves)
            entry.will_end = will_be_resolved(event)
            entry.incident = Incident(
                replace(entry.incident.alarm, nodes=()),
                replace(event, nodes=tuple(ranked[:MOST_NODES]), origins=origins(event)),
                entry.incident.spreads,
                entry.incident.end,
            )
        elif isinstance(event, Notice):
            brief = event if event.kind == "spreading" else replace(event, nodes=())
            entry.incident = entry.incident.taking(brief)
        self._named += entry.size

    def _add_notice(self, notice: Notice) -> None:
        self._notices[notice.id] = {
            **_moment(notice.step, notice.ts),
            "kind": printable(notice.kind),
            "message": printable(notice.message[:_NOTICE_LENGTH]),
            "nodes": self._positions(notice.nodes[:_NOTICE_NODES]),
            "n_nodes": len(notice.nodes),
        }
        if len(self._notices) > _MOST_NOTICES:
            # The first two tell how the warm-up went, which stays relevant.
            del self._notices[list(self._notices)[2]]
            self._notices_dropped += 1

    def _positions(self, names: Iterable[str]) -> list[int]:
        return [self._index[name] for name in names if name in self._index]

    def _describe(self, entry: Entry, peak: float | None) -> dict[str, Any]:
        incident = entry.incident
        alarm, found, end = incident.alarm, incident.localization, incident.end
        regions = map(self._positions, regions_by_origin(found)) if found else ()
        return {
            "id": alarm.id,
            **_moment(alarm.step, alarm.ts),
            "score": alarm.score,
            "threshold": alarm.threshold,
            "peak": peak,
            "status": entry.status,
            "nodes": self._positions(incident.nodes),
            "moves": entry.moves,
            "regions": list(filter(None, regions)),
            "examples": list(map(self._describe_example, entry.examples)),
            "joined": [
                {"node": self._index[node], **_moment(notice.step, notice.ts)}
                for node, notice in incident.joined.items()
                if node in self._index
            ],
            "change": found and _moment(found.change_step, found.change_ts),
            "localized": found and _moment(found.step, found.ts),
            "end": end and _moment(end.step, end.ts),
        }

    def _describe_example(self, example: Example) -> dict[str, Any]:
        return {
            "node": self._index[example.node],
            "move": example.move,
            "feature": printable(example.change.feature),
            "n_features": example.n_features,
            **explain(example.change),
        }


def _peak(entry: Entry, following: Entry | None, timeline: Timeline) -> float | None:
    """The highest score until its end or the next alarm, if the timeline holds that time."""
    if timeline.latest is None:
        return None
    alarm = entry.incident.alarm
    last = entry.incident.end if entry.will_end else entry.incident.localization
    until = to_micros(last.ts) if last else timeline.latest.ts
    if following:
        until = min(until, to_micros(following.incident.alarm.ts) - 1)
    peak = timeline.peak(to_micros(alarm.ts), until)
    return None if peak is None else max(peak, alarm.score)


def _examples(ranked: list[ChangedNode], moves: list[str]) -> list[Example]:
    """Among the leading nodes, the first of each kind of move, and then the next in rank."""
    ranks = [i for i, each in enumerate(ranked) if each.features and moves[i] != "neighbours"]
    firsts = {moves[i]: i for i in reversed(ranks[:_LEADING])}
    chosen = list(dict.fromkeys([*sorted(firsts.values()), *ranks]))[:_EXAMPLES]
    return [_example(ranked[i]) for i in sorted(chosen)]


def _example(changed: ChangedNode) -> Example:
    clearest, *_ = moved_features(changed) or changed.features
    return Example(changed.node, move(changed), clearest, len(changed.features))


def _moment(step: int, ts: datetime) -> dict[str, int]:
    return {"step": step, "ts": to_micros(ts)}
