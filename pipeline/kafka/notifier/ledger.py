"""The incidents that people are told of, and how much of each they have been told.

Times are seconds since the epoch, on this machine's clock.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import orjson

from ockg.pipeline.config import Config
from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.core.incidents import Finding, Incident, alarm_id, gather, told_in_order
from ockg.topics import Alarm, Localization, Notice, decode

_HOUR = 3600
_DAY = 24 * _HOUR
_LAPSE_WINDOWS = 100
_REMEMBERED_SECONDS = 7 * _DAY


@dataclass(frozen=True)
class Received:
    event: Finding
    body: bytes
    """As it was published, with any fields that a later version added."""
    at: float

    @classmethod
    def of(cls, body: bytes, at: float) -> Self:
        """Raises ValueError unless it is an alarm, a localization or a notice."""
        if not isinstance(event := decode(body), Alarm | Localization | Notice):
            raise ValueError(f"{event.schema} does not belong here")
        return cls(event, body, at)


@dataclass
class Entry:
    """One incident. Its events lie in three topics, so its alarm may not be the first to come."""

    id: str
    received: dict[str, Received] = field(default_factory=dict)
    """By the event's id."""
    delivered: dict[str, dict[str, float]] = field(default_factory=dict)
    """For each destination that is to hear of it, when it took each event."""

    def add(self, received: Received) -> None:
        self.received[received.event.id] = received
        vars(self).pop("incident", None)

    @cached_property
    def incident(self) -> Incident:
        return gather(told_in_order(one.event for one in self.received.values()))[0]

    @property
    def last_news(self) -> float:
        return max(one.at for one in self.received.values())

    def owed(self, destination: str) -> list[Received]:
        """In the order to tell them."""
        taken = self.delivered.get(destination)
        if taken is None or len(taken) == len(self.received):
            return []
        events = (one.event for name, one in self.received.items() if name not in taken)
        return [self.received[event.id] for event in told_in_order(events)]

    def encode(self) -> bytes:
        received = [(one.body.decode(), one.at) for one in self.received.values()]
        return orjson.dumps({"received": received, "delivered": self.delivered})

    @classmethod
    def decode(cls, name: str, data: bytes) -> Self:
        stored = orjson.loads(data)
        received = (Received.of(body.encode(), at) for body, at in stored["received"])
        return cls(name, {one.event.id: one for one in received}, stored["delivered"])


class Ledger:
    def __init__(self, config: Config) -> None:
        self._graphs, self._destinations = config.graphs, config.notify.destinations
        self._max_age = config.notify.max_age / SECOND if config.notify.max_age > 0 else math.inf
        self.entries: dict[str, Entry] = {}
        self.unsaved: set[str] = set()
        """Entries that have changed, or are gone, since they were stored."""

    def take(self, received: Received) -> bool:
        """False for an event that is too old to matter. A repeat changes nothing.

        Age only decides whether an incident is taken on. Once it is, all of it is delivered.
        """
        event = received.event
        if (name := alarm_id(event)) is None:
            return True
        fresh = self._is_fresh(event, received.at)
        if not fresh and name not in self.entries:
            return False
        entry = self.entries.setdefault(name, Entry(name))
        if news := event.id not in entry.received:
            entry.add(received)
        if fresh and isinstance(event, Alarm):
            news |= not entry.delivered.keys() >= set(self._destinations)
            entry.delivered = {one: {} for one in self._destinations} | entry.delivered
        if news and entry.delivered:
            self.unsaved.add(name)
        return bool(fresh or entry.delivered)

    def addressed_to(self, destination: str) -> Iterator[Entry]:
        return (entry for entry in self.entries.values() if destination in entry.delivered)

    def confirm(self, destination: str, entry: Entry, events: list[Received], now: float) -> None:
        for one in events:
            entry.delivered[destination].setdefault(one.event.id, now)
            self.unsaved.add(entry.id)

    def over_at(self, entry: Entry) -> float:
        """When its end was heard of. Until then, when it will be given up without one."""
        incident = entry.incident
        if incident.end:
            return entry.received[incident.end.id].at
        found = incident.localization
        # Release 0.1.0 named no origins, and never said that an incident was over.
        if found and not found.origins and b'"origins":' not in entry.received[found.id].body:
            return entry.last_news + min(self._max_age, _HOUR)
        graph = self._graphs.get(incident.alarm.graph)
        window = graph.settings.window * graph.interval / SECOND if graph else 0
        return entry.last_news + max(_LAPSE_WINDOWS * window, _DAY)

    def forget(self, now: float) -> None:
        """Drop what is long over, unless reading its alarm again would make it news."""
        for name, entry in list(self.entries.items()):
            if not entry.delivered:
                done = now - entry.last_news > _REMEMBERED_SECONDS
            else:
                done = (
                    now - self.over_at(entry) > _REMEMBERED_SECONDS
                    and not self._is_fresh(entry.incident.alarm, now)
                    and not any(map(entry.owed, self._destinations))
                )
            if done:
                del self.entries[name]
                self.unsaved.update([name] if entry.delivered else [])

    def _is_fresh(self, event: Finding, now: float) -> bool:
        # `ts` is where a slot begins. A daily graph's alarm cannot come until a day later.
        graph = self._graphs.get(event.graph)
        wait = (graph.interval + graph.grace) / SECOND if graph else 0
        return now - (event.ts.timestamp() + wait) <= self._max_age
