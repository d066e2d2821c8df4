"""Streams that are not independent, normal and alike."""

import networkx as nx
import numpy as np
import pytest
from scipy.signal import lfilter

from ockg.detector import Detector
from ockg.detector.normal.season import find_season
from tests.detector.streams import CORNER, GRID, Outcome, leads_with, noise, watch


def cycle(steps, season):
    return 5 * np.sin(2 * np.pi * np.arange(steps) / season)[:, None]


def only_change(outcome, step=600, nodes=CORNER):
    [found] = outcome.localizations
    assert abs(found.change_step - step) <= 2
    assert leads_with(found, nodes)


def test_nodes_of_every_kind_and_scale_side_by_side():
    rng = np.random.default_rng(0)
    values = noise(1000)
    values[:, 0] = 1e12 + 1e6 * rng.standard_t(3, 1000)
    values[:, 1] = rng.poisson(3, 1000)
    values[:, 4] = rng.random(1000) < 0.1
    values[:, 5] = 42
    values[:, 10], values[:, 11], values[:, 14] = 0, rng.poisson(0.2, 1000), 1e-9 * values[:, 14]
    values[:, 15] = rng.standard_cauchy(1000)
    values[600:, CORNER] = values[600:, CORNER] * [1, 1, -1, 1] + [5e6, 8, 1, 0.5]
    only_change(watch(values))


def test_a_network_of_constants():
    values = np.ones((700, 16))
    values[600:, CORNER] = 0
    only_change(watch(values))


def test_memory_is_found_and_predicted_away():
    values = lfilter([1], [1, -0.9], noise(900), axis=0)
    values[600:, CORNER] += 30
    outcome = watch(values)
    assert "Predicted from their own past: 16." in outcome.notices("ready")[0].message
    only_change(outcome)


def test_a_cycle_is_found_and_its_loss_is_learned():
    values = noise(1100) + cycle(1100, 12)
    values[600:, CORNER] -= cycle(1100, 12)[600:] + 10
    values[900:, CORNER] += 2.5
    outcome = watch(values)
    assert "cycle of 12 snapshots" in outcome.notices("ready")[0].message
    assert [found.change_step for found in outcome.localizations] == [600, 900]
    assert all(leads_with(found, CORNER) for found in outcome.localizations)


def test_a_season_stays_in_phase_across_a_gap():
    values = np.delete(noise(900) + cycle(900, 96), slice(500, 548), axis=0)
    detector = Detector(GRID, window=20, warmup=400, season=96)
    outcome = Outcome(
        [detector.update(x, skipped=48 * (step == 500)) for step, x in enumerate(values)], detector
    )
    assert not outcome.alarms


@pytest.mark.parametrize("season", [2, 7, 24, 50, 288])
def test_the_length_of_a_cycle_of_any_shape(season):
    steps = np.arange(1200)
    shape = np.random.default_rng(season).permutation(np.linspace(-2, 2, season))
    assert (
        find_season(noise(1200) + cycle(1200, season) + shape[steps % season, None], steps)
        == season
    )


@pytest.mark.parametrize("memory", [0, 0.9, 0.99, 1])
def test_no_cycle_is_seen_in_a_wander(memory):
    assert find_season(lfilter([1], [1, -memory], noise(1000), axis=0), np.arange(1000)) is None


@pytest.mark.parametrize("baseline", ["auto", "neighbours"])
def test_neighbours_uncover_a_node_that_leaves_the_common_signal(baseline):
    values = 0.2 * noise(800) + 3 * noise(800, 1, seed=1)
    values[600:, 6] += 1
    assert not watch(values, baseline="none").alarms
    [found] = watch(values, baseline=baseline).localizations
    assert found.alarm_step <= 610
    assert abs(found.change_step - 600) <= 2
    assert found.nodes[0].node == 6
    assert baseline == "neighbours" or found.nodes[0].reason == "relation"


