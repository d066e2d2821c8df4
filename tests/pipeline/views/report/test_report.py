import base64
import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from ockg.pipeline.errors import InputError
from ockg.pipeline.views.report import Report
from ockg.topics import Score
from ockg.topics.times import to_datetime
from tests.pipeline.views.report.made_up import THRESHOLD, Run, data_of, named


@pytest.fixture
def page(tmp_path):
    return tmp_path / "report.html"


def heat_of(view):
    """(columns, nodes), NaN where there is no score."""
    columns = view["timeline"]["columns"]
    shades = np.frombuffer(base64.b64decode(columns["shades"]), np.uint8)
    return np.array(columns["levels"], float)[shades].reshape(len(columns["ts"]), -1)


def test_alarms_come_with_their_localizations(page):
    run = Run()
    first, second = data_of(run.report(), page)["view"]["alarms"]
    assert (first["step"], first["change"]) == (83, {"step": 80, "ts": run.ts(80)})
    assert (first["nodes"], second["nodes"]) == ([2, 3], [9])
    assert [sorted(region) for region in first["regions"]] == [[2, 3]]
    assert first["peak"] == max(verdict.score for _, verdict in run if 80 <= verdict.step <= 90)


def test_signals_are_the_readings_on_both_sides_with_the_moved_feature_first(page):
    run = Run(features=("in", "out"), missing=0.1)
    signals = data_of(run.report(), page)["signals"]["alarm-80"]
    readings = np.stack([snapshot.values for snapshot, _ in run])
    assert signals["step"] == list(range(50, 111))
    assert signals["ts"] == [run.ts(step) for step in signals["step"]]
    moved, steady = signals["nodes"][1]["features"]
    assert (moved["name"], moved["change"]["moved"]) == ("out", ["level"])
    for feature, column in ((moved, 1), (steady, 0)):
        shown = np.array(feature["values"], float)
        np.testing.assert_allclose(shown, readings[50:111, 3, column], atol=1e-3)


@pytest.mark.parametrize(("offset", "scale"), [(1e12, 1), (0, 1e-9), (0, 1e30), (7, 0)])
def test_signals_keep_their_shape_at_any_scale(page, offset, scale):
    run = Run()
    report = Report(run.name, run.graph, run.settings)
    for snapshot, verdict in run:
        report.add(replace(snapshot, values=offset + scale * snapshot.values), verdict)
    shown = data_of(report, page)["signals"]["alarm-80"]["nodes"][0]["features"][0]["values"]
    readings = [scale * snapshot.values[2, 0] for snapshot, _ in run][50:111]
    np.testing.assert_allclose(np.array(shown) - offset, readings, rtol=0, atol=1e-3 * scale)


def test_a_long_window_is_thinned_to_its_extremes(page):
    run = Run(steps=5_000, window=500, changes={3_000: [4]})
    signals = data_of(run.report(), page)["signals"]["alarm-3000"]
    values = signals["nodes"][0]["features"][0]["values"]
    first, last = signals["step"][0], signals["step"][-1]
    readings = [snapshot.values[4, 0] for snapshot, _ in run][first : last + 1]
    assert len(values) == len(signals["ts"]) < 700 < 1_950 < len(readings)
    assert (min(values), max(values)) == pytest.approx((min(readings), max(readings)), abs=1e-3)


def test_one_spike_survives_downsampling(page):
    run = Run(steps=40_000, changes={})
    report = Report(run.name, run.graph, run.settings)
    for snapshot, verdict in run:
        verdict.node_scores = None if verdict.score is None else verdict.node_scores.copy()
        if verdict.step == 12_345:
            verdict.score, verdict.node_scores[7] = 3.9, 40.0
        report.add(snapshot, verdict)
    view = data_of(report, page)["view"]
    points, columns, heat = view["timeline"]["points"], view["timeline"]["columns"], heat_of(view)
    assert min(points["width"], columns["width"]) > 1
    assert (points["step"][np.argmax(points["score"])], max(points["score"])) == (12_345, 3.9)
    column, node = np.unravel_index(heat.argmax(), heat.shape)
    assert (node, heat.max()) == (7, pytest.approx(40))
    assert columns["ts"][column] <= run.ts(12_345) <= columns["last_ts"][column]


