"""From trials to the rows of a table."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean, median, pstdev
from typing import Any

from ockg.pipeline.study.evaluation.changes import ChangeTrial
from ockg.pipeline.study.evaluation.false_alarms import CalmTrial
from ockg.pipeline.study.evaluation.incidents import IncidentTrial
from ockg.pipeline.study.evaluation.published import PUBLISHED

Row = dict[str, Any]
Cell = tuple[str, int, str]
"""scenario, window, method"""


def by_cell(results: Mapping[ChangeTrial, list[Row]]) -> dict[Cell, list[Row]]:
    cells: dict[Cell, list[Row]] = defaultdict(list)
    for trial, runs in results.items():
        cells[trial.scenario, trial.window, trial.method] += runs
    return cells


def change_rows(cells: Mapping[Cell, list[Row]]) -> list[Row]:
    rows = []
    for (scenario, window, method), runs in cells.items():
        peaks = [run["peak_delay"] for run in runs if run["peak_delay"] is not None]
        delay, auc, precision = PUBLISHED.get((scenario, window, method), (None, None, None))
        rows.append(
            {
                "scenario": scenario,
                "window": window,
                "method": method,
                "runs": len(runs),
                "auc": fmean(run["auc"] for run in runs),
                "auc_sd": pstdev(run["auc"] for run in runs),
                "paper_auc": auc,
                "peak_delay": fmean(peaks) if peaks else None,
                "paper_peak_delay": delay,
                "precision": len(peaks) / len(runs),
                "paper_precision": precision,
                "alarm_delay": _median([run["alarm_delay"] for run in runs]),
                "f1": fmean(run["f1"] for run in runs),
                "false_share": fmean(run["false_share"] for run in runs),
                "date_error": _median([run["date_error"] for run in runs]),
            }
        )
    return rows


def calm_rows(results: Mapping[CalmTrial, list[Row]]) -> list[Row]:
    cells: dict[tuple[str, int], list[Row]] = defaultdict(list)
    for trial, runs in results.items():
        cells[trial.stream, trial.false_alarm_every] += runs
    rows = []
    for (stream, every), runs in cells.items():
        asked, counted = (sum(run[key] for run in runs) for key in ("asked", "counted"))
        rows.append(
            {
                "stream": stream,
                "false_alarm_every": every,
                "asked": asked,
                "counted": counted,
                "ratio": counted / asked,
            }
        )
    return rows


def incident_rows(results: Mapping[IncidentTrial, list[Row]]) -> list[Row]:
    cells: dict[tuple[str, str], list[IncidentTrial]] = defaultdict(list)
    for trial in results:
        cells[trial.case.collection, trial.method].append(trial)
    rows = []
    for (collection, method), trials in cells.items():
        runs = [run for trial in trials for run in results[trial]]
        delays, origins = ([x for run in runs for x in run[key]] for key in ("delays", "origins"))
        rows.append(
            {
                "collection": collection,
                "method": method,
                "watched": sum(trial.steps - trial.case.warmup for trial in trials),
                "incidents": sum(len(trial.case.incidents) for trial in trials),
                "found": len(delays),
                "false": sum(run["false"] for run in runs),
                "repeats": sum(run["repeats"] for run in runs),
                "median_delay": median(delays) if delays else None,
                "with_nodes": len(origins),
                "first_right": sum(origin["right"] for origin in origins),
                "right_by_chance": sum(origin["chance"] for origin in origins),
            }
        )
    return rows


def change_table(rows: Sequence[Row]) -> list[str]:
    def beside(row: Row, key: str, form: str) -> str:
        published = row[f"paper_{key}"]
        return _number(row[key], form) + ("" if published is None else f" ({published:{form}})")

    heading = (
        "scenario|n|method|AUC (paper)|peak delay|precision|alarm delay|F1|false share|date error"
    )
    body = [
        [
            *(str(row[key]) for key in ("scenario", "window", "method")),
            *(
                beside(row, *column)
                for column in (("auc", ".2f"), ("peak_delay", ".0f"), ("precision", ".2f"))
            ),
            _number(row["alarm_delay"], "g"),
            *(_number(row[key], ".2f") for key in ("f1", "false_share")),
            _number(row["date_error"], "g"),
        ]
        for row in rows
    ]
    return _markdown(heading.split("|"), body)


def calm_table(rows: Sequence[Row]) -> list[str]:
    body = [
        [
            row["stream"],
            f"{row['false_alarm_every']:,}",
            f"{row['asked']:g}",
            str(row["counted"]),
            f"{row['ratio']:.2f}",
        ]
        for row in rows
    ]
    return _markdown(["stream", "false_alarm_every", "asked", "counted", "ratio"], body)


def incident_table(rows: Sequence[Row]) -> list[str]:
    def origin(row: Row) -> str:
        right, chance, of = (row[key] for key in ("first_right", "right_by_chance", "with_nodes"))
        return f"{right} of {of}: {right / of:.0%} ({chance / of:.0%})" if of else "-"

    heading = "collection|method|found|false|repeats|median delay|first origin right (by chance)"
    body = [
        [
            row["collection"],
            row["method"],
            f"{row['found']} of {row['incidents']}",
            str(row["false"]),
            str(row["repeats"]),
            _number(row["median_delay"], "g"),
            origin(row),
        ]
        for row in rows
    ]
    return _markdown(heading.split("|"), body)


def _median(values: Sequence[int | None]) -> float | None:
    """A run that found nothing counts as the worst."""
    middle = median(math.inf if value is None else value for value in values)
    return middle if middle < math.inf else None


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _markdown(heading: list[str], body: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(heading, *body, strict=True)]
    lines = [heading, ["-" * width for width in widths], *body]
    return [f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines]
