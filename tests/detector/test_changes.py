"""What the auto preset reports when something changes."""

import networkx as nx
import numpy as np
import pytest

from ockg.detector import Detector
from tests.detector.streams import CORNER, GRID, Outcome, leads_with, named, noise, watch


@pytest.fixture(scope="module")
def go_on():
    """Feeds a detector that has warmed up on 400 snapshots of two normal features."""
    saved = watch(noise(400, 16, 2, seed=99)).detector.save()

    def feed(values):
        detector = Detector.load(saved, GRID)
        return Outcome([detector.update(x) for x in values], detector)

    return feed


def test_the_warmup_scores_nothing_and_says_what_it_chose():
    outcome = watch(noise(402))
    assert [r.step for r in outcome.results] == list(range(402))
    assert all(r.score is None and r.node_scores is None for r in outcome.results[:400])
    assert outcome.results[400].score >= 0
    assert outcome.results[400].node_scores.shape == (16,)
    ready, short = outcome.notices("ready", "short_warmup")
    assert "No cycle is used. Signals: 16. Predicted from their own past: 0" in ready.message
    assert "at least 500" in short.message


def test_one_change_gives_one_alarm_and_its_localization(go_on):
    values = noise(300, 16, 2)
    values[60:, CORNER, 1] += 2.5
    outcome = go_on(values)
    [alarm], [found] = outcome.alarms, outcome.localizations
    assert 460 <= alarm.step <= 470
    assert alarm.score > alarm.threshold
    assert alarm.nodes[0] in CORNER
    assert (found.alarm_step, found.change_step) == (alarm.step, 460)
    assert leads_with(found, CORNER)
    assert 479 <= found.step <= 486
    scores = [node.score for node in found.nodes]
    assert scores == sorted(scores, reverse=True)
    assert min(scores) > found.nodes[0].threshold


def test_a_localization_says_what_moved_and_groups_the_nodes(go_on):
    values = noise(120, 16, 2)
    values[60:, CORNER, 0] += 5
    values[60:, [11, 15], 1] *= 8
    [found] = go_on(values).localizations
    assert sorted(node for region in found.regions for node in region) == named(found)
    assert sorted(sorted({*region} & {*CORNER, 11, 15}) for region in found.regions) == [
        CORNER,
        [11, 15],
    ]
    features = {node.node: node.features for node in found.nodes}
    assert "level" in features[0][0].moved
    assert "level" not in features[0][1].moved
    assert "spread" in features[15][1].moved
    after = values[60 : found.step - 399]
    assert features[0][0].level_after == pytest.approx(after[:, 0, 0].mean())
    assert features[15][1].spread_after == pytest.approx(after[:, 15, 1].std())
    assert features[0][0].level_before == pytest.approx(0, abs=0.7)


@pytest.mark.parametrize("size", [4, 1e6])
def test_one_node_that_changes_a_lot(go_on, size):
    values = noise(300, 16, 2)
    values[60:, 6, 0] += size
    [found] = go_on(values).localizations
    assert found.change_step == 460
    assert found.alarm_step <= 470
    assert leads_with(found, [6])


def test_a_hub_that_changes_alone():
    values = noise(600, 40)
    values[500:, 0] += 3
    [found] = watch(values, nx.star_graph(39)).localizations
    assert found.alarm_step <= 515
    assert leads_with(found, [0])


def test_every_node_changing_a_little(go_on):
    values = noise(200, 16, 2)
    values[60:, :, 0] += 0.6
    [alarm] = go_on(values).alarms
    assert 460 <= alarm.step <= 480


def test_after_a_lasting_change_it_is_as_sensitive_as_before(go_on):
    values = noise(500, 16, 2)
    values[300:, CORNER, 0] += 2
    [first_time] = go_on(values).alarms
    values[60:, CORNER] = 1000 + 30 * values[60:, CORNER]
    outcome = go_on(values)
    assert [found.change_step for found in outcome.localizations] == [460, 700]
    assert outcome.alarms[1].step <= first_time.step + 3
    assert leads_with(outcome.localizations[1], CORNER)


def test_a_change_that_is_undone_and_repeated_alarms_each_time(go_on):
    values = noise(500, 16, 2)
    values[60:160, CORNER] += 10
    values[260:, CORNER, 0] += 2.5
    assert [found.change_step for found in go_on(values).localizations] == pytest.approx(
        [460, 560, 660], abs=1
    )


