"""A trial through the detector, with no broker between. The command and the notebook share it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from ockg.pipeline.batch.trial import Trial
from ockg.pipeline.core.backtest import Backtest, Tally, count_alarms
from ockg.pipeline.core.incidents import Finding, told_in_order
from ockg.pipeline.core.monitor import Monitor, Verdict
from ockg.pipeline.names import DEFAULT_GRAPH_NAME
from ockg.pipeline.progress import Progress
from ockg.pipeline.views.report import Report
from ockg.topics import Alarm

# The threshold rises with the logarithm of the rate, so finer steps would show little more.
_OTHER_RATES = (0.01, 0.1, 10, 100)


def new_report(trial: Trial) -> Report:
    request = trial.request
    files = ["standard input" if path == Path("-") else path.name for path in request.paths]
    source = ", ".join(files[:2] or ["data frame"])
    source += f" and {len(files) - 2:,} more" if len(files) > 2 else ""
    is_named = trial.name != DEFAULT_GRAPH_NAME
    sources = [f"from {source}"] if is_named else []
    if isinstance(request.graph, Path):
        sources.append(f"graph from {request.graph.name}")
    elif request.graph is None and len(trial.graph) > 1:
        sources.append("graph from correlations")
    return Report(
        trial.name if is_named else source,
        trial.graph,
        trial.settings,
        timed=trial.recording.timed,
        sources=sources,
        notes=[*trial.notes, *trial.skipped],
    )


def run_trial(
    trial: Trial,
    on_verdict: Callable[[Verdict], None],
    on_event: Callable[[Finding], None],
    report: Report | None,
    progress: Progress,
) -> Backtest | None:
    """Gives the back-test if incidents are known. For a report it tries other rates too."""
    recording, settings = trial.recording, trial.settings
    monitor = Monitor(trial.name, trial.graph, settings, recording.interval)
    rate = None if settings.threshold else settings.false_alarm_every
    warm, alarms = None, []

    def tell(events: Sequence[Finding]) -> None:
        for event in told_in_order(events):
            on_event(event)
            if isinstance(event, Alarm):
                alarms.append(event.step)

    with progress("Detecting", recording.slots) as advance:
        for snapshot in recording.snapshots(list(trial.graph)):
            verdict = monitor.update(snapshot)
            on_verdict(verdict)
            if report:
                report.add(snapshot, verdict)
            if verdict.events:
                tell(verdict.events)
            if monitor.steps == settings.warmup_steps and trial.known and report and rate:
                warm = monitor.state()
            advance(1)
    tell(pending := monitor.finish())
    if report:
        report.add_events(pending)
    if not trial.known:
        return None
    others = _try_other_rates(trial, warm, progress) if warm else {}
    watched = monitor.steps - settings.warmup_steps
    backtest = Backtest(trial.known, watched, rate, _tally(trial, alarms), others)
    if report:
        report.backtest = backtest
    return backtest


def _try_other_rates(
    trial: Trial, warm: Mapping[str, bytes], progress: Progress
) -> dict[int, Tally]:
    """Each goes on from `warm`, the state at the end of the trial's own warm-up."""
    recording, own = trial.recording, trial.settings
    rates = [round(own.false_alarm_every * factor) for factor in _OTHER_RATES]
    # At a more eager rate, one incident would hardly end before the next.
    rates = [rate for rate in rates if rate >= 2 * own.window]
    tallies = {}
    watched = recording.slots - own.warmup_steps
    with progress("Trying other rates", watched * len(rates)) as advance:
        for rate in rates:
            settings = replace(own, false_alarm_every=rate)
            monitor = Monitor(trial.name, trial.graph, settings, recording.interval)
            monitor.restore(warm, retune=True)
            alarms = []
            for snapshot in islice(recording.snapshots(list(trial.graph)), own.warmup_steps, None):
                alarms += [e.step for e in monitor.update(snapshot).events if isinstance(e, Alarm)]
                advance(1)
            tallies[rate] = _tally(trial, alarms)
    return tallies


def _tally(trial: Trial, alarms: Sequence[int]) -> Tally:
    spans = [(known.start, known.end) for known in trial.known]
    return count_alarms(alarms, spans, trial.settings.window)
