"""Twelve kinds of trouble that real streams have. Each result must hold in 9 seeds of 10."""

import networkx as nx
import numpy as np
import pytest
from scipy.signal import lfilter

from tests.detector.streams import watch

pytestmark = pytest.mark.slow

SEEDS = range(10)


def network(nodes, rng):
    return nx.connected_watts_strogatz_graph(nodes, 4, 0.1, seed=int(rng.integers(2**31)))


def memory(rho, shape, rng):
    """AR(1) of unit spread."""
    shocks = rng.normal(size=shape) * np.sqrt(1 - rho**2)
    shocks[0] = rng.normal(size=shape[1:])
    return lfilter([1], [1, -rho], shocks, axis=0)


def alarms(outcome, start=0, end=np.inf):
    return [alarm.step for alarm in outcome.alarms if start <= alarm.step < end]


def no_ghosts_of_a_change_in_later_seasons(rng):
    x = rng.normal(size=(1100, 6)) + 3 * np.sin(2 * np.pi * np.arange(1100) / 96)[:, None]
    x[:, 0] = 1
    x[600:614, 0] = 2
    outcome = watch(x, nx.path_graph(6), window=12, warmup=500, season=96)
    return len(alarms(outcome, 600)) == len(alarms(outcome, 600, 614)) == 1


def a_huge_burst_among_usual_ones(rng):
    x = memory(0.8, (1650, 12), rng)
    for start in 30 + 50 * np.arange(29):
        x[start : start + 4, :3] += 6
    x[1600:1604, :3] += 300
    return bool(alarms(watch(x, network(12, rng), window=12, warmup=1500), 1600, 1602))


def a_drop_after_a_warmup_with_dips(rng):
    x = memory(0.995, (1150, 1), rng) + 0.1 * rng.normal(size=(1150, 12))
    for start in 60 + 115 * np.arange(8):
        x[start : start + 10] -= 1
    x[1100:] -= 5
    return bool(alarms(watch(x, network(12, rng), window=25, warmup=1000), 1100, 1103))


def a_step_in_a_smooth_signal(rng):
    x = memory(0.99, (650, 12), rng)
    x[600:, 3] += 10
    return bool(alarms(watch(x, network(12, rng), window=25, warmup=500), 600, 603))


def a_flood(rng):
    x = rng.normal(size=(2100, 30))
    x[600:] += 10 * np.sin(2 * np.pi * np.arange(1500)[:, None] / rng.uniform(100, 300, 30))
    return 1 <= len(alarms(watch(x, network(30, rng), window=25, warmup=500), 600)) <= 2


def a_wandering_normal(rng):
    x = rng.normal(size=(5400, 12)) + 2 * memory(0.998, (5400, 12), rng)
    return len(watch(x, network(12, rng), window=20, warmup=400).alarms) <= 3


def the_rate_after_a_lasting_step(rng):
    x = rng.normal(size=(4400, 12))
    x[300:, :5] += 5
    outcome = watch(x, network(12, rng), window=10, warmup=200, false_alarm_every=1000)
    return len(alarms(outcome, 400)) <= 2 * 4


def _drift(rng, rate):
    x = rng.normal(size=(600 + int(4 / rate) + 600, 30))
    x[600:, :5] += rate * np.arange(len(x) - 600)[:, None]
    found = alarms(watch(x, network(30, rng), window=25, warmup=500), 600)
    return 1 <= len(found) <= 2 and found[0] <= 600 + 3 / rate


def a_drift(rng):
    return _drift(rng, 0.01)


def a_slow_drift(rng):
    return _drift(rng, 0.002)


def the_culprit_comes_first(rng):
    x = rng.normal(size=(600, 11))
    x[520:, 4] += 6
    x[523:, np.arange(11) != 4] += 12
    found = watch(x, network(11, rng), window=25, warmup=500).localizations
    return bool(found) and found[-1].origins[0] == 4 and len(found[-1].origins) == 11


def a_change_that_ends(rng):
    x = rng.normal(size=(1500, 30))
    x[1100:1160, :5] += 5
    outcome = watch(x, network(30, rng), window=50, warmup=1000)
    ends = [n.outcome for n in outcome.notices("resolved") if n.alarm_step >= 1100]
    return len(alarms(outcome, 1100)) == 1 and ends == ["recovered"]


def a_second_change_far_away(rng):
    x = rng.normal(size=(1150, 30))
    x[1050:, :3] += 5
    x[1080:, 15] += 10
    outcome = watch(x, nx.cycle_graph(30), window=50, warmup=1000)
    news = [*outcome.alarms, *outcome.notices("spreading")]
    return any(1080 <= one.step < 1085 and 15 in one.nodes for one in news)


def a_glitch(rng):
    x = rng.normal(size=(700, 12)) + 2 * rng.normal(size=(700, 1))
    x[600, 3] = 1e6
    return not alarms(watch(x, network(12, rng), window=25, warmup=500), 600)


KINDS = [
    no_ghosts_of_a_change_in_later_seasons,
    a_huge_burst_among_usual_ones,
    a_drop_after_a_warmup_with_dips,
    a_step_in_a_smooth_signal,
    a_flood,
    a_wandering_normal,
    the_rate_after_a_lasting_step,
    a_drift,
    a_slow_drift,
    the_culprit_comes_first,
    a_change_that_ends,
    a_second_change_far_away,
    a_glitch,
]


@pytest.mark.parametrize("kind", KINDS)
def test_it_gives_the_right_result(kind):
    failed = [seed for seed in SEEDS if not kind(np.random.default_rng(seed))]
    assert len(failed) <= 1
