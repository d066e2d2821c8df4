"""Cycles that change after the warm-up."""

import networkx as nx
import numpy as np
import pytest

from ockg.detector import Detector
from tests.detector.streams import noise, plain, watch

SEASON, WARMUP, STEPS = 96, 6 * 96, 22 * 96
RING = nx.cycle_graph(8)
SETTINGS = {"window": 12, "warmup": WARMUP, "season": SEASON}


def day(clock):
    phase = clock[:, None] % SEASON
    return 6 * np.sin(2 * np.pi * phase / SEASON) + 8 * np.exp(-(((phase - 30) / 3) ** 2))


def clocks_go_forward(steps):
    return day(steps + 4 * (steps >= 700))


def a_new_peak(steps):
    return day(steps) + 9 * ((steps >= 700) & (steps % SEASON // 3 == 20))[:, None]


def the_cycle_stops(steps):
    return day(steps) * (steps < 700)[:, None]


@pytest.mark.parametrize("cycle", [clocks_go_forward, a_new_peak, the_cycle_stops])
def test_a_new_cycle_is_learned_and_a_later_change_is_still_heard(cycle):
    values = noise(STEPS, 8) + cycle(np.arange(STEPS))
    values[-30:, :3] += 3
    first, *others, last = (alarm.step for alarm in watch(values, RING, **SETTINGS).alarms)
    assert 700 <= first < 700 + SEASON
    assert all(step < 700 + 5 * SEASON for step in others)
    assert STEPS - 30 <= last < STEPS - 20


def test_two_odd_days_in_a_row_bend_nothing():
    values = noise(12 * SEASON, 8) + day(np.arange(12 * SEASON))
    for season in (7, 8):
        values[season * SEASON + 60 :][:4] += 9
    assert {alarm.step // SEASON for alarm in watch(values, RING, **SETTINGS).alarms} == {7, 8}


def test_a_bent_cycle_is_saved():
    values = noise(14 * SEASON, 8) + clocks_go_forward(np.arange(14 * SEASON))
    detector = watch(values[:1000], RING, **SETTINGS).detector
    copy = Detector.load(detector.save(), RING)
    assert all(plain(copy.update(x)) == plain(detector.update(x)) for x in values[1000:])
