"""A recording through the join and the detector, with no broker between."""

from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

from ockg.detector.settings import Settings
from ockg.pipeline.batch.scores import ScoresFile
from ockg.pipeline.batch.summary import summarize_reading
from ockg.pipeline.core.monitor import Monitor
from ockg.pipeline.files.recordings import Recording
from ockg.pipeline.names import counted
from ockg.pipeline.views.console import EventPrinter, note, progress
from ockg.pipeline.views.console.status import write_json
from ockg.pipeline.views.report import Report
from ockg.topics import Alarm, Localization, Notice, encode


@dataclass(frozen=True)
class Outputs:
    json: bool = False
    scores: Path | None = None
    report: Path | None = None


def detect(
    recording: Recording, name: str, graph: nx.Graph, settings: Settings, outputs: Outputs
) -> None:
    """Print events as they come, write the files asked for, and close with a summary."""
    nodes = list(graph)
    monitor = Monitor(name, graph, settings, recording.interval)
    report = Report(name, graph, settings, timed=recording.timed) if outputs.report else None
    printer = _Printer(outputs.json, recording.timed)
    with ExitStack() as stack:
        scores = outputs.scores and stack.enter_context(ScoresFile(outputs.scores, nodes))
        advance = stack.enter_context(progress("Detecting", recording.slots))
        for snapshot in recording.snapshots(nodes):
            verdict = monitor.update(snapshot)
            if verdict.events:
                printer.show(verdict.events)
            if scores:
                scores.add(verdict)
            if report:
                report.add(snapshot, verdict)
            advance(1)
    pending = monitor.finish()
    printer.show(pending)
    if report and outputs.report:
        report.add_events(pending)
        with progress("Writing the report"):
            report.write(outputs.report)

    summarize_reading(recording)
    scored = counted(monitor.steps - settings.warmup_steps, "snapshot")
    found = counted(printer.counts[Alarm], "alarm") if printer.counts[Alarm] else "no change"
    note(f"Found    {found} in {scored}, after a warm-up of {settings.warmup_steps:,}")
    if written := [str(path) for path in (outputs.scores, outputs.report) if path]:
        note(f"Wrote    {' and '.join(written)}")


class _Printer:
    def __init__(self, as_json: bool, timed: bool) -> None:
        self.counts: Counter[type] = Counter()
        self._as_json = as_json
        self._table = EventPrinter(timed=timed)

    def show(self, events: Iterable[Alarm | Localization | Notice]) -> None:
        for event in events:
            self.counts[type(event)] += 1
            if self._as_json and not isinstance(event, Notice):
                write_json(encode(event))
            else:
                self._table.show(event)
