"""`detect`: a data frame in, and tables and a report out."""

import os
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from functools import cached_property
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pyarrow as pa

from ockg.detector.errors import DetectorError
from ockg.detector.settings import SETTINGS, Settings
from ockg.pipeline.batch import tables
from ockg.pipeline.batch.detection import new_report, run_trial
from ockg.pipeline.batch.frames import FrameMaker, to_labels, to_table, zone_of
from ockg.pipeline.batch.scores import node_headings
from ockg.pipeline.batch.trial import Request, Trial, open_trial
from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.core.incidents import Finding, gather
from ockg.pipeline.core.monitor import Verdict
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.tables.small import SmallTable
from ockg.pipeline.names import counted, suggestion, tidy
from ockg.pipeline.outputs import check_outputs
from ockg.pipeline.progress import Progress, no_progress
from ockg.pipeline.views import console, notebook
from ockg.pipeline.views.console.backtest import verdict as backtest_verdict
from ockg.pipeline.views.labels import node_labels

_Path = str | os.PathLike[str]
_READING = tuple(field.name for field in fields(ReadingOptions))
_OPTIONS = (*SETTINGS, *_READING)
_FLAG = re.compile(r"--([a-z-]+[a-z])(?: (\d+)\b(?=( --)?))?")


def detect(
    frame: Any,
    graph: nx.Graph | _Path | None = None,
    *,
    labels: Any = None,
    coordinates: _Path | None = None,
    progress: bool = True,
    **options: Any,
) -> "Run":
    """Find the incidents in a recording, as `ockg detect` does.

    `frame` is a wide or long pandas or Polars frame, a series, an array, or one or more paths.
    Without a `graph`, one is built from the warm-up's correlations. `labels` are known incidents
    to test against: a frame or file with "start" and "end", or a list of such pairs. `options`
    are the detector's settings and the command's reading flags, as in `window=25, interval="5m"`.
    Bad input raises `DetectorError`, a `ValueError`.

    >>> readings = np.random.default_rng(0).normal(size=(400, 8))
    >>> readings[350:, :3] += 5
    >>> run = detect(readings, nx.path_graph(8), window=20, warmup=300)
    >>> len(run.alarms), sorted(run.changes["node"][:3])
    (1, [0, 1, 2])
    """
    bar: Progress = notebook.progress if notebook.in_notebook() else console.progress
    bar = bar if progress else no_progress
    with _errors_for_python():
        if not isinstance(graph, nx.Graph | str | os.PathLike | None):
            raise InputError(f"graph must be a networkx graph, a path or None: got {type(graph)}.")
        nodes: list[Hashable] = list(graph) if isinstance(graph, nx.Graph) else []
        paths = _paths(frame)
        table = None if paths else to_table(frame, nodes)
        # The frame's zone says where a day begins, and what a label without an offset means.
        zone = None if table is None else zone_of(table)
        settings, reading = _sort_options({"timezone": zone} | options)
        request = Request(
            data=paths or table,
            graph=Path(graph) if isinstance(graph, str | os.PathLike) else graph,
            name=reading.graph_name,
            settings=settings,
            reading=reading,
            coordinates=None if coordinates is None else Path(coordinates),
            labels=None if labels is None else _labels(labels),
        )
        frames = FrameMaker.like(frame, table, nodes, reading.timezone)
        with open_trial(request, bar, lambda text: console.note(_in_keywords(text))) as trial:
            for remark in trial.skipped:
                console.note(_in_keywords(remark))
            return Run(trial, frames, bar)