def test_a_second_change_elsewhere_is_not_hidden_by_the_first(go_on):
    values = noise(250, 16, 2)
    values[60:, [0, 1]] += 4
    values[85:, [11, 14, 15]] += 4
    outcome = go_on(values)
    first, second = outcome.localizations
    assert (first.change_step, second.change_step) == (460, 485)
    assert leads_with(first, [0, 1])
    assert leads_with(second, [11, 14, 15])
    assert outcome.alarms[1].step <= 497


def test_a_node_that_keeps_swinging_is_one_incident_and_is_heard_again_once_calm(go_on):
    values = noise(1100, 16, 2)
    values[60:660, 6, 0] += 4 * (np.arange(600) // 23 % 2 == 0)
    values[1000:, 6, 0] += 4
    outcome = go_on(values)
    swinging, end = outcome.notices("resolved")[0], 400 + 660
    assert (swinging.nodes, swinging.outcome) == ((6,), "new_normal")
    assert [alarm.step // 10 for alarm in outcome.alarms if alarm.step < end] == [46]
    # The swings had become normal, so their end is a change too.
    assert len(outcome.alarms) <= 3
    assert outcome.alarms[-1].step // 10 == 140


def test_the_end_of_a_recording_localizes_a_waiting_alarm(go_on):
    values = noise(72, 16, 2)
    values[60:, CORNER] += 3
    outcome = go_on(values)
    assert (len(outcome.alarms), outcome.localizations) == (1, [])
    found = outcome.detector.finish()
    assert (found.step, found.change_step) == (471, 460)
    assert leads_with(found, CORNER)
    assert outcome.detector.finish() is None


def test_a_silent_node_is_reported_and_is_no_change(go_on):
    values = noise(400, 16, 2)
    values[50:200, CORNER] = np.nan
    values[300:, CORNER] += 3
    outcome = go_on(values)
    news = [(n.step, n.kind, list(n.nodes)) for n in outcome.notices("silent", "returned")]
    assert news == [(469, "silent", CORNER), (600, "returned", CORNER)]
    assert not outcome.results[100].node_scores[CORNER].any()
    assert [found.change_step for found in outcome.localizations] == [700]


def test_a_long_outage_does_not_lower_the_threshold_into_the_noise(go_on):
    values = noise(9000, 16, 2)
    values[:8700] = np.nan
    assert not go_on(values).alarms


def test_a_third_of_the_readings_missing(go_on):
    values = noise(500, 16, 2)
    values[300:, CORNER] += 3
    values[np.random.default_rng(1).random((500, 16)) < 1 / 3, 0] = np.nan
    [found] = go_on(values).localizations
    assert abs(found.change_step - 700) <= 1
    assert leads_with(found, CORNER)


def test_lone_outliers_are_no_change(go_on):
    values = noise(400, 16, 2)
    values[100, 3], values[200], values[300, 7] = 1e9, -1e4, 1e300
    assert not go_on(values).alarms


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(1),
        nx.disjoint_union_all([nx.empty_graph(2), nx.path_graph(3), nx.cycle_graph(4)]),
    ],
    ids=["one node", "disconnected"],
)
def test_graphs_with_few_edges(graph):
    values = noise(600, len(graph))
    values[500:, 0] += 4
    [found] = watch(values, graph).localizations
    assert (found.change_step, named(found)) == (500, [0])


def test_a_threshold_that_is_given_is_kept():
    values = noise(700)
    values[500:, CORNER] += 3
    outcome = watch(values, threshold=25.0, node_threshold=8.0)
    assert {r.threshold for r in outcome.results[400:]} == {25.0}
    assert [{node.threshold for node in found.nodes} for found in outcome.localizations] == [{8.0}]


@pytest.mark.parametrize("seed", range(3))
def test_incidents_soon_after_a_short_warmup_make_it_no_deafer(seed):
    values = noise(760, 6, seed=seed)
    values[220:228, 0] += 9
    values[350:, 2] += 9
    values[520:, 4] += 9
    values[690:, 5] += 9
    outcome = watch(values, nx.empty_graph(6), window=10, warmup=200)
    assert [alarm.step for alarm in outcome.alarms] == pytest.approx([222, 352, 522, 692], abs=2)