def test_the_heat_map_holds_each_score_and_each_gap(page):
    run = Run(missing=0.2)
    scores = [verdict.node_scores for _, verdict in run if verdict.score is not None]
    heat = heat_of(data_of(run.report(), page)["view"])
    np.testing.assert_allclose(heat, scores, rtol=0.02, atol=0.02)


@pytest.mark.slow
def test_memory_and_page_stop_growing(page):
    changes = {step: list(range(step % 20, step % 20 + 8)) for step in range(20, 32_000, 16)}
    run = Run(named(nx.path_graph(40)), 32_020, changes, window=4)
    report, sizes = Report(run.name, run.graph, run.settings), []
    for snapshot, verdict in run:
        report.add(snapshot, verdict)
        if verdict.step in (16_100, 32_000):
            sizes.append(len(pickle.dumps(report)))
    assert sizes[1] < 1.2 * sizes[0]
    data = data_of(report, page)
    alarms = data["view"]["alarms"]
    assert (len(alarms), data["view"]["alarms_dropped"]) == (1_000, len(changes) - 1_000)
    assert all(data["signals"][alarm["id"]]["nodes"] for alarm in alarms)
    assert page.stat().st_size < 20e6


def test_events_read_back_from_topics_give_the_same_page(page):
    run = Run()
    report = Report(run.name, run.graph, run.settings)
    for snapshot, verdict in run:
        score = None
        if verdict.score is not None:
            nodes = dict(reversed(list(zip(run.graph, verdict.node_scores, strict=True))))
            moment = to_datetime(verdict.ts)
            score = Score("", run.name, verdict.step, moment, verdict.score, THRESHOLD, nodes)
        report.add_scores(snapshot, score)
        report.add_events(verdict.events * 2)
    assert data_of(report, page) == data_of(run.report(), page)


def test_a_localization_may_arrive_before_its_alarm(page):
    run = Run()
    report = Report(run.name, run.graph, run.settings)
    report.add_events([run.localization(80), run.alarm(80)])
    (alarm,) = data_of(report, page)["view"]["alarms"]
    assert (alarm["change"]["step"], alarm["nodes"], alarm["peak"]) == (80, [2, 3], None)


@pytest.mark.parametrize(
    ("outcome", "shift", "lasting"),
    [("new_normal", -20, "down"), (None, 20, "up"), (None, 0, None), ("recovered", 20, None)],
)
def test_the_signal_that_stayed_changed_is_named_and_drawn(page, outcome, shift, lasting):
    run = Run(changes={80: [2, 3, 4, 5]}, outcomes={80: outcome}, features=("a", "b"), missing=0.1)
    report = Report(run.name, run.graph, run.settings)
    report.add_events([run.spread(80, "n7")])
    for snapshot, verdict in run:
        snapshot.values[2, 0] = 1
        snapshot.values[3, 0] = np.nan
        snapshot.values[7, 0] += shift * (verdict.step >= 85)
        report.add(snapshot, verdict)
    view = data_of(report, page)["view"]
    expected = lasting and {"node": 7, "move": lasting, "feature": "a", "n_features": 2}
    assert view["alarms"][0]["lasting"] == expected
    drawn = {(each["node"], each["feature"]) for each in view["courses"]["series"]}
    assert ((7, "a") in drawn) == bool(lasting)


def test_writing_midway_does_not_spoil_the_end(page):
    run = Run()
    report = Report(run.name, run.graph, run.settings)
    for snapshot, verdict in run:
        report.add(snapshot, verdict)
        if verdict.step == 85:
            report.write(page)
    assert data_of(report, page) == data_of(run.report(), page)


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent/report\.html: there is no folder"):
        Run().report().write(tmp_path / "absent" / "report.html")
