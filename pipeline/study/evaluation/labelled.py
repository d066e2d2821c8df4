"""A folder of recordings with labelled incidents.

A collection is a folder with cases.csv (case, window, warmup, season), incidents.csv (case, start,
end, nodes), and for each case CASE.csv.gz or CASE.csv, a column a node, and CASE.edges.csv.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ockg.detector import Settings, SettingsError
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings import ReadingOptions, open_with_graph
from ockg.pipeline.files.tables.small import SmallTable
from ockg.pipeline.names import listed, quoted
from ockg.pipeline.textfiles import read_text

_CASES, _INCIDENTS = "cases.csv", "incidents.csv"


@dataclass(frozen=True)
class Incident:
    """`start` and `end` are its first and last rows, counted from 0."""

    start: int
    end: int
    nodes: tuple[str, ...]


@dataclass(frozen=True)
class Case:
    """One recording, with its settings and its labels."""

    collection: str
    recording: Path
    edges: Path
    digest: str
    """of the two files, so that a study does not resume with results from other readings"""
    shape: tuple[int, int]
    """rows, nodes"""
    window: int
    warmup: int
    season: int | None
    incidents: tuple[Incident, ...]

    def read(self) -> tuple[nx.Graph, NDArray[np.float64]]:
        """The graph, and the (rows, nodes) readings."""
        return _read(self.recording, self.edges)


@dataclass(frozen=True)
class _Entry:
    place: str
    cells: dict[str, str]

    def whole(self, column: str) -> int:
        cell = self.cells[column]
        if not (cell.isascii() and cell.isdigit() and len(cell) < 19):
            raise InputError(
                f"{self.place}, column {quoted(column)}: {quoted(cell)} is not a whole number."
            )
        return int(cell)


def read_cases(folder: Path) -> list[Case]:
    """Of one collection, or of a folder of them. Every file is checked before any work begins."""
    tables = [folder / _CASES, folder / _INCIDENTS]
    if not any(table.exists() for table in tables):
        tables = [*folder.glob(f"*/{_CASES}"), *folder.glob(f"*/{_INCIDENTS}")]
    if not tables:
        raise InputError(
            f"{folder} holds no collection: a folder with {_CASES} and {_INCIDENTS}, and for each "
            "case CASE.csv.gz and CASE.edges.csv."
        )
    return [case for one in sorted({t.parent for t in tables}) for case in _collection(one)]


def _collection(folder: Path) -> Iterator[Case]:
    labels: dict[str, list[_Entry]] = {}
    cases = _entries(folder / _CASES, ("case", "window", "warmup"))
    if not cases:
        raise InputError(f"{folder / _CASES} lists no case.")
    for entry in cases:
        if (name := entry.cells["case"]) in labels:
            raise InputError(f"{entry.place}: the case {quoted(name)} is listed twice.")
        labels[name] = []
    for entry in _entries(folder / _INCIDENTS, ("case", "start", "end")):
        if (name := entry.cells["case"]) not in labels:
            raise InputError(f"{entry.place}: {_CASES} has no case {quoted(name)}.")
        labels[name].append(entry)
    return (_case(folder, entry, labels[entry.cells["case"]]) for entry in cases)


def _case(folder: Path, entry: _Entry, labels: Sequence[_Entry]) -> Case:
    name, window, warmup = entry.cells["case"], entry.whole("window"), entry.whole("warmup")
    season = entry.whole("season") if entry.cells.get("season") else None
    try:
        Settings(window=window, warmup=warmup, season=season)
    except SettingsError as error:
        raise InputError(f"{entry.place}: {error}") from None
    plain, edges = folder / f"{name}.csv", folder / f"{name}.edges.csv"
    recording = plain if plain.exists() else folder / f"{name}.csv.gz"
    graph, values = _read(recording, edges)
    if len(values) <= warmup:
        raise InputError(
            f"{entry.place}: a warm-up of {warmup:,} leaves nothing of the {len(values):,} rows "
            f"of {recording.name} to watch."
        )
    return Case(
        folder.resolve().name,
        recording.absolute(),
        edges.absolute(),
        hashlib.sha256(recording.read_bytes() + edges.read_bytes()).hexdigest(),
        (len(values), len(graph)),
        window,
        warmup,
        season,
        tuple(_incident(label, graph, range(warmup, len(values))) for label in labels),
    )


def _incident(entry: _Entry, graph: nx.Graph, watched: range) -> Incident:
    start, end = entry.whole("start"), entry.whole("end")
    nodes = tuple(entry.cells.get("nodes", "").split())
    if end < start:
        raise InputError(f"{entry.place}: the incident ends at row {end}, before its start.")
    if end < watched.start or start >= watched.stop:
        raise InputError(
            f"{entry.place}: the incident lies outside the rows that are watched, "
            f"{watched.start} to {watched.stop - 1}."
        )
    if strangers := [node for node in nodes if node not in graph]:
        raise InputError(f"{entry.place}: the case's graph lacks {listed(strangers)}.")
    return Incident(start, end, nodes)


def _entries(path: Path, needed: Sequence[str]) -> list[_Entry]:
    header, *rows = SmallTable(str(path), read_text(path)).rows
    if lacking := [column for column in needed if column not in header.cells]:
        raise InputError(f"{path}, line {header.line}: the header lacks {listed(lacking)}.")
    blank = dict.fromkeys(header.cells, "")
    return [
        _Entry(f"{path}, line {row.line}", blank | dict(zip(header.cells, row.cells, strict=False)))
        for row in rows
    ]


def _read(path: Path, edges: Path) -> tuple[nx.Graph, NDArray[np.float64]]:
    recording, graph = open_with_graph([path], edges, ReadingOptions(no_time=True))
    with recording:
        snapshots = list(recording.snapshots(list(graph)))
    if recording.width > 1:
        raise InputError(f"{path} has several features a node. Give it one column a node.")
    if recording.skipped:
        raise InputError(
            f"{path} has {' and '.join(recording.skipped)}. Labels count rows, so nothing may be "
            "left out: write nan for a missing reading."
        )
    # A row of nan makes no snapshot, and must keep its place.
    values = np.full((snapshots[-1].ts // recording.interval + 1, len(graph)), np.nan)
    for snapshot in snapshots:
        values[snapshot.ts // recording.interval] = snapshot.values[:, 0]
    return graph, values
