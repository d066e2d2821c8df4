"""Collects a run as it goes, and writes it as a page."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import networkx as nx

from ockg.detector.settings import Settings
from ockg.pipeline.core.backtest import Backtest, Tally
from ockg.pipeline.core.incidents import Finding, Incident
from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.outputs import writing
from ockg.pipeline.text import printable
from ockg.pipeline.views.report.courses import MOST_DRAWN, Courses, Shift
from ockg.pipeline.views.report.page import render_page
from ockg.pipeline.views.report.signals import (
    MOST_NODES,
    RecentReadings,
    Signals,
    change_time,
    reach,
)
from ockg.pipeline.views.report.view import GraphView
from ockg.topics import Localization, Score

if TYPE_CHECKING:
    from ockg.pipeline.core.monitor import Verdict

_SIGNAL_BUDGET = 800_000


class Report:
    """Memory and page size are bounded, however long the run.

    With `timed=False` the page counts snapshots instead of showing times. `sources` say what the
    run was made from, and `notes` what was assumed on the way.
    """

    def __init__(
        self,
        title: str,
        graph: nx.Graph,
        settings: Settings,
        *,
        timed: bool = True,
        sources: Sequence[str] = (),
        notes: Sequence[str] = (),
    ) -> None:
        self.backtest: Backtest | None = None
        self._view = GraphView(title, graph, settings)
        self._timed = timed
        self._about = {"sources": [*map(printable, sources)], "notes": [*map(printable, notes)]}
        self._recent = RecentReadings(settings.window)
        self._courses = Courses()
        self._reach = reach(settings.window)
        self._signals: dict[str, Signals] = {}
        self._signals_size = 0
        self._due: dict[str, int] = {}
        """For each localized alarm, the step at which all of its signals have been seen."""
        self._steps = 0
        self._first_ts: int | None = None

    def add(self, snapshot: Snapshot, verdict: "Verdict") -> None:
        """Take the next snapshot, warm-up included, with its scores and events."""
        self._add_snapshot(snapshot)
        score, threshold, nodes = verdict.score, verdict.threshold, verdict.node_scores
        if score is not None and threshold is not None and nodes is not None:
            self._view.timeline.add(verdict.step, snapshot.ts, score, threshold, nodes)
        self.add_events(verdict.events)

    def add_scores(self, snapshot: Snapshot, score: Score | None) -> None:
        """Like `add`, for a run that is read back from the topics."""
        self._add_snapshot(snapshot)
        if score is not None:
            self._view.add_score(score)

    def add_events(self, events: Iterable[Finding]) -> None:
        for event in events:
            self._view.log.add(event)
            if isinstance(event, Localization) and event.alarm_id not in self._signals:
                self._due[event.alarm_id] = event.change_step + self._reach

    def page(self) -> str:
        signals = {
            alarm_id: (self._signals.get(alarm_id) or self._cut_signals(alarm_id)).to_json()
            for alarm_id in self._view.log.entries
        }
        view = self._view.to_json()
        view["timed"] &= self._timed
        view["run"] = {"steps": self._steps, "ts": self._first_ts, **self._about}
        lasting = self._lasting()
        for incident in view["alarms"]:
            shift = lasting.get(incident["id"])
            incident["lasting"] = shift and self._describe_shift(shift)
        view["courses"] = self._courses.to_json(self._examples(lasting), self._view.index)
        view["backtest"] = self.backtest and _describe_backtest(self.backtest)
        return render_page(view["name"], {"view": view, "signals": signals})

    def write(self, path: Path) -> None:
        page = self.page()
        with writing(path):
            path.write_text(page, encoding="utf-8")

    def _lasting(self) -> dict[str, Shift]:
        """What stayed changed need not be what changed first: a plant's controls undo much."""
        entries = self._view.log.entries.values()
        incidents = [entry.incident for entry in entries if entry.status != "recovered"]
        shifts = ((each.alarm.id, self._late_shift(each)) for each in incidents[:MOST_DRAWN])
        return {alarm_id: shift for alarm_id, shift in shifts if shift}

    def _late_shift(self, incident: Incident) -> Shift | None:
        """Of its last third, against as long a time before it as the warm-up took."""
        start, _ = change_time(incident)
        end = incident.end.step + 1 if incident.end else self._steps
        before = range(start - self._view.settings.warmup_steps, start)
        nodes = [*incident.nodes, *incident.joined][:MOST_NODES]
        late = range(start + 2 * (end - start) // 3, end)
        return self._courses.largest_shift(nodes, self._view.index, before, late)

    def _describe_shift(self, shift: Shift) -> dict[str, Any]:
        return {
            "node": self._view.index[shift.node],
            "move": "up" if shift.is_up else "down",
            "feature": printable(shift.feature),
            "n_features": len(self._courses.features),
        }

    def _examples(self, lasting: Mapping[str, Shift]) -> Iterator[tuple[str, str]]:
        """Every incident's first example comes before any second one."""
        by_incident = (
            [(shift.node, shift.feature) for shift in [lasting.get(alarm_id)] if shift]
            + [(each.node, each.change.feature) for each in entry.examples]
            for alarm_id, entry in self._view.log.entries.items()
        )
        return (each for rank in zip_longest(*by_incident) for each in rank if each)

    def _add_snapshot(self, snapshot: Snapshot) -> None:
        for alarm_id in [key for key, step in self._due.items() if step < self._steps]:
            del self._due[alarm_id]
            if alarm_id in self._view.log.entries:
                self._keep_signals(alarm_id, self._cut_signals(alarm_id))
                self._view.log.forget_explanation(alarm_id)
        self._recent.add(snapshot)
        self._courses.add(self._steps, snapshot)
        if self._first_ts is None:
            self._first_ts = snapshot.ts
        self._steps += 1

    def _cut_signals(self, alarm_id: str) -> Signals:
        entries = self._view.log.entries
        room = max(_SIGNAL_BUDGET - self._signals_size, _SIGNAL_BUDGET / len(entries))
        return self._recent.signals(entries[alarm_id].incident, self._view.index, room)

    def _keep_signals(self, alarm_id: str, signals: Signals) -> None:
        """The alarm that takes the most room gives up its last nodes, so each gets a share."""
        kept = self._signals
        kept[alarm_id] = signals
        self._signals_size += signals.size
        while (oldest := next(iter(kept))) not in self._view.log.entries:
            self._signals_size -= kept.pop(oldest).size
        while self._signals_size > _SIGNAL_BUDGET:
            largest = max(kept, key=lambda key: kept[key].size)
            halved = kept[largest].halved()
            self._signals_size -= kept[largest].size - halved.size
            kept[largest] = halved


def _describe_backtest(backtest: Backtest) -> dict[str, Any]:
    def counts(rate: int | None, tally: Tally) -> dict[str, Any]:
        return {
            "rate": rate,
            "asked": rate and backtest.watched / rate,
            "found": len(tally.first),
            "delay": tally.median_delay,
            "false": len(tally.false),
            "repeats": len(tally.repeats),
        }

    tally = backtest.tally
    return {
        "known": [
            {
                "name": printable(known.name),
                "start": {"step": known.start, "ts": known.start_ts},
                "end": {"step": known.end, "ts": known.end_ts},
                "alarm_step": tally.first.get(i),
            }
            for i, known in enumerate(backtest.known)
        ],
        "repeats": tally.repeats,
        "own": counts(backtest.rate, tally),
        "rates": [counts(*each) for each in backtest.rates.items()],
    }
