"""From paths to a checked recording."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import networkx as nx
import pyarrow as pa

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.graphs import UnnamedMatrixError, read_graph
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.files.recordings.block import Table
from ockg.pipeline.files.recordings.catalogue import Catalogue
from ockg.pipeline.files.recordings.delimited import DelimitedTable
from ockg.pipeline.files.recordings.intake import Intake, Source
from ockg.pipeline.files.recordings.json_lines import JsonTable, is_json
from ockg.pipeline.files.recordings.nested import VALUES
from ockg.pipeline.files.recordings.options import ReadingOptions
from ockg.pipeline.files.recordings.parquet import MAGIC, MemoryTable, ParquetTable
from ockg.pipeline.files.recordings.recording import Recording
from ockg.pipeline.files.recordings.spool import Spool
from ockg.pipeline.names import counted, in_order, listed, quoted, suggestion, tidy
from ockg.pipeline.progress import Progress, no_progress
from ockg.pipeline.textfiles import InputFile


def open_recording(
    paths: Sequence[Path] | pa.Table,
    options: ReadingOptions,
    graph_nodes: Collection[str] = (),
    progress: Progress = no_progress,
) -> Recording:
    """Read and check every file, so that no fault turns up halfway through the work.

    `graph_nodes` helps to recognize the layout, and a node that is not among them is refused.
    """
    graph = GraphNames(graph_nodes)
    catalogue = Catalogue(graph, options.ignore)
    with ExitStack() as on_failure, ExitStack() as opened:
        spool = Spool()
        on_failure.callback(spool.close)
        frames, paths = ([paths], []) if isinstance(paths, pa.Table) else ([], paths)
        files = [opened.enter_context(InputFile(p, options.encoding, graph_nodes)) for p in paths]
        with progress("Reading", sum(file.size for file in files)) as advance:
            sources = [Source(file, _table(file, options, graph)) for file in files]
            sources += [Source(None, MemoryTable(frame)) for frame in frames]
            intake = Intake(sources, options, catalogue, spool)
            for source in sources:
                intake.read(source, advance)
            _check_ignored(options.ignore, intake, catalogue)
            if not spool:
                raise InputError(_no_readings(files, intake))
            guessed = any("--encoding" in note for file in files for note in file.notes)
            notes = [*_file_notes(files), *graph.check(catalogue.reporting(), guessed)]
            if not intake.has_times:
                notes.append(_without_times(intake.rows_counted.values()))
            recording = Recording(
                spool,
                list(catalogue.nodes),
                in_order(catalogue.nodes) if intake.has_node_column else list(catalogue.nodes),
                catalogue.features(options.features),
                options.interval,
                intake.has_dates,
                notes,
                list(_skipped(intake, catalogue)),
            )
        on_failure.pop_all()
    return recording


def open_with_graph(
    paths: Sequence[Path] | pa.Table,
    graph_path: Path,
    options: ReadingOptions,
    progress: Progress = no_progress,
) -> tuple[Recording, nx.Graph]:
    """A recording and its graph. Each may be needed to make sense of the other."""
    try:
        graph = read_graph(graph_path, encoding=options.encoding, decimal=options.decimal)
    except UnnamedMatrixError:
        with ExitStack() as on_failure:
            recording = on_failure.enter_context(open_recording(paths, options, progress=progress))
            graph = read_graph(
                graph_path, recording.nodes, encoding=options.encoding, decimal=options.decimal
            )
            on_failure.pop_all()
        return recording, graph
    return open_recording(paths, options, list(graph), progress), graph


def _table(file: InputFile, options: ReadingOptions, graph: GraphNames) -> Table:
    with file.open() as content:
        if content.read(len(MAGIC)) == MAGIC and not content.read(1).isalnum():
            return ParquetTable(file)
    if is_json(next(file.chunks(1 << 20), b"")):
        return JsonTable(file, options.graph_name)
    return DelimitedTable(file, options.header, graph)


def _check_ignored(ignore: Sequence[str], intake: Intake, catalogue: Catalogue) -> None:
    columns = [name.removeprefix(VALUES) for name in intake.columns_seen]
    met = catalogue.ignored | {name.casefold() for name in columns}
    for name in ignore:
        if tidy(name).casefold() not in met:
            raise InputError(
                f"--ignore: the recording has no column or node {quoted(name)}"
                f"{suggestion(name, [*columns, *catalogue.nodes])}."
            )


def _no_readings(files: Sequence[InputFile], intake: Intake) -> str:
    name = files[0].name if len(files) == 1 else "The recording"
    skipped = list(intake.skipped_columns)
    return f"{name} holds no readings" + (f": no numbers in {listed(skipped)}." if skipped else ".")


def _without_times(rows: Collection[int]) -> str:
    note = "The recording has no time column: its rows were taken in order."
    if min(rows) == max(rows):
        return note
    return (
        f"{note} Some nodes have {min(rows):,} rows and some {max(rows):,}: "
        "a row that is left out puts its node out of step."
    )


def _file_notes(files: Sequence[InputFile]) -> list[str]:
    notes = [note for file in files for note in file.notes]
    return notes if len(notes) <= 4 else [*notes[:3], f"The like holds for {len(notes) - 3} more."]


def _skipped(intake: Intake, catalogue: Catalogue) -> Iterator[str]:
    if columns := [*intake.skipped_columns, *catalogue.empty_features()]:
        yield f"{counted(len(columns), 'column')} without readings ({listed(columns)})"
    yield from (counted(count, kind) for kind, count in intake.skipped_rows.items() if count)
