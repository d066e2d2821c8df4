"""An incident from its alarm to its end."""

import networkx as nx
import numpy as np
import pytest

from ockg.detector import Detector
from tests.detector.streams import CORNER, FIXED, GRID, noise, watch

RING = nx.cycle_graph(16)


def changed_for(length):
    values = noise(750)
    values[450 : 450 + length, CORNER] += 5
    return values


@pytest.mark.parametrize(("length", "outcome"), [(22, "recovered"), (400, "new_normal")])
def test_the_paper_preset_resolves_each_alarm_too(length, outcome):
    run = watch(changed_for(length), **FIXED)
    ends = run.notices("resolved")
    assert [end.alarm_step for end in ends] == [alarm.step for alarm in run.alarms]
    assert ends[0].outcome == outcome


@pytest.mark.parametrize(("length", "outcome"), [(22, "recovered"), (400, "new_normal")])
def test_it_ends_once_and_last(length, outcome):
    run = watch(changed_for(length))
    [alarm], [found], [end] = run.alarms, run.localizations, run.notices("resolved")
    assert alarm.step == found.alarm_step == end.alarm_step < found.step < end.step
    assert end.outcome == outcome
    assert set(end.nodes) >= set(CORNER)
    assert run.detector.open_incidents == ()


def test_it_spreads_along_the_graph_and_names_only_the_newcomers():
    values = noise(560)
    values[450:, :2] += 6
    values[462:, 2] += 8
    values[485:, 3] += 8
    run = watch(values, RING)
    [alarm] = run.alarms
    assert run.detector.open_incidents == (alarm.step,)
    assert [(notice.nodes, notice.step // 5) for notice in run.notices("spreading")] == [
        ((2,), 92),
        ((3,), 97),
    ]
    assert run.localizations[0].origins[2] == 2


@pytest.mark.parametrize("ramp", [[], [15, 60]], ids=["at once", "building"])
def test_a_far_larger_jump_at_the_same_nodes_is_a_new_alarm(ramp):
    values = noise(520)
    values[450:, :4] += 2.5
    values[495:, :4] += np.array([*ramp, *[300] * 25])[:25, None]
    first, second = watch(values, RING).alarms
    assert first.step < 460
    assert 495 <= second.step < 500


def test_a_jump_during_a_drift_is_a_new_alarm():
    values = noise(1100)
    values[450:, :6] += 0.004 * np.arange(650)[:, None]
    drift = watch(values, RING).alarms[0].step
    values[drift + 70 :, :2] += 8
    assert drift + 70 <= watch(values, RING).alarms[1].step < drift + 75


def test_the_threshold_is_wary_for_a_while_unless_it_is_set():
    values = noise(900)
    values[450:460, CORNER] += 6
    thresholds = [r.threshold for r in watch(values, false_alarm_every=2000).results[400:]]
    assert thresholds[0] == thresholds[-1] < max(thresholds) - 2
    assert {r.threshold for r in watch(values, threshold=9.0).results[400:]} == {9.0}


def test_another_rate_takes_over_an_open_incident():
    values = noise(700)
    values[450:, CORNER] += 5
    before = watch(values[:460])
    detector = Detector(GRID, window=20, warmup=400, false_alarm_every=10**6)
    detector.restore(before.detector.state(), retune=True)
    results = [detector.update(x) for x in values[460:]]
    assert results[0].threshold > before.results[-1].threshold + 4
    assert not any(result.alarm for result in results)
    [end] = [notice for result in results for notice in result.notices]
    assert (end.kind, end.alarm_step) == ("resolved", before.alarms[0].step)
