"""An alert for each incident, by Alertmanager's API v2.

Alertmanager keeps alerts in memory alone, and ends one whose `endsAt` has passed. So, as Prometheus
does, we send them again and again, each time with a later end.
"""

import math
import time
from datetime import UTC, datetime
from typing import Any

import orjson

from ockg.pipeline.core.incidents import Incident, by_origin
from ockg.pipeline.kafka.notifier.ledger import Entry, Ledger
from ockg.pipeline.kafka.notifier.recipient import Recipient
from ockg.pipeline.views.moves import number, what_moved
from ockg.topics.times import format_time, to_micros

PATH = "/api/v2/alerts"

_RESEND_SECONDS = 10
_VALID_SECONDS = 3600
"""How long an alert stays firing when the notifier is gone."""
_RESOLVED_RESEND_SECONDS = 900
_LEAST_FIRING_SECONDS = 5
"""For an incident that was over before it could be sent. Nobody hears of one that never fired."""
_ALERTS_A_POST = 64
_MOST_NAMED = {"summary": 3, "description": 10, "nodes": 100}


class Alertmanager:
    name = "alertmanager"

    def __init__(self, recipient: Recipient, ledger: Ledger) -> None:
        self.recipient, self._ledger = recipient, ledger
        self._sent_at = -math.inf
        self._sent: dict[str, int] = {}
        """How many events each incident had when this member of the cluster last took it."""

    async def deliver(self) -> None:
        now, started = time.time(), time.monotonic()
        current = [
            entry
            for entry in self._ledger.addressed_to(self.name)
            if entry.owed(self.name) or now < self._end(entry, now) + _RESOLVED_RESEND_SECONDS
        ]
        sizes = {entry.id: len(entry.received) for entry in current}
        if sizes == self._sent and started < self._sent_at + _RESEND_SECONDS:
            return
        # Even no alerts are posted, so that a wrong address shows before the first incident.
        for start in range(0, len(current) or 1, _ALERTS_A_POST):
            part = [(one, one.owed(self.name)) for one in current[start : start + _ALERTS_A_POST]]
            now = time.time()
            await self.recipient.post(orjson.dumps([self._alert(one, now) for one, _ in part]))
            for entry, events in part:
                self._ledger.confirm(self.name, entry, events, now)
        self._sent, self._sent_at = sizes, started

    def _end(self, entry: Entry, now: float) -> float:
        over, first_sent = (
            self._ledger.over_at(entry),
            entry.delivered[self.name].get(entry.id, now),
        )
        return over if first_sent <= over else first_sent + _LEAST_FIRING_SECONDS

    def _alert(self, entry: Entry, now: float) -> dict[str, Any]:
        incident, ends = entry.incident, self._end(entry, now)
        lapsed = incident.end is None and ends <= now
        # The data's clock may be ahead of ours, and an alert cannot end before it starts.
        starts = min(incident.alarm.ts.timestamp(), entry.received[entry.id].at)
        return {
            # These make the alert's identity. What changes in an incident's life is an annotation.
            "labels": {
                "alertname": "OckgIncident",
                "graph": incident.alarm.graph,
                "alarm_id": entry.id,
            },
            "annotations": annotations(incident) | ({"outcome": "unknown"} if lapsed else {}),
            "startsAt": datetime.fromtimestamp(starts, UTC),
            "endsAt": datetime.fromtimestamp(min(ends, now + _VALID_SECONDS), UTC),
        }


def annotations(incident: Incident) -> dict[str, str]:
    alarm, found = incident.alarm, incident.localization
    nodes = [*incident.nodes, *incident.joined]
    where = f" at {_some(nodes, 'summary')}" if nodes else ""
    lines = [
        f"Alarm at {_time(alarm.ts)}: score {number(alarm.score)} above {number(alarm.threshold)}."
    ]
    fields = {"summary": f"{alarm.graph} changed{where}", "nodes": _some(nodes, "nodes")}
    if found:
        changed = by_origin(found)
        fields["changed_at"] = _time(found.change_ts)
        fields |= {"origin": changed[0].node} if changed else {}
        lines.append(f"The change began at {fields['changed_at']}.")
        moves = [f"{one.node}: {'; '.join(what_moved(one))}" for one in changed]
        lines.append(_some(moves, "description", "\n") or "No single node stands out.")
    elif nodes:
        lines.append(f"Suspects so far: {_some(nodes, 'description')}.")
    if incident.joined:
        lines.append(f"It has spread to {_some(list(incident.joined), 'description')}.")
    if incident.end:
        fields["outcome"] = incident.status
        lines.append(incident.end.message)
    return fields | {"description": "\n".join(lines)}


def _some(names: list[str], annotation: str, between: str = ", ") -> str:
    most = _MOST_NAMED[annotation]
    more = [f"and {len(names) - most:,} more"] if len(names) > most else []
    return between.join(names[:most] + more)


def _time(moment: datetime) -> str:
    return format_time(to_micros(moment))
