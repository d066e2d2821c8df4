"""`ockg evaluate`."""

import sys
from pathlib import Path

import click

from ockg.pipeline.cli.simulate import SCENARIO_NAMES
from ockg.pipeline.cli.stopping import sigterm_interrupts
from ockg.pipeline.outputs import writing

_QUICK_RUNS, _FULL_RUNS = 5, 50


@click.command()
@click.option(
    "--study",
    type=click.Choice(["changes", "false-alarms"]),
    default="changes",
    show_default=True,
    help="The paper's table, or alarms counted on change-free streams.",
)
@click.option("--quick", is_flag=True, help="Few runs at the smallest windows: a minute or two.")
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
    study: str,
    quick: bool,
    scenarios: tuple[str, ...],
    runs: int | None,
    seed: int,
    jobs: int | None,
    out: Path,
) -> None:
    """Measure detection quality on simulated streams, beside the paper's figures."""
    import orjson

    from ockg.pipeline.study.evaluation import summary
    from ockg.pipeline.study.evaluation.changes import change_trials
    from ockg.pipeline.study.evaluation.curves import roc_page
    from ockg.pipeline.study.evaluation.false_alarms import calm_trials
    from ockg.pipeline.study.evaluation.runner import run_trials
    from ockg.pipeline.views.console.status import note, write_lines

    pages = {}
    with sigterm_interrupts():
        if study == "changes":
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
