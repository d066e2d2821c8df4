"""`ockg graph`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ockg.pipeline.cli.recording_flags import FILE, interval_flag, reading_flags, reading_options
from ockg.pipeline.config.reading import ReadingOptions
from ockg.pipeline.errors import InputError
from ockg.pipeline.outputs import check_outputs

if TYPE_CHECKING:
    import networkx as nx

_FEWEST_SNAPSHOTS = 10


@click.command()
@click.argument("recordings", nargs=-1, type=FILE, metavar="[RECORDING]...")
@click.option(
    "--coordinates",
    type=FILE,
    metavar="FILE",
    help="A table of nodes with x and y, or lon and lat.",
)
@click.option(
    "--neighbours",
    "--neighbors",
    "-k",
    type=click.IntRange(1),
    default=3,
    show_default=True,
    help="How many others each node is joined to.",
)
@click.option(
    "--out",
    type=FILE,
    metavar="FILE",
    help="A .csv, .graphml, .gml or .json file.  [default: an edge list on standard output]",
)
@click.option(
    "--min-correlation",
    type=click.FloatRange(0, 1),
    default=0.2,
    show_default=True,
    help="Nodes that correlate less are never joined.",
)
@click.option(
    "--differences", is_flag=True, help="Correlate step-to-step changes: for series with trends."
)
@click.option(
    "--first",
    type=click.IntRange(_FEWEST_SNAPSHOTS),
    metavar="N",
    help="Correlate over the first N snapshots only, such as the warm-up.",
)
@interval_flag
@reading_flags
def command(
    recordings: tuple[Path, ...],
    coordinates: Path | None,
    neighbours: int,
    out: Path | None,
    **options: Any,
) -> None:
    """Build a graph that joins each node to its nearest neighbours.

    They are the nearest in space with --coordinates, or the most correlated in a RECORDING.
    """
    if bool(recordings) == bool(coordinates):
        raise InputError("Give either a RECORDING, for correlations, or --coordinates FILE.")
    out = None if out == Path("-") else out
    check_outputs({"--out": out}, [*recordings, coordinates])
    reading = reading_options(options)

    import networkx as nx

    from ockg.pipeline.files.graphs.building import nearest_in_space
    from ockg.pipeline.files.graphs.coordinates import read_coordinates
    from ockg.pipeline.files.graphs.writing import edge_list, write_graph
    from ockg.pipeline.names import counted, listed
    from ockg.pipeline.text import printable
    from ockg.pipeline.views.console import note

    if coordinates:
        places = read_coordinates(coordinates, reading.encoding, reading.decimal)
        graph = nearest_in_space(places, neighbours)
    else:
        graph = _from_correlations(recordings, reading, neighbours, options)
    if out:
        write_graph(graph, out)
    else:
        shown = nx.relabel_nodes(graph, printable) if sys.stdout.isatty() else graph
        click.echo(edge_list(shown).encode(), nl=False)
    parts = counted(nx.number_connected_components(graph), "connected part")
    note(f"Built    {counted(len(graph), 'node')}, {counted(graph.size(), 'edge')}, {parts}")
    if isolated := list(nx.isolates(graph)):
        note(f"         without edges: {listed(isolated)}")
    if out:
        note(f"Wrote    {out}")


def _from_correlations(
    paths: tuple[Path, ...], reading: ReadingOptions, neighbours: int, options: dict[str, Any]
) -> "nx.Graph":
    from ockg.pipeline.batch.summary import summarize_reading
    from ockg.pipeline.files.correlations import nearest_in_behaviour
    from ockg.pipeline.files.recordings import open_recording
    from ockg.pipeline.views.console import note, progress

    with open_recording(paths, reading, progress=progress) as recording, progress("Correlating"):
        for text in recording.notes:
            note(f"note: {text}")
        if recording.slots < _FEWEST_SNAPSHOTS:
            raise InputError(
                f"Correlations need at least {_FEWEST_SNAPSHOTS} snapshots, and the recording has "
                f"{recording.slots}. For a table of places, pass it as --coordinates FILE."
            )
        first, weakest = options["first"] or recording.slots, options["min_correlation"]
        graph = nearest_in_behaviour(recording, first, neighbours, weakest, options["differences"])
    summarize_reading(recording)
    return graph