class Run:
    """What `detect` found. It shows its report in a notebook.

    The tables are frames of the library that the readings came in.
    """

    def __init__(self, trial: Trial, frames: FrameMaker, progress: Progress) -> None:
        self.graph: nx.Graph = trial.graph
        """as it was used, or built"""
        self.notes: list[str] = list(map(_in_keywords, (*trial.notes, *trial.skipped)))
        """what was assumed and left out in reading, as sentences"""
        self.events: list[Finding] = []
        """the alarms, localizations and notices, as `ockg.topics` has them"""
        self._frames, self._timed = frames, trial.recording.timed
        self._inputs = trial.request.inputs
        self._first = trial.settings.warmup_steps
        watched = trial.recording.slots - self._first
        self._times = np.zeros(watched, np.int64)
        self._overall = np.full((watched, 2), np.nan)
        self._scores = np.full((watched, len(trial.graph)), np.nan, order="F")
        self._report = new_report(trial)
        self._backtest = run_trial(trial, self._keep, self.events.append, self._report, progress)
        self._incidents = gather(self.events)

    @cached_property
    def alarms(self) -> Any:
        """A row for each incident."""
        return self._frame(tables.alarms_table(self._incidents), "origin", "nodes")

    @cached_property
    def changes(self) -> Any:
        """A row for each changed node of each incident, the most likely source first."""
        return self._frame(tables.changes_table(self._incidents, node_labels(self.graph)), "node")

    @cached_property
    def scores(self) -> Any:
        """A column for each node, and a row for each snapshot after the warm-up."""
        nodes, (name, index) = list(self.graph), self._index()
        headings = [name, *node_headings(nodes, [name])]
        return self._frames.wide(pa.table([index, *self._scores.T], headings), nodes)

    @cached_property
    def overall(self) -> Any:
        """The whole graph's score and its threshold, in the same rows."""
        name, index = self._index()
        table = pa.table([index, *self._overall.T], [name, "score", "threshold"])
        return self._frames.frame(table, index=name)

    @cached_property
    def known(self) -> Any:
        """A row for each incident in `labels`: whether it was found, and how late."""
        return self._frame(tables.known_table(self._backtest, self._incidents))

    @cached_property
    def rates(self) -> Any:
        """With `labels`, a row for each `false_alarm_every` that was tried."""
        return self._frame(tables.rates_table(self._backtest))

    def report(self, path: _Path) -> None:
        """Write the report: one page that needs no network."""
        with _errors_for_python():
            check_outputs({"The report": Path(path)}, self._inputs)
            self._report.write(Path(path))

    def __repr__(self) -> str:
        found = counted(len(self._incidents), "incident")
        watched = f"{counted(len(self._times), 'snapshot')} of {counted(len(self.graph), 'node')}"
        tested = f" {backtest_verdict(self._backtest)}" if self._backtest else ""
        return f"<ockg run: {found} in {watched}.{tested}>"

    def _repr_html_(self) -> str:
        return notebook.framed(self._report.page())

    def _keep(self, verdict: Verdict) -> None:
        if (row := verdict.step - self._first) >= 0:
            self._times[row] = verdict.ts
            self._overall[row] = verdict.score, verdict.threshold
            self._scores[row] = verdict.node_scores

    def _index(self) -> tuple[str, pa.Array]:
        if self._timed:
            return "ts", pa.array(self._times, tables.TIME)
        return "step", pa.array(self._first + np.arange(len(self._times)))

    def _frame(self, table: pa.Table, *node_columns: str) -> Any:
        if not self._timed:
            table = table.drop_columns([f.name for f in table.schema if f.type == tables.TIME])
        return self._frames.frame(table, node_columns=node_columns)


def _sort_options(options: Mapping[str, Any]) -> tuple[Settings, ReadingOptions]:
    for name in options.keys() - _OPTIONS:
        raise InputError(f"{name!r} is not an option{suggestion(name, _OPTIONS)}.")
    given = {name: options[name] for name in options.keys() & SETTINGS}
    if isinstance(by_node := given.get("node_threshold"), Mapping):
        given["node_threshold"] = {tidy(str(node)): value for node, value in by_node.items()}
    return Settings(**given), ReadingOptions.of(**{name: options.get(name) for name in _READING})


def _paths(given: Any) -> Sequence[Path]:
    """None unless `given` is a path or a list of them."""
    paths = given if isinstance(given, list | tuple) else [given]
    return list(map(Path, paths)) if all(isinstance(p, str | os.PathLike) for p in paths) else ()


def _labels(given: Any) -> Path | SmallTable:
    return Path(given) if isinstance(given, str | os.PathLike) else to_labels(given)


@contextmanager
def _errors_for_python() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise DetectorError(_in_keywords(str(error))) from None


def _in_keywords(message: str) -> str:
    """Messages name the command's flags. Here "--time-column" is time_column."""

    def keyword(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        if name not in _OPTIONS:
            return flag[0]
        return f"{name}={flag[2]}{',' * bool(flag[3])}" if flag[2] else name

    return _FLAG.sub(keyword, message)
