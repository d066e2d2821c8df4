"""From paths to a checked recording."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import networkx as nx
import pyarrow as pa

from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.files.graphs import UnnamedMatrixError, read_graph
from ockg.pipeline.files.node_names import GraphNames
from ockg.pipeline.files.recordings import json_lines, typed
from ockg.pipeline.files.recordings.block import Table
from ockg.pipeline.files.recordings.catalogue import Catalogue
from ockg.pipeline.files.recordings.delimited import DelimitedText
from ockg.pipeline.files.recordings.header import NoNumbersError
from ockg.pipeline.files.recordings.intake import Intake
from ockg.pipeline.files.recordings.recording import Recording
from ockg.pipeline.files.recordings.spool import Spool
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
    catalogue = Catalogue(GraphNames(graph_nodes), options)
    with ExitStack() as on_failure, ExitStack() as opened:
        on_failure.callback((spool := Spool()).close)
        frames, paths = ([paths], []) if isinstance(paths, pa.Table) else ([], paths)
        files = [opened.enter_context(InputFile(p, options.encoding, graph_nodes)) for p in paths]
        tables = [Table(typed.FRAME, ["series"], partial(typed.frame_blocks, f)) for f in frames]
        tables += [table for file in files for table in _tables(file, options, catalogue)]
        intake = Intake(tables, options, catalogue, spool)
        with progress("Reading", sum(table.file.size for table in tables if table.file)) as advance:
            for table in tables:
                intake.read(table, advance)
        notes = [note for file in files for note in file.notes]
        guessed = any("--encoding" in note for note in notes)
        if len(notes) > 4:
            notes[3:] = [f"The like holds for {len(notes) - 3} more."]
        recording = Recording(intake, options, notes + intake.finish(guessed))
        on_failure.pop_all()
    return recording


def open_with_graph(
    paths: Sequence[Path] | pa.Table,
    graph_path: Path,
    options: ReadingOptions,
    progress: Progress = no_progress,
) -> tuple[Recording, nx.Graph]:
    """A recording and its graph. Each may be needed to make sense of the other."""
    read = partial(read_graph, graph_path, encoding=options.encoding, decimal=options.decimal)
    try:
        graph = read()
    except UnnamedMatrixError:
        with ExitStack() as on_failure:
            recording = on_failure.enter_context(open_recording(paths, options, progress=progress))
            graph = read(recording.nodes)
            on_failure.pop_all()
        return recording, graph
    return open_recording(paths, options, list(graph), progress), graph


def _tables(whole: InputFile, options: ReadingOptions, catalogue: Catalogue) -> Iterator[Table]:
    for file in whole.sheets():
        try:
            if file is whole or not catalogue.ignores(file.titles[0]):
                yield _table(file, options, catalogue.graph)
        except NoNumbersError:
            if file is whole:
                raise
            whole.notes.append(f"{file.name} has no rows of numbers, and was left out.")


def _table(file: InputFile, options: ReadingOptions, graph: GraphNames) -> Table:
    with file.open() as content:
        if content.read(4) == b"PAR1" and not content.read(1).isalnum():
            return Table(file.name, file.titles, partial(typed.parquet_blocks, file), file)
    if json_lines.START.match(next(file.chunks(1 << 20), b"")):
        records = json_lines.JsonRecords(file, options.graph_name)
        return Table(file.name, file.titles, records.blocks, file)
    text = DelimitedText(file, options.header, graph)
    titles = [*file.titles, *filter(None, [text.header.station])]
    return Table(file.name, titles, text.blocks, file, text.separator)
