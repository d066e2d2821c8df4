"""A recording, its graph and its settings, all read and checked before the detector starts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import pyarrow as pa

from ockg.detector.settings import Settings
from ockg.pipeline.core.backtest import KnownIncident
from ockg.pipeline.errors import InputError
from ockg.pipeline.files.correlations import warmup_graph
from ockg.pipeline.files.graphs import from_networkx
from ockg.pipeline.files.graphs.coordinates import place_nodes, read_coordinates
from ockg.pipeline.files.known_incidents import read_known_incidents
from ockg.pipeline.files.recordings import (
    ReadingOptions,
    Recording,
    open_recording,
    open_with_graph,
)
from ockg.pipeline.files.tables.small import SmallTable
from ockg.pipeline.names import DEFAULT_GRAPH_NAME, counted
from ockg.pipeline.progress import Progress
from ockg.pipeline.textfiles import InputFile


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a user asks for, on the command line or in Python."""

    data: Sequence[Path] | pa.Table
    graph: Path | nx.Graph | None
    name: str | None
    """the graph's, in events"""
    settings: Settings
    reading: ReadingOptions
    coordinates: Path | None
    labels: Path | SmallTable | None

    @property
    def paths(self) -> Sequence[Path]:
        """The recording's files, or none for a table in memory."""
        return () if isinstance(self.data, pa.Table) else self.data

    @property
    def inputs(self) -> list[Path]:
        """Every file that is read, and so must not be written."""
        others = self.graph, self.coordinates, self.labels
        return [*self.paths, *(path for path in others if isinstance(path, Path))]


@dataclass(frozen=True)
class Trial:
    request: Request
    recording: Recording
    graph: nx.Graph
    known: Sequence[KnownIncident]
    notes: Sequence[str]
    """what was assumed on the way, as sentences"""

    @property
    def name(self) -> str:
        return self.request.name or DEFAULT_GRAPH_NAME

    @property
    def settings(self) -> Settings:
        return self.request.settings

    @property
    def skipped(self) -> list[str]:
        return [f"Skipped {what}." for what in self.recording.skipped]


@contextmanager
def open_trial(request: Request, progress: Progress, say: Callable[[str], None]) -> Iterator[Trial]:
    """Each note is said as it arises, since it may explain a refusal that follows."""
    reading, settings = request.reading, request.settings
    notes: list[str] = []

    def tell(news: Sequence[str]) -> None:
        notes.extend(news)
        for text in news:
            say(text)

    coordinates = request.coordinates
    places = coordinates and read_coordinates(coordinates, reading.encoding, reading.decimal)
    labels = request.labels
    if isinstance(labels, Path):
        with InputFile(labels, reading.encoding) as file:
            labels = SmallTable(file.name, file.text())
    recording, graph = _open(request, progress)
    with recording:
        tell(recording.notes)
        if recording.slots <= settings.warmup_steps:
            raise InputError(_too_short(recording.slots, settings))
        if graph is None:
            with progress("Correlating", None):
                graph = warmup_graph(recording, settings.warmup_steps)
        tell([*graph.graph["notes"], *(place_nodes(graph, places) if places else ())])
        known: list[KnownIncident] = []
        if labels:
            names, warmup = _names(request), settings.warmup_steps
            known, remarks = read_known_incidents(labels, recording, names, reading, warmup)
            tell(remarks)
        yield Trial(request, recording, graph, known, notes)


def _open(request: Request, progress: Progress) -> tuple[Recording, nx.Graph | None]:
    if isinstance(request.graph, Path):
        return open_with_graph(request.data, request.graph, request.reading, progress)
    graph = None if request.graph is None else from_networkx(request.graph)
    return open_recording(request.data, request.reading, list(graph or ()), progress), graph


def _names(request: Request) -> set[str]:
    """What a table of incidents may call the recording."""
    files = (
        name for path in request.paths for name in (path.name, path.stem, Path(path.stem).stem)
    )
    return {request.name or DEFAULT_GRAPH_NAME, *files}


def _too_short(slots: int, settings: Settings) -> str:
    origin = "" if settings.warmup else " (20 times the window)"
    problem = (
        f"The recording has {counted(slots, 'snapshot')}, and the warm-up alone takes "
        f"{settings.warmup_steps:,}{origin}."
    )
    warmup = slots * 2 // 5
    window = min(settings.window, warmup // 6)
    if window < 2 or warmup < 2 * (settings.season or 0):
        return f"{problem} Record for longer, or check --interval."
    return f"{problem} Record for longer, or try --window {window} --warmup {warmup}."
