"""Incidents as a table that grows while their events come."""

import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from datetime import datetime

from ockg.pipeline.core.incidents import (
    Finding,
    alarm_id,
    by_origin,
    regions_by_origin,
    will_be_resolved,
)
from ockg.pipeline.names import counted
from ockg.pipeline.text import printable
from ockg.pipeline.views.console.status import note, write_lines
from ockg.pipeline.views.moves import distinct, number, what_moved
from ockg.topics.events import Alarm, Localization, Notice

_OUTCOMES = {
    "recovered": "recovered: back to the old normal",
    "new_normal": "new normal: the change lasted, and is no longer reported",
}
_STILL_OPEN = "this alarm's incident is still open at the end"
_MOST_LISTED = 4
_MOST_EXPLAINED = 25
_INDENT = " " * 11


class EventPrinter:
    """Prints the events of incidents to standard output, and other notices to standard error.

    `show_graph` adds a column for the graph's name. `timed=False` leaves the times out. `labels`
    are what people call the nodes.
    """

    def __init__(
        self, show_graph: bool = False, timed: bool = True, labels: Mapping[str, str] | None = None
    ) -> None:
        self._show_graph = show_graph
        self._timed = timed
        self._labels = labels or {}
        self._open: dict[str, Alarm] = {}
        self._last: str | None = None
        """the incident of the row above"""

    def show(self, event: Finding) -> None:
        match event:
            case Alarm():
                self._open[event.id] = event
                self._print("alarm", event, self._alarm(event))
            case Localization():
                self._print("change", event, self._change(event), self._node_lines(event))
                if not will_be_resolved(event):
                    self._open.pop(event.alarm_id, None)
            case Notice(kind="spreading"):
                what = f"to {counted(len(event.nodes), 'more node')}: {self._some(event.nodes)}"
                self._print("spreading", event, what)
            case Notice(kind="resolved"):
                self._print("resolved", event, _OUTCOMES.get(event.outcome or "", event.message))
                self._open.pop(event.alarm_id or "", None)
            case Notice():
                self.show_as_note(event)

    def show_as_note(self, notice: Notice) -> None:
        graph = f"{notice.graph}, " if self._show_graph else ""
        when = f", {readable_time(notice.ts)}" if self._timed else ""
        note(f"note ({graph}step {notice.step}{when}): {notice.message}")

    def show_open(self) -> None:
        """At the end, a row for each incident that was not resolved."""
        rows = [
            self._row("open", a.graph, str(a.step), readable_time(a.ts), _STILL_OPEN)
            for a in self._open.values()
        ]
        if rows:
            write_lines(["", *rows], sys.stdout)

    def _print(self, kind: str, event: Finding, what: str, details: Sequence[str] = ()) -> None:
        incident, lines = alarm_id(event) or "", []
        if self._last is None:
            lines.append(self._row("EVENT", "GRAPH", "STEP", "TIME (UTC)", "WHAT"))
        elif isinstance(event, Alarm):
            lines.append("")
        if incident != self._last and not isinstance(event, Alarm):
            alarm = self._open.get(incident)
            what += f" (alarm at step {alarm.step})" if alarm else f" (alarm {incident[:8]})"
        self._last = incident
        step, ts = event.step, event.ts
        if isinstance(event, Localization):
            step, ts = event.change_step, event.change_ts
        lines.append(self._row(kind, event.graph, str(step), readable_time(ts), what))
        write_lines([*lines, *details], sys.stdout)

    def _row(self, event: str, graph: str, step: str, time: str, what: str) -> str:
        graph = f"{graph:<12}  " if self._show_graph else ""
        time = f"{time:<19}  " if self._timed else ""
        return f"{event:<9}  {graph}{step:>7}  {time}{what}"

    def _alarm(self, alarm: Alarm) -> str:
        what = f"score {' above '.join(distinct(alarm.score, alarm.threshold))}"
        return f"{what}, suspects {self._some(alarm.nodes)}" if alarm.nodes else what

    def _change(self, found: Localization) -> str:
        if not found.nodes:
            return "no single node stands out"
        what = f"{counted(len(found.nodes), 'node')} in {counted(len(found.regions), 'region')}"
        if len(found.origins) > 1:
            what += f", most likely source {self._some(found.origins[:1])}"
        return what

    def _some(self, nodes: Sequence[str]) -> str:
        listed = nodes[:_MOST_LISTED] if len(nodes) > _MOST_LISTED + 1 else nodes
        more = f" and {len(nodes) - len(listed)} more" if len(listed) < len(nodes) else ""
        return ", ".join(self._labels.get(node, node) for node in listed) + more

    def _node_lines(self, found: Localization) -> list[str]:
        ranked = by_origin(found)
        if not ranked:
            return []
        region = {node: i for i, nodes in enumerate(regions_by_origin(found), 1) for node in nodes}
        explained, others = ranked[:_MOST_EXPLAINED], ranked[_MOST_EXPLAINED:]
        names = [
            printable(f"{changed.node}  {self._labels.get(changed.node, '')}".rstrip())
            for changed in explained
        ]
        width = max(len("node"), *map(len, names))
        lines = [f"{_INDENT}{'node':<{width}}    score  region  what moved"]
        for name, changed in zip(names, explained, strict=True):
            start = (
                f"{_INDENT}{name:<{width}}  {number(changed.score):>7}  "
                f"{region.get(changed.node, ''):>6}  "
            )
            first, *more = what_moved(changed)
            lines += [start + first, *(" " * len(start) + move for move in more)]
        return lines + _wrapped([printable(self._labels.get(c.node, c.node)) for c in others])


def readable_time(moment: datetime) -> str:
    text = moment.replace(tzinfo=None).isoformat(" ")
    return text.rstrip("0") if moment.microsecond else text


def _wrapped(nodes: Sequence[str]) -> list[str]:
    if not nodes:
        return []
    return textwrap.wrap(
        f"and {', '.join(nodes)}",
        max(60, shutil.get_terminal_size((100, 24)).columns),
        initial_indent=_INDENT,
        subsequent_indent=_INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )
