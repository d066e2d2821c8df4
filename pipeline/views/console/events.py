"""Alarms and localizations as a table that grows while they come."""

import shutil
import sys
import textwrap
from collections.abc import Sequence
from datetime import datetime

from ockg.pipeline.names import counted
from ockg.pipeline.text import printable
from ockg.pipeline.views.console.status import note, write_lines
from ockg.topics.events import Alarm, ChangedNode, FeatureChange, Localization, Notice

_MOST_SUSPECTS = 4
_MOST_EXPLAINED = 25
_MOST_FEATURES = 3
_INDENT = " " * 8


class EventPrinter:
    """Prints alarms and localizations to standard output, and notices to standard error.

    `show_graph` adds a column for the graph's name. `timed=False` leaves the times out.
    """

    def __init__(self, show_graph: bool = False, timed: bool = True) -> None:
        self._show_graph = show_graph
        self._timed = timed
        self._headed = False

    def show(self, event: Alarm | Localization | Notice) -> None:
        if isinstance(event, Notice):
            graph = f"{event.graph}, " if self._show_graph else ""
            when = f", {readable_time(event.ts)}" if self._timed else ""
            note(f"note ({graph}step {event.step}{when}): {event.message}")
            return
        lines = [] if self._headed else [self._row("EVENT", "GRAPH", "STEP", "TIME (UTC)", "WHAT")]
        self._headed = True
        lines += self._alarm(event) if isinstance(event, Alarm) else self._localization(event)
        write_lines(lines, sys.stdout)

    def _alarm(self, alarm: Alarm) -> list[str]:
        what = f"score {_number(alarm.score)} above {_number(alarm.threshold)}"
        if alarm.nodes:
            more = len(alarm.nodes) - _MOST_SUSPECTS
            what += f", suspects {', '.join(alarm.nodes[:_MOST_SUSPECTS])}"
            what += f" and {more} more" if more > 0 else ""
        return [self._row("alarm", alarm.graph, str(alarm.step), readable_time(alarm.ts), what)]

    def _localization(self, found: Localization) -> list[str]:
        what = f"{counted(len(found.nodes), 'node')} in {counted(len(found.regions), 'region')}"
        what = what if found.nodes else "no single node stands out"
        when = readable_time(found.change_ts)
        row = self._row("change", found.graph, str(found.change_step), when, what)
        return [row, *_node_lines(found), ""]

    def _row(self, event: str, graph: str, step: str, time: str, what: str) -> str:
        graph = f"{graph:<12}  " if self._show_graph else ""
        time = f"{time:<19}  " if self._timed else ""
        return f"{event:<6}  {graph}{step:>7}  {time}{what}"


def readable_time(moment: datetime) -> str:
    text = moment.replace(tzinfo=None).isoformat(" ")
    return text.rstrip("0") if moment.microsecond else text


def _node_lines(found: Localization) -> list[str]:
    if not found.nodes:
        return []
    region = {node: i for i, nodes in enumerate(found.regions, 1) for node in nodes}
    explained, others = found.nodes[:_MOST_EXPLAINED], found.nodes[_MOST_EXPLAINED:]
    width = max(len("node"), *(len(printable(changed.node)) for changed in explained))
    lines = [f"{_INDENT}{'node':<{width}}    score  region  what moved"]
    for changed in explained:
        start = (
            f"{_INDENT}{printable(changed.node):<{width}}  {_number(changed.score):>7}  "
            f"{region.get(changed.node, ''):>6}  "
        )
        first, *more = _what_moved(changed)
        lines += [start + first, *(" " * len(start) + move for move in more)]
    return lines + _wrapped([printable(changed.node) for changed in others])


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


def _what_moved(changed: ChangedNode) -> list[str]:
    named = len(changed.features) > 1
    moves = [
        f"{change.feature}: {_moves(change)}" if named else _moves(change)
        for change in changed.features
        if change.moved
    ]
    if len(moves) > _MOST_FEATURES:
        moves[_MOST_FEATURES:] = [f"and {counted(len(moves) - _MOST_FEATURES, 'more feature')}"]
    return moves or ["neither level nor spread"]


def _moves(change: FeatureChange) -> str:
    figures = {
        "level": (change.level_before, change.level_after),
        "spread": (change.spread_before, change.spread_after),
    }
    return ", ".join(
        f"{what} {_from_to(*figures[what])}" for what in change.moved if what in figures
    )


def _from_to(before: float, after: float) -> str:
    """With enough digits for the two to differ."""
    digits = next((d for d in range(3, 10) if _number(before, d) != _number(after, d)), 3)
    return f"{_number(before, digits)} -> {_number(after, digits)}"


def _number(value: float, digits: int = 3) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M")):
        if size <= abs(value) < 1000 * size:
            return _number(value / size, digits) + letter
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e12 else f"{value:.{digits}g}"
