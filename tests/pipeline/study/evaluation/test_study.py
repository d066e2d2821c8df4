import json

import numpy as np
import pytest

from harness.terminal import ockg
from ockg.detector import Alarm, ChangedNode, Localization, Result
from ockg.pipeline.study.evaluation.changes import ChangeTrial, change_trials
from ockg.pipeline.study.evaluation.false_alarms import CalmTrial
from ockg.pipeline.study.evaluation.measures import measure, ranking
from ockg.pipeline.study.evaluation.published import PUBLISHED
from ockg.pipeline.study.evaluation.summary import by_cell, calm_rows
from ockg.pipeline.study.simulation import SCENARIOS

TRUTH = np.array([True, True, False, False])


@pytest.mark.parametrize(
    ("scores", "area"),
    [([4, 3, 2, 1], 1), ([1, 2, 3, 4], 0), ([0, 0, 0, 0], 0.5), ([3, 0, 0, 1], 0.625)],
)
def test_the_area_under_the_curve_counts_a_tie_as_half(scores, area):
    assert ranking(np.array(scores, float), TRUTH)[0] == pytest.approx(area)


def test_the_measures_of_one_run():
    nodes = tuple(ChangedNode(node, 5.0, 1.0, ()) for node in (0, 1, 2))
    after = [
        Result(10 + k, score, 2.0, np.array([4.0, 3, 2, 1])) for k, score in enumerate((1, 3, 4, 2))
    ]
    after[1] = Result(11, 3, 2.0, np.array([4.0, 1, 2, 0]), Alarm(11, 3, 2.0, (0,)))
    run = measure(3.5, after, Localization(13, 11, 8, nodes, ()), [0, 1], TRUTH)
    assert (run.auc, run.peak_delay, run.alarm_delay, run.date_error) == (0.75, 3, 2, 2)
    assert (run.f1, run.false_share) == pytest.approx((0.8, 1 / 3))
    missed = measure(9, after, None, [0, 1], TRUTH)
    assert (missed.peak_delay, missed.f1, missed.date_error) == (None, 0, None)


def test_the_full_study_has_fifty_runs_for_every_published_cell():
    cells = by_cell(
        {trial: [None] * trial.runs for trial in change_trials(SCENARIOS, 50, 0, quick=False)}
    )
    assert len(PUBLISHED) == 60
    assert {len(cells[cell]) for cell in PUBLISHED} == {50}
    assert {cell[:2] for cell in cells} - {cell[:2] for cell in PUBLISHED} == {
        ("Ia", 62),
        ("Ib", 12),
        ("IIa", 12),
        ("IIb", 62),
    }


def test_false_alarms_are_counted_against_the_number_asked():
    trial = CalmTrial("daily cycle", 300, 6000, 0, 0)
    [row] = calm_rows({trial: trial.run()})
    assert row["asked"] == 20
    assert 0.25 <= row["ratio"] <= 2


@pytest.mark.slow
def test_the_command_prints_a_table_draws_the_curves_and_resumes(tmp_path):
    command = "evaluate", "--quick", "--scenario", "Ib", "--runs", 3, "--out", tmp_path
    first = ockg(*command)
    rows = {
        (row["window"], row["method"]): row
        for row in json.loads((tmp_path / "changes.json").read_text())
    }
    assert len(rows) == 7 == len(first.stdout.splitlines()) - 2
    assert rows[25, "ockg 0.1"]["auc"] > max(0.9, rows[25, "nougat"]["auc"])
    assert "(0.99)" in first.stdout
    assert "Ib, n = 25" in (tmp_path / "roc.html").read_text()
    again = ockg(*command)
    assert "7 of 7 trials are already" in again.stderr
    assert again.stdout == first.stdout


@pytest.mark.slow
def test_nougat_ranks_a_shifted_neighbourhood_about_as_published():
    runs = ChangeTrial("IIa", 50, "nougat", 10, 0, 0).run()
    published = PUBLISHED["IIa", 50, "nougat"][1]
    assert np.mean([run["auc"] for run in runs]) == pytest.approx(published, abs=0.12)
