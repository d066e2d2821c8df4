"""The newest alarms, each with its localization, and the newest notices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ockg.pipeline.text import printable
from ockg.pipeline.views.report.signals import MOST_NODES
from ockg.pipeline.views.report.timeline import Timeline
from ockg.topics import Alarm, Localization, Notice
from ockg.topics.times import to_micros

MOST_ALARMS = 1_000
MOST_NOTICES = 200

_MOST_NAMED = 200_000
_NOTICE_NODES = 12
_NOTICE_LENGTH = 1_000


@dataclass(frozen=True)
class Change:
    """An alarm and what is known of it so far. Nodes are positions in the graph's order."""

    alarm: Alarm
    nodes: tuple[int, ...]
    localization: Localization | None = None
    """with only the strongest nodes, and none once they have been drawn"""
    regions: tuple[tuple[int, ...], ...] = ()


class ChangeLog:
    """Takes events in any order and more than once, as separate topics deliver them."""

    def __init__(self, index: Mapping[str, int]) -> None:
        self.changes: dict[str, Change] = {}
        self._index = index
        self._early: dict[str, Localization] = {}
        self._notices: dict[str, dict[str, Any]] = {}
        self._named = 0
        self._alarms_dropped = 0
        self._notices_dropped = 0

    def add(self, event: Alarm | Localization | Notice) -> None:
        match event:
            case Alarm():
                self._add_alarm(event)
            case Localization():
                self._add_localization(event)
            case Notice():
                self._add_notice(event)

    def forget_explanation(self, alarm_id: str) -> None:
        change = self.changes[alarm_id]
        if change.localization:
            bare = replace(change.localization, nodes=())
            self.changes[alarm_id] = replace(change, localization=bare)

    def to_json(self, timeline: Timeline) -> dict[str, Any]:
        changes = sorted(self.changes.values(), key=lambda change: change.alarm.ts)
        return {
            "alarms": [_describe(change, timeline) for change in changes],
            "alarms_dropped": self._alarms_dropped,
            "notices": list(self._notices.values()),
            "notices_dropped": self._notices_dropped,
        }

    def _positions(self, names: tuple[str, ...]) -> tuple[int, ...]:
        return tuple(self._index[name] for name in names if name in self._index)

    def _add_alarm(self, alarm: Alarm) -> None:
        if alarm.id in self.changes:
            return
        brief = replace(alarm, nodes=alarm.nodes[:MOST_NODES])
        self._put(Change(brief, self._positions(alarm.nodes)))
        if alarm.id in self._early:
            self._add_localization(self._early.pop(alarm.id))

    def _add_localization(self, localization: Localization) -> None:
        change = self.changes.get(localization.alarm_id)
        if change is None:
            self._early[localization.alarm_id] = localization
            while len(self._early) > MOST_ALARMS:
                del self._early[next(iter(self._early))]
        elif change.localization is None:
            localized = Change(
                replace(change.alarm, nodes=()),
                self._positions(tuple(node.node for node in localization.nodes)),
                replace(localization, nodes=localization.nodes[:MOST_NODES], regions=()),
                tuple(filter(None, map(self._positions, localization.regions))),
            )
            self._put(localized)

    def _put(self, change: Change) -> None:
        changes = self.changes
        earlier = changes.get(change.alarm.id)
        self._named += len(change.nodes) - (len(earlier.nodes) if earlier else 0)
        changes[change.alarm.id] = change
        while len(changes) > MOST_ALARMS or (self._named > _MOST_NAMED and len(changes) > 1):
            self._named -= len(changes.pop(next(iter(changes))).nodes)
            self._alarms_dropped += 1

    def _add_notice(self, notice: Notice) -> None:
        self._notices[notice.id] = {
            "step": notice.step,
            "ts": to_micros(notice.ts),
            "kind": printable(notice.kind),
            "message": printable(notice.message[:_NOTICE_LENGTH]),
            "nodes": [printable(node) for node in notice.nodes[:_NOTICE_NODES]],
            "n_nodes": len(notice.nodes),
        }
        if len(self._notices) > MOST_NOTICES:
            # The first two tell how the warm-up went, which stays relevant.
            del self._notices[list(self._notices)[2]]
            self._notices_dropped += 1


def _describe(change: Change, timeline: Timeline) -> dict[str, Any]:
    alarm, found = change.alarm, change.localization
    ts = to_micros(alarm.ts)
    newest = timeline.latest.ts if timeline.latest else ts
    peak = timeline.peak(ts, to_micros(found.ts) if found else newest)
    return {
        "id": alarm.id,
        "step": alarm.step,
        "ts": ts,
        "score": alarm.score,
        "threshold": alarm.threshold,
        "peak": None if peak is None else max(peak, alarm.score),
        "nodes": change.nodes,
        "regions": change.regions,
        "change": found and {"step": found.change_step, "ts": to_micros(found.change_ts)},
        "localized": found and {"step": found.step, "ts": to_micros(found.ts)},
    }
