"""`ockg detect`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ockg.detector.settings import Settings
from ockg.pipeline.cli.recording_flags import FILE, interval_flag, reading_options, recording_flags
from ockg.pipeline.cli.setting_flags import given_settings, setting_flags
from ockg.pipeline.errors import InputError
from ockg.pipeline.outputs import check_outputs

DEFAULT_GRAPH_NAME = "default"


@click.command()
@click.option(
    "--graph",
    "graph_file",
    type=FILE,
    metavar="FILE",
    help="An edge list, a matrix, GraphML, GML or node-link JSON.",
)
@click.option(
    "--config",
    type=FILE,
    metavar="FILE",
    help="Take the graph, interval and settings from an ockg.toml. Flags override them.",
)
@click.option(
    "--graph-name",
    metavar="NAME",
    help=f"The graph's name in events and in --config.  [default: {DEFAULT_GRAPH_NAME}]",
)
@click.option("--json", "as_json", is_flag=True, help="Print alarms and localizations as JSON.")
@click.option("--scores", type=FILE, metavar="FILE.csv", help="Write every snapshot's scores.")
@click.option("--report", type=FILE, metavar="FILE.html", help="Write a page that shows the run.")
@click.option("--coordinates", type=FILE, metavar="FILE", help="The nodes' places, for the report.")
@interval_flag
@setting_flags
@recording_flags
def command(
    recordings: tuple[Path, ...],
    graph_file: Path | None,
    config: Path | None,
    as_json: bool,
    scores: Path | None,
    report: Path | None,
    coordinates: Path | None,
    **options: Any,
) -> None:
    """Find changes in a recording. Needs no broker.

    A RECORDING is CSV, TSV, JSON Lines or Parquet, perhaps compressed, or - for standard input.
    Several are read as one.
    """
    reading, name = reading_options(options), options["graph_name"] or DEFAULT_GRAPH_NAME
    if config:
        from ockg.pipeline.config import load_config

        loaded = load_config(config)
        name = loaded.choose_graph(options["graph_name"])
        section = loaded.graphs[name]
        settings = replace(section.settings, **given_settings(options))
        graph_file = graph_file or section.graph
        width = section.features if isinstance(section.features, int) else None
        reading = reading.under(section, name)
    else:
        settings, width = Settings(**given_settings(options)), None
    if graph_file is None:
        raise InputError("Name the graph with --graph FILE. `ockg graph` builds one.")
    inputs = [*recordings, graph_file, config, coordinates]
    check_outputs({"--scores": scores, "--report": report}, inputs)

    from ockg.pipeline.files.graphs.coordinates import place_nodes, read_coordinates
    from ockg.pipeline.files.recordings import open_with_graph
    from ockg.pipeline.views.console import note, progress

    places = coordinates and read_coordinates(coordinates, reading.encoding, reading.decimal)
    recording, graph = open_with_graph(recordings, graph_file, reading, progress)
    with recording:
        unplaced = place_nodes(graph, places) if places else []
        for text in (*graph.graph["notes"], *recording.notes, *unplaced):
            note(f"note: {text}")
        if width not in (None, recording.width):
            raise InputError(
                f"{config} sets features = {width}, but the readings have {recording.width}."
            )
        if recording.slots <= settings.warmup_steps:
            raise InputError(_too_short(recording.slots, settings))

        from ockg.pipeline.batch.detection import Outputs, detect

        detect(recording, name, graph, settings, Outputs(as_json, scores, report))


def _too_short(slots: int, settings: Settings) -> str:
    origin = "" if settings.warmup else " (20 times the window)"
    problem = (
        f"The recording has {slots:,} snapshot{'s' * (slots != 1)}, and the warm-up alone takes "
        f"{settings.warmup_steps:,}{origin}."
    )
    warmup = slots * 2 // 5
    window = min(settings.window, warmup // 6)
    if window < 2 or warmup < 2 * (settings.season or 0):
        return f"{problem} Record for longer, or check --interval."
    return f"{problem} Record for longer, or try --window {window} --warmup {warmup}."
