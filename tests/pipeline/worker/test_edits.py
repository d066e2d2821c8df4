"""A graph through edits and restarts, with the topics as lists."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from harness.streams import SECOND, START
from ockg import topics
from ockg.pipeline.config import GraphConfig
from ockg.pipeline.core.join import Snapshot
from ockg.pipeline.worker.plan import GraphPlan
from ockg.pipeline.worker.records import Incoming, SnapshotCodec
from ockg.pipeline.worker.scorer import OUTPUT_OF, Scorer
from tests.pipeline.worker.tables import through_tables

NODES, FEATURES = [f"n{number}" for number in range(7)], ("x", "y", "z")
USUAL = {"interval": "1s", "window": 10, "warmup": 200, "false_alarm_every": 1_000_000}
EDITS = {
    "rate": {"false_alarm_every": 500_000},
    "threshold": {"node_threshold": 3.0},
    "window": {"window": 14},
    "longer warm-up": {"warmup": 900},
    "edge": {"chord": True},
    "node added": {"nodes": NODES},
    "node retired": {"nodes": NODES[:5]},
    "feature added": {"features": FEATURES},
    "feature dropped": {"features": FEATURES[:1]},
}


class Life:
    def __init__(self, keeps_history=False):
        self.values = np.random.default_rng(0).normal(size=(1000, len(NODES), len(FEATURES)))
        self.snapshots, self.published = [], {output: [] for output in OUTPUT_OF.values()}
        self.checkpoint, self.keeps_history, self.retained_from = None, keeps_history, 0

    def run(
        self,
        stop,
        nodes=NODES[:6],
        features=FEATURES[:2],
        chord=False,
        save=True,
        every=1,
        **settings,
    ):
        """One session, as a worker has it."""
        graph = nx.cycle_graph(nodes)
        graph.add_edges_from([nodes[:3:2]] if chord else [])
        config = GraphConfig(graph="g.csv", **USUAL | settings)
        codec = SnapshotCodec("g", nodes)
        last = self.snapshots[-1] if self.snapshots else None
        for step in range(len(self.snapshots), stop, every):
            values = self.values[step, : len(nodes), : len(features)].copy()
            snapshot = Snapshot(START + step * SECOND, values, features)
            value = codec.encode(snapshot, b"").value
            self.snapshots.append(Incoming(snapshot.ts, len(self.snapshots), value))
        scorer = Scorer(GraphPlan("g", config, graph, {}), self.checkpoint, self.keeps_history)
        starts = self.checkpoint.facts["outputs"] if self.checkpoint else {}
        scorer.withhold([e for o, held in self.published.items() for e in held[starts.get(o, 0) :]])
        if last and not self.checkpoint:
            scorer.start_after(last)
        while scorer.offset < len(self.snapshots):
            scored = scorer.score(self.snapshots[scorer.offset :], math.inf, may_learn=False)
            if not scored.taken:
                if scorer.status.wants_history:
                    scorer.recall(self.snapshots[self.retained_from : scorer.offset])
                scored = scorer.score(self.snapshots[scorer.offset :][:1], math.inf)
            for output, records in scored.outgoing.items():
                self.published[output] += [topics.decode(one.value) for one in records]
        if save:
            ends = {output: len(held) for output, held in self.published.items()}
            self.checkpoint = through_tables(scorer.checkpoint(ends))

    def notices(self, kind):
        return [one for one in self.published["notices"] if one.kind == kind]

    def alarms_after(self, *steps):
        """Whether the alarms are just those of changes at these steps."""
        alarms = [one.step for one in self.published["alarms"]]
        return len(alarms) == len(steps) and all(
            0 <= alarm - step < 20 for alarm, step in zip(alarms, steps, strict=True)
        )

    def assert_incidents_are_whole(self):
        alarms = Counter(one.id for one in self.published["alarms"])
        assert set(alarms.values()) == {1}
        assert Counter(one.alarm_id for one in self.published["localizations"]) == alarms
        assert Counter(one.alarm_id for one in self.notices("resolved")) == alarms

    def assert_never_blind(self, stop):
        scores = self.published["scores"]
        assert [one.step for one in scores] == list(range(USUAL["warmup"], stop))
        assert all(one.ts.timestamp() == START / SECOND + one.step for one in scores)


@pytest.mark.parametrize("edit", EDITS)
def test_a_change_soon_after_an_edit_is_caught_and_no_old_one_again(edit):
    life = Life()
    life.values[330:, 3:5] += 5
    life.values[490:, :2] += 5
    life.run(450)
    life.run(600, **EDITS[edit])
    assert life.alarms_after(330, 490)
    assert {one.node for one in life.published["localizations"][1].nodes[:2]} == {"n0", "n1"}
    assert abs(life.published["localizations"][1].change_step - 490) <= 2
    assert len(life.notices("reset")) == (edit not in ("rate", "threshold"))
    life.assert_never_blind(600)
    life.assert_incidents_are_whole()


@pytest.mark.parametrize("edit", ["rate", "window", "node added", "node retired"])
@pytest.mark.parametrize("lasted", [0, 30])
def test_a_rollback(edit, lasted):
    life = Life()
    life.values[340 + lasted :, :2] += 5
    life.run(300)
    life.run(300 + lasted, **EDITS[edit])
    life.run(450)
    assert life.alarms_after(340 + lasted)
    assert lasted or not life.notices("reset")
    life.assert_never_blind(450)


@pytest.mark.parametrize("edit", ["rate", "window", "node retired"])
@pytest.mark.parametrize("save", [True, False], ids=["stopped", "killed"])
def test_an_incident_that_is_open_at_an_edit_gets_its_localization_and_its_end(edit, save):
    life = Life()
    life.values[300:, 4:6] += 5
    life.run(280)
    while not life.published["alarms"]:
        life.run(max(len(life.snapshots), 300) + 1, save=save)
    assert not life.published["localizations"]
    life.run(450, **EDITS[edit])
    assert life.alarms_after(300)
    life.assert_never_blind(450)
    life.assert_incidents_are_whole()


def test_a_coarser_interval_learns_from_one_old_snapshot_a_slot():
    life = Life()
    life.values[580:, :2] += 5
    life.run(500)
    life.run(700, every=2, interval="2s")
    assert life.alarms_after(540)
    assert "learned again from the last 220 snapshots" in life.notices("reset")[0].message


def test_a_graph_whose_state_is_gone_learns_from_its_snapshots():
    life = Life()
    life.values[340:, :2] += 5
    life.run(300)
    life.checkpoint = None
    life.run(400)
    [alarm] = life.published["alarms"]
    assert 0 <= alarm.ts.timestamp() - START / SECOND - 340 < 20
    assert len(life.published["scores"]) == 200


def test_a_new_node_is_watched_once_it_has_had_a_warmup():
    life = Life()
    life.values[560:, 6] += 8
    life.run(250)
    for stop in (300, 400, 640):
        life.run(stop, nodes=NODES)
    assert life.notices("reset")[0].nodes == life.notices("ready")[-1].nodes == ("n6",)
    assert life.alarms_after(560)
    assert life.published["localizations"][0].nodes[0].node == "n6"
    life.assert_never_blind(640)


@pytest.mark.parametrize("keeps_history", [True, False])
def test_an_edit_when_retention_has_taken_the_snapshots(keeps_history):
    life = Life(keeps_history)
    life.values[340:, :2] += 5
    life.run(300)
    life.retained_from = 300
    life.run(400, window=14)
    assert life.alarms_after(340) == keeps_history
    assert ("the warm-up starts again" in life.notices("reset")[0].message) != keeps_history


@pytest.mark.parametrize("shift", [-3, 3, None], ids=["sooner", "later", "never"])
@pytest.mark.parametrize("killed_at", [306, 330, 420])
def test_a_replay_that_differs_leaves_no_incident_doubled_or_unfinished(shift, killed_at):
    """Far more than rounding would: the change itself moves, or is not there."""
    life, other = Life(), Life()
    life.values[300:, :2] += 8
    life.run(280)
    life.run(killed_at, save=False)
    assert life.alarms_after(300)
    if shift:
        other.values[300 + shift :, :2] += 8
    life.values, life.snapshots = other.values, life.snapshots[:280]
    life.run(450)
    assert life.alarms_after(300)
    life.assert_never_blind(450)
    life.assert_incidents_are_whole()


@pytest.mark.parametrize("saved_at", [180, 303, 419])
def test_a_checkpoint_in_the_middle_of_a_replay_remembers_what_was_published(saved_at):
    life, calm = Life(), Life()
    life.values[300:, :2] = calm.values[300:, :2] = life.values[300:, :2] + 8
    life.run(150)
    life.run(420, save=False)
    del life.snapshots[saved_at:]
    life.run(saved_at)
    life.run(450)
    calm.run(450)
    assert life.published == calm.published