@pytest.mark.parametrize("trouble", ["outlier", "step", "incident", "spread"])
def test_trouble_in_the_warmup_costs_no_sensitivity(trouble):
    values = noise(800)
    values[600:, CORNER] += 2
    if trouble == "outlier":
        values[150] = 1e7
    elif trouble == "step":
        values[:150, :8] -= 20
    elif trouble == "incident":
        values[150:210] += 50 * np.hanning(60)[:, None]
    else:
        values[:100, 8:] *= 4
    outcome = watch(values)
    only_change(outcome)
    assert outcome.alarms[0].step <= 613


def test_a_node_that_joins_after_the_warmup_and_one_that_lacks_a_feature():
    values = noise(1000, 16, 2)
    values[:450, 0], values[450:, 0] = np.nan, 500 + 20 * values[450:, 0]
    values[:, 1, 1] = np.nan
    values[800:, CORNER, 0] += [60, 3, 3, 3]
    outcome = watch(values)
    only_change(outcome, 800)
    assert [n.nodes for n in outcome.notices("silent", "returned")] == [(0,), (0,)]


def test_nodes_with_memory_that_report_seldom_or_late():
    values = lfilter([1], [1, -0.9], noise(1300), axis=0)
    values[:450, 12] = values[451::2, CORNER] = values[451::3, 15] = values[452::3, 15] = np.nan
    values[1100:, CORNER] += 40
    outcome = watch(values)
    only_change(outcome, 1100)
    assert [notice.nodes for notice in outcome.notices("unwatched")] == [(15,)]


def test_a_feature_that_appears_and_one_that_goes():
    values = noise(900, 16, 2)
    values[:450, [0, 1], 1] = values[450:, [4, 5], 0] = np.nan
    values[700:, CORNER, 1] += 4
    only_change(watch(values), 700)


@pytest.mark.parametrize("values", [noise(60), np.full((60, 16), np.nan)], ids=["noise", "nothing"])
@pytest.mark.parametrize("preset", ["auto", "paper"])
def test_the_shortest_warmup(values, preset):
    scored = watch(values, window=2, warmup=4, preset=preset).results[4:]
    assert all(np.isfinite(r.score) and np.isfinite(r.node_scores).all() for r in scored)


@pytest.mark.parametrize("kind", ["normal", "shared and heavy-tailed"])
def test_false_alarms_come_about_as_often_as_asked(kind):
    rng = np.random.default_rng(3)
    values = noise(12_400, seed=3)
    if kind != "normal":
        values = rng.standard_t(3, values.shape) + rng.normal(size=(len(values), 1))
    assert 30 / 4 <= len(watch(values, false_alarm_every=400).alarms) <= 30 * 2


def test_counts_that_are_nearly_always_zero():
    rng = np.random.default_rng(0)
    values = rng.poisson(0.02, (5000, 16)).astype(float)
    values[4950:, CORNER] += rng.poisson(3, (50, 4))
    *false, found = watch(values, warmup=2000).alarms
    assert len(false) <= 1
    assert 4950 <= found.step < 4960


def test_nodes_with_few_readings_in_the_warmup():
    alarms = 0
    for seed in range(6):
        values = noise(1000, 4, seed=seed)
        values[np.arange(1000) % 12 > 0, :2] = np.nan
        alarms += len(watch(values, nx.path_graph(4), window=8, warmup=80).alarms)
    assert alarms <= 2


def test_frequent_spikes_leave_no_floor_under_the_score():
    values = noise(2400)
    values[40:2000:97, :5] += 10 * np.geomspace(1, 100, 21)[:, None]
    outcome = watch(values, warmup=2000, false_alarm_every=100)
    assert min(result.score for result in outcome.results[2000:]) < 3


def test_a_stream_that_turns_wild_for_good_raises_no_endless_flood():
    rng = np.random.default_rng(0)
    values = noise(5400)
    for start in range(450, 5300, 70):
        values[start : start + 3, rng.choice(16, 6)] += rng.uniform(10, 40)
    values[5330:, CORNER] += 300
    steps = [alarm.step for alarm in watch(values, window=10).alarms]
    assert len(steps) <= 20
    assert 5330 <= steps[-1] < 5340
