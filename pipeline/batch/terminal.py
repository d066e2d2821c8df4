"""A trial as `ockg detect` runs it: events as they come, the files asked for, and a summary."""

import sys
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from ockg.pipeline.batch.detection import new_report, run_trial
from ockg.pipeline.batch.scores import ScoresFile
from ockg.pipeline.batch.summary import summarize_reading
from ockg.pipeline.batch.trial import Trial
from ockg.pipeline.core.incidents import Finding
from ockg.pipeline.names import counted
from ockg.pipeline.views.console import EventPrinter, note, progress
from ockg.pipeline.views.console.backtest import backtest_lines
from ockg.pipeline.views.console.status import write_json, write_lines
from ockg.pipeline.views.labels import node_labels
from ockg.topics import Alarm, Notice, encode

_STATUSES = {"recovered": "recovered", "new_normal": "became the new normal", "open": "still open"}


@dataclass(frozen=True)
class Outputs:
    json: bool = False
    notices: bool = False
    """whether they are among the JSON"""
    scores: Path | None = None
    report: Path | None = None


def print_trial(trial: Trial, outputs: Outputs) -> None:
    printer = _Printer(trial, outputs)
    report = new_report(trial) if outputs.report else None
    with ExitStack() as stack:
        scores = outputs.scores and stack.enter_context(ScoresFile(outputs.scores, [*trial.graph]))
        keep = scores.add if scores else lambda _: None
        backtest = run_trial(trial, keep, printer.show, report, progress)
    printer.table.show_open()
    if backtest:
        lines = ["", *backtest_lines(backtest, trial.recording.timed), ""]
        write_lines(lines, sys.stderr if outputs.json else sys.stdout)
    if report and outputs.report:
        with progress("Writing the report"):
            report.write(outputs.report)
    summarize_reading(trial.recording)
    printer.summarize()
    if written := [str(path) for path in (outputs.scores, outputs.report) if path]:
        note(f"Wrote    {' and '.join(written)}")


class _Printer:
    def __init__(self, trial: Trial, outputs: Outputs) -> None:
        self.table = EventPrinter(timed=trial.recording.timed, labels=node_labels(trial.graph))
        self._trial, self._outputs = trial, outputs
        self._statuses = Counter[str]()
        self._noted: set[tuple[str, tuple[str, ...]]] = set()
        self._repeats = Counter[str]()
        """of notes, by their kind"""

    def show(self, event: Finding) -> None:
        if isinstance(event, Alarm):
            self._statuses["open"] += 1
        elif isinstance(event, Notice) and event.outcome:
            self._statuses.update({"open": -1, event.outcome: 1})
        if isinstance(event, Notice) and not self._outputs.notices:
            self._show_notice(event)
        elif self._outputs.json:
            write_json(encode(event))
        else:
            self.table.show(event)

    def summarize(self) -> None:
        warmup, alarms = self._trial.settings.warmup_steps, self._statuses.total()
        found = counted(alarms, "alarm") if alarms else "no change"
        scored = counted(self._trial.recording.slots - warmup, "snapshot")
        note(f"Found    {found} in {scored}, after a warm-up of {warmup:,}")
        ends = ((self._statuses[status], words) for status, words in _STATUSES.items())
        if alarms:
            note(f"         {', '.join(f'{count:,} {words}' for count, words in ends if count)}")
        if self._repeats:
            repeats = ", ".join(f'{count:,} "{kind}"' for kind, count in self._repeats.items())
            note(f"Notes    that came again were not printed: {repeats}")

    def _show_notice(self, notice: Notice) -> None:
        if notice.alarm_id:
            (self.table.show_as_note if self._outputs.json else self.table.show)(notice)
        elif (words := (notice.message, notice.nodes)) in self._noted:
            self._repeats[notice.kind] += 1
        else:
            self._noted.add(words)
            self.table.show_as_note(notice)
