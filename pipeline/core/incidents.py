"""An incident: an alarm, and the later events that belong to it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from ockg.topics import Alarm, ChangedNode, Localization, Notice

Finding = Alarm | Localization | Notice


@dataclass(frozen=True)
class Incident:
    alarm: Alarm
    localization: Localization | None = None
    spreads: tuple[Notice, ...] = ()
    end: Notice | None = None

    def taking(self, event: Localization | Notice) -> Self:
        """With one more of its events. A repeat changes nothing."""
        if isinstance(event, Localization):
            return replace(self, localization=self.localization or event)
        if event.kind == "resolved":
            return replace(self, end=event)
        if event.kind == "spreading" and all(event.id != known.id for known in self.spreads):
            return replace(self, spreads=(*self.spreads, event))
        return self

    @property
    def status(self) -> str:
        """Its outcome, "recovered" or "new_normal", or "open" until it has one."""
        return (self.end and self.end.outcome) or "open"

    @property
    def nodes(self) -> tuple[str, ...]:
        """The most likely source first. Until it is localized, the alarm's suspects."""
        return origins(self.localization) if self.localization else self.alarm.nodes

    @property
    def joined(self) -> dict[str, Notice]:
        """The nodes that it spread to, each with the notice that first named it."""
        named, joined = set(self.nodes), {}
        for notice in self.spreads:
            for node in notice.nodes:
                if node not in named:
                    named.add(node)
                    joined[node] = notice
        return joined


def alarm_id(event: Finding) -> str | None:
    """The incident that an event belongs to, if any."""
    return event.id if isinstance(event, Alarm) else event.alarm_id


def gather(events: Iterable[Finding]) -> list[Incident]:
    """The incidents of events that come in order."""
    incidents: dict[str, Incident] = {}
    for event in events:
        if isinstance(event, Alarm):
            incidents[event.id] = Incident(event)
        elif event.alarm_id in incidents:
            incidents[event.alarm_id] = incidents[event.alarm_id].taking(event)
    return list(incidents.values())


def told_in_order(events: Iterable[Finding]) -> list[Finding]:
    """By time. At one time an alarm precedes its localization, and that its notices."""

    def rank(event: Finding) -> int:
        if isinstance(event, Notice):
            return 0 if event.alarm_id is None else 3 + (event.kind == "resolved")
        return 1 if isinstance(event, Alarm) else 2

    return sorted(events, key=lambda event: (event.ts, rank(event)))


def origins(found: Localization) -> tuple[str, ...]:
    """Release 0.1.0 did not rank origins: there the strongest node stands first."""
    return found.origins or tuple(changed.node for changed in found.nodes)


def will_be_resolved(found: Localization) -> bool:
    """Release 0.1.0, which is known by its lack of origins, never said how an incident ended."""
    return bool(found.origins or not found.nodes)


def by_origin(found: Localization) -> list[ChangedNode]:
    changed = {each.node: each for each in found.nodes}
    return [changed[node] for node in origins(found) if node in changed]


def regions_by_origin(found: Localization) -> list[list[str]]:
    """The region of the most likely source first, and within each the likelier nodes."""
    region = {node: i for i, nodes in enumerate(found.regions) for node in nodes}
    ordered: dict[int, list[str]] = {}
    for node in origins(found):
        if node in region:
            ordered.setdefault(region[node], []).append(node)
    return list(ordered.values())
