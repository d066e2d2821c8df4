"""`ockg evaluate`."""

import sys
from pathlib import Path

import click

from ockg.pipeline.cli.simulate import SCENARIO_NAMES
from ockg.pipeline.cli.stopping import sigterm_interrupts
from ockg.pipeline.outputs import writing

_QUICK_RUNS, _FULL_RUNS = 5, 50


@click.command()
@click.argument(
    "folder", required=False, type=click.Path(exists=True, file_okay=False, path_type=Path)
)
@click.option(
    "--study",
    type=click.Choice(["changes", "false-alarms", "incidents"]),
    default="changes",
    show_default=True,
    help="The paper's table, alarms counted on change-free streams, or the labelled incidents "
    "found in FOLDER.",
)
@click.option(
    "--quick",
    is_flag=True,
    help="A minute or two: few runs at the smallest windows, or for incidents, only the whole "
    "detector and its peers.",
)
@click.option(
    "--scenario",
    "scenarios",
    type=click.Choice(SCENARIO_NAMES),
    multiple=True,
    help="Only this one. Repeatable.",
)
@click.option(
    "--runs",
    type=click.IntRange(1),
    help=f"Runs a cell.  [default: {_FULL_RUNS}, or {_QUICK_RUNS} if quick]",
)
@click.option(
    "--seed", type=click.IntRange(0), default=1000, show_default=True, help="Random seed."
)
@click.option("--jobs", type=click.IntRange(1), help="Processes.  [default: one a core]")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="ockg-evaluation",
    show_default=True,
    help="Folder for the results. A stopped study resumes from it.",
)
def command(
    folder: Path | None,
    study: str,
    quick: bool,
    scenarios: tuple[str, ...],
    runs: int | None,
    seed: int,
    jobs: int | None,
    out: Path,
) -> None:
    """Measure detection quality on simulated streams, or on labelled recordings.

    FOLDER, for --study incidents, is a collection or a folder of them. A collection has cases.csv
    (case, window, warmup, season), incidents.csv (case, start, end, nodes), and for each case
    CASE.csv.gz, with a column a node, and CASE.edges.csv.
    """
    if study == "incidents" and not folder:
        raise click.UsageError("--study incidents needs the FOLDER of labelled recordings.")
    if folder and study != "incidents":
        raise click.UsageError("A FOLDER goes with --study incidents.")
    if folder and (scenarios or runs):
        raise click.UsageError("--scenario and --runs are for simulations, not for recordings.")

    import orjson

    from ockg.pipeline.study.evaluation import summary
    from ockg.pipeline.study.evaluation.changes import change_trials
    from ockg.pipeline.study.evaluation.curves import roc_page
    from ockg.pipeline.study.evaluation.false_alarms import calm_trials
    from ockg.pipeline.study.evaluation.incidents import incident_trials
    from ockg.pipeline.study.evaluation.labelled import read_cases
    from ockg.pipeline.study.evaluation.runner import run_trials
    from ockg.pipeline.views.console.status import note, write_lines

    pages = {}
    with sigterm_interrupts():
        if folder:
            cases = read_cases(folder)
            rows = summary.incident_rows(run_trials(incident_trials(cases, quick), out, jobs))
            write_lines(summary.incident_table(rows), sys.stdout)
        elif study == "changes":
            runs = runs or (_QUICK_RUNS if quick else _FULL_RUNS)
            trials = change_trials(dict.fromkeys(scenarios or SCENARIO_NAMES), runs, seed, quick)
            cells = summary.by_cell(run_trials(trials, out, jobs))
            rows, pages["roc.html"] = summary.change_rows(cells), roc_page(cells).encode()
            write_lines(summary.change_table(rows), sys.stdout)
        else:
            rows = summary.calm_rows(run_trials(calm_trials(seed, quick), out, jobs))
            write_lines(summary.calm_table(rows), sys.stdout)
    pages[f"{study}.json"] = orjson.dumps(rows, option=orjson.OPT_INDENT_2)
    for name, content in pages.items():
        with writing(out / name):
            (out / name).write_bytes(content)
    note(f"Wrote {' and '.join(str(out / name) for name in pages)}")
