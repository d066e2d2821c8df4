"""`ockg detect`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ockg.detector.settings import Settings
from ockg.pipeline.cli.recording_flags import FILE, interval_flag, reading_options, recording_flags
from ockg.pipeline.cli.setting_flags import given_settings, setting_flags
from ockg.pipeline.errors import InputError
from ockg.pipeline.names import DEFAULT_GRAPH_NAME
from ockg.pipeline.outputs import check_outputs


@click.command()
@click.option(
    "--graph",
    "graph_file",
    type=FILE,
    metavar="FILE",
    help="An edge list, a matrix, GraphML, GML or node-link JSON.  "
    "[default: from the warm-up's correlations]",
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
@click.option("--notices", is_flag=True, help="With --json, notices too: how each incident ends.")
@click.option(
    "--labels", type=FILE, metavar="FILE", help="Known incidents to test against: start, end, name."
)
@click.option("--scores", type=FILE, metavar="FILE.csv", help="Write every snapshot's scores.")
@click.option("--report", type=FILE, metavar="FILE.html", help="Write a page that shows the run.")
@click.option("--coordinates", type=FILE, metavar="FILE", help="The nodes' places and names.")
@interval_flag
@setting_flags
@recording_flags
def command(
    recordings: tuple[Path, ...],
    graph_file: Path | None,
    config: Path | None,
    as_json: bool,
    notices: bool,
    labels: Path | None,
    scores: Path | None,
    report: Path | None,
    coordinates: Path | None,
    **options: Any,
) -> None:
    """Find changes in a recording. Needs no broker.

    A RECORDING is CSV, TSV, JSON, Parquet or a workbook, perhaps compressed, or - for standard
    input. Several are read as one.
    """
    reading, name = reading_options(options), options["graph_name"]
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
    if notices and not as_json:
        raise InputError("--notices adds to --json. Without it, notices are printed anyway.")
    inputs = [*recordings, graph_file, config, coordinates, labels]
    check_outputs({"--scores": scores, "--report": report}, inputs)

    from ockg.pipeline.batch.terminal import Outputs, print_trial
    from ockg.pipeline.batch.trial import Request, open_trial
    from ockg.pipeline.views.console import note, progress

    request = Request(
        data=recordings,
        graph=graph_file,
        name=name,
        settings=settings,
        reading=reading,
        coordinates=coordinates,
        labels=labels,
    )
    with open_trial(request, progress, lambda text: note(f"note: {text}")) as trial:
        if width not in (None, trial.recording.width):
            raise InputError(
                f"{config} sets features = {width}, but the readings have {trial.recording.width}."
            )
        print_trial(trial, Outputs(as_json, notices, scores, report))
