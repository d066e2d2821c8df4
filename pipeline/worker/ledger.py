"""The incidents as people have been told of them, whichever detector goes on with them.

After a crash a detector does some of its work again, and after an edit another detector goes over
the same snapshots. Either may raise an alarm a step sooner or later than the published one, under
another id, or not at all. The ledger maps what the running detector says onto what was published,
so that each incident has one alarm, one localization and one end.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from ockg import topics
from ockg.pipeline.core.monitor import Event, Verdict
from ockg.pipeline.worker.records import record_id
from ockg.topics import Alarm, ChangedNode, Localization, Notice
from ockg.topics.times import to_datetime, to_micros

_ENDED_KEPT = 16
_NODES_KEPT = 100


@dataclass
class _Incident:
    alarm: Alarm
    nodes: list[str]
    alias: str | None = None
    """The id that the running detector has for it, if it has raised it."""
    localized: bool = False
    spread_at: int | None = None
    ended_at: int | None = None

    @property
    def began_at(self) -> int:
        return to_micros(self.alarm.ts)

    def note(self, event: Localization | Notice) -> None:
        if isinstance(event, Localization):
            self.localized = True
            named = (*self.nodes, *(one.node for one in event.nodes[:_NODES_KEPT]))
            self.nodes = list(dict.fromkeys(named))
        elif event.kind == "resolved":
            self.ended_at = to_micros(event.ts)
        else:
            self.spread_at = to_micros(event.ts)

    def lacks(self, event: Localization | Notice) -> bool:
        if isinstance(event, Localization):
            return not self.localized
        told = self.spread_at is not None and to_micros(event.ts) <= self.spread_at
        return self.ended_at is None and (event.kind == "resolved" or not told)


class Ledger:
    """Times are microseconds. Two detectors' alarms for one change lie within `slack`."""

    def __init__(self, slack: int, saved: Iterable[Mapping[str, Any]] = ()) -> None:
        self.horizon = -(2**62)
        """All that the snapshots up to this time gave has been published."""
        self._slack = slack
        self._incidents = [
            _Incident(**{**one, "alarm": topics.decode(one["alarm"])}) for one in saved
        ]

    @property
    def open_count(self) -> int:
        return sum(one.ended_at is None for one in self._incidents)

    def open_at(self, ts: int) -> list[int]:
        """When the incidents began that were open at `ts`."""
        begun = (one for one in self._incidents if one.began_at <= ts)
        return [one.began_at for one in begun if one.ended_at is None or one.ended_at > ts]

    def saved(self) -> list[dict[str, Any]]:
        """As JSON values. All but the last few of the incidents that have ended are forgotten."""
        older, last = self._incidents[:-_ENDED_KEPT], self._incidents[-_ENDED_KEPT:]
        self._incidents = [*(one for one in older if one.ended_at is None), *last]
        return [vars(one) | {"alarm": topics.encode(one.alarm).decode()} for one in self._incidents]

    def note(self, event: Event) -> None:
        """Take note of a published event. An alarm must come before the rest of its incident."""
        if isinstance(event, Alarm):
            if all(one.alarm.id != event.id for one in self._incidents):
                self._open(event, None)
            return
        for one in self._incidents:
            if one.alarm.id == event.alarm_id:
                one.note(event)

    def admit(self, verdict: Verdict) -> list[Event]:
        """What to publish for a snapshot."""
        admitted = [out for event in verdict.events for out in self._admit(event, verdict)]
        for one in self._incidents:
            if one.alias is None and one.ended_at is None and verdict.ts > self._last_chance(one):
                admitted += self._give_up(one, verdict.step, to_datetime(verdict.ts))
        return admitted

    def hand_over(self, verdicts: Iterable[Verdict], still_open: Collection[str]) -> list[Event]:
        """What to publish of a new detector's verdicts on old snapshots.

        That is whatever the open incidents lack, and any change that only it saw and that lasts.
        """
        for one in self._incidents:
            one.alias = None
        admitted: list[Event] = []
        for verdict in verdicts:
            for event in verdict.events:
                if isinstance(event, Alarm):
                    wanted = event.id in still_open or self._match(event) is not None
                else:
                    wanted = self._known_as(event.alarm_id) is not None
                if wanted:
                    admitted += self._admit(event, verdict)
        return admitted

    def _admit(self, event: Event, verdict: Verdict) -> Iterator[Event]:
        unheard = verdict.ts > self.horizon
        if isinstance(event, Alarm):
            if incident := self._match(event):
                incident.alias = event.id
            else:
                self._open(event, event.id)
                yield event
        elif not (incident := self._known_as(event.alarm_id)):
            yield event
        elif incident.lacks(event):
            if isinstance(event, Notice) and event.kind == "resolved" and not incident.localized:
                yield self._localize(incident, event.step, event.ts)
            incident.note(event)
            yield replace(event, alarm_id=incident.alarm.id)
        elif isinstance(event, Notice) and event.kind == "spreading" and unheard:
            if incident.ended_at is None or verdict.ts <= incident.ended_at:
                return
            # People take that incident to be over, so to them these nodes are a new one.
            scores = verdict.score or 0.0, verdict.threshold or 0.0
            alarm = Alarm(event.id, event.graph, event.step, event.ts, *scores, event.nodes)
            yield alarm
            yield self._localize(self._open(alarm, event.alarm_id), event.step, event.ts)

    def _open(self, alarm: Alarm, alias: str | None) -> _Incident:
        nodes = alarm.nodes[:_NODES_KEPT]
        self._incidents.append(_Incident(replace(alarm, nodes=nodes), list(nodes), alias))
        return self._incidents[-1]

    def _known_as(self, alarm_id: str | None) -> _Incident | None:
        newest_first = reversed(self._incidents) if alarm_id else ()
        return next((one for one in newest_first if one.alias == alarm_id), None)

    def _match(self, alarm: Alarm) -> _Incident | None:
        ts = to_micros(alarm.ts)
        alike = [
            one
            for one in self._incidents
            if one.alias is None
            and one.began_at - self._slack <= ts <= self._last_chance(one)
            and (ts == one.began_at or not set(one.nodes).isdisjoint(alarm.nodes))
        ]
        return min(alike, key=lambda one: abs(one.began_at - ts), default=None)

    def _last_chance(self, incident: _Incident) -> int:
        """The latest time at which an alarm may still be that incident's."""
        if incident.ended_at is not None:
            return incident.ended_at
        return max(incident.began_at + self._slack, self.horizon)

    def _give_up(self, incident: _Incident, step: int, ts: datetime) -> Iterator[Event]:
        alarm = incident.alarm
        if not incident.localized:
            yield self._localize(incident, step, ts)
        message = (
            "Another detector has taken over from the one that raised the alarm, "
            "and takes these nodes as they are now for normal."
        )
        identity, nodes = record_id("resolved", alarm.id), tuple(incident.nodes)
        end = Notice(
            identity, alarm.graph, step, ts, "resolved", message, nodes, alarm.id, "new_normal"
        )
        incident.note(end)
        yield end

    def _localize(self, incident: _Incident, step: int, ts: datetime) -> Localization:
        """With no detector to do better, the alarm's own time and suspects."""
        alarm, incident.localized = incident.alarm, True
        return Localization(
            id=record_id("localization", alarm.id),
            alarm_id=alarm.id,
            graph=alarm.graph,
            step=step,
            ts=ts,
            change_step=alarm.step,
            change_ts=alarm.ts,
            nodes=tuple(ChangedNode(one, alarm.score, alarm.threshold, ()) for one in alarm.nodes),
            regions=tuple((one,) for one in alarm.nodes),
            origins=alarm.nodes,
        )
