"""The slot rules on live traffic: when slots close, and what a worker says of its input."""

import json
import tracemalloc

import numpy as np
import pytest

from ockg.pipeline.config.slot_rules import SlotRules
from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.join.health import Health
from ockg.pipeline.core.join.resume import cursor_of
from ockg.pipeline.core.messages import Fields
from tests.pipeline.core.join.bench import GRACE, NOW, SECOND, Bench, Record, reading

MEAN = SlotRules(aggregate={"*": "mean"})
XY = Layout(2, ("x", "y"))
T0 = int(NOW)


def live(bench, seconds, sends):
    """`sends(second)` gives that second's (node, values). Returns each snapshot's delay."""
    delays = {}
    for tick in range(4 * seconds):
        for node, values in () if tick % 4 else sends(tick // 4):
            bench.append(node, reading(bench.now, values))
        bench.drain()
        for slot in bench.snapshots.keys() - delays.keys():
            delays[slot] = bench.now - slot * bench.interval / SECOND
        bench.now += 0.25
    return {slot * bench.interval // SECOND - T0: delays[slot] for slot in sorted(delays)}


@pytest.mark.parametrize("hold", [0, 10 * SECOND])
def test_a_node_five_times_slower_than_the_grid_delays_no_snapshot(hold):
    bench = Bench([0, 1, 2], layout=Layout(1), rules=SlotRules(hold=hold))
    delays = live(bench, 100, lambda t: [(node, t) for node in range(2 if t % 5 else 3)])
    assert max(delays[t] for t in range(20, 99)) <= 0.5
    slow = [bench.snapshots[T0 + t][2][0] for t in range(99)]
    assert slow == [t - t % 5 if hold or not t % 5 else None for t in range(99)]
    assert not bench.rejects


def test_held_values_go_on_by_the_clock_when_no_node_reports():
    bench = Bench([0, 1], layout=Layout(1), rules=SlotRules(hold=60 * SECOND))
    live(bench, 150, lambda t: {0: [(0, 50), (1, 7)], 20: [(0, 0)]}.get(t, ()))
    expected = [[[50 if t < 20 else 0], [7 if t <= 60 else None]] for t in range(81)]
    assert list(bench.snapshots.values()) == expected


def test_a_change_late_in_its_slot_is_in_that_slot():
    bench = Bench(
        [0, 1], layout=Layout(1), interval=10 * SECOND, rules=SlotRules(hold=600 * SECOND)
    )
    live(bench, 70, lambda t: [(0, t)] * (not t % 10) + [(1, t)] * (t in (0, 58)))
    assert [rows[1][0] for rows in bench.snapshots.values()] == [0, 0, 0, 0, 0, 58]


def test_a_change_that_missed_its_slot_is_held_all_the_same_even_after_a_crash():
    bench = Bench([0, 1], layout=Layout(1), rules=SlotRules(hold=600 * SECOND))
    live(bench, 10, lambda t: [(0, t)] + [(1, 50)] * (not t))
    bench.send(1, T0 + 5, 0)
    bench.restart()
    live(bench, 5, lambda t: [(0, t)])
    assert (bench.snapshots[T0 + 12][1], bench.rejects) == ([0], {(1, 1): "late"})


def test_a_pause_in_sending_old_readings_does_not_use_up_the_hold():
    bench = Bench([0], layout=Layout(1), interval=60 * SECOND, rules=SlotRules(hold=3600 * SECOND))
    bench.send(0, 0)
    bench.wait(2 * GRACE)
    bench.send(0, 60)
    assert (list(bench.snapshots), bench.rejects) == ([0, 1], {})


def test_a_slot_waits_for_features_that_come_seconds_apart():
    bench = Bench([0], layout=XY, interval=10 * SECOND)
    delays = live(
        bench, 100, lambda t: [(0, {"x": t})] * (t % 10 == 0) + [(0, {"y": t})] * (t % 10 == 4)
    )
    assert [bench.snapshots[(T0 + t) // 10] for t in range(10, 100, 10)] == [
        [[t, t + 4]] for t in range(10, 100, 10)
    ]
    assert delays[90] == 4


def test_a_node_that_never_sends_a_feature_is_not_waited_for():
    bench = Bench([0, 1], layout=XY)
    delays = live(bench, 20, lambda t: [(0, {"x": t}), (1, {"x": t, "y": t})])
    assert max(delays[t] for t in range(3, 19)) <= 0.5


def test_an_aggregated_slot_closes_ten_readings_after_its_end():
    bench = Bench([0, 1], layout=Layout(1), interval=100 * SECOND, rules=MEAN)
    assert live(bench, 250, lambda t: [(0, t), (1, -t)]) == {0: 109, 100: 109}
    assert list(bench.snapshots.values()) == [[[49.5], [-49.5]], [[149.5], [-149.5]]]


@pytest.mark.parametrize(("reorder", "rejects"), [(0, {(0, 18): "late"}), (20 * SECOND, {})])
def test_how_far_a_node_may_run_out_of_order(reorder, rejects):
    bench = Bench([0], layout=Layout(1), interval=SECOND // 20, reorder=reorder)
    for step in (0, *range(2, 19), 1):
        bench.send(0, step / 20)
    bench.finish()
    assert bench.rejects == rejects


def test_an_aggregate_from_a_wrong_clock_is_one_reject_that_counts_the_rest():
    bench = Bench([0, 1, 2], layout=Layout(1), rules=MEAN)
    for ts in range(30):
        bench.send(0, 10**9 + ts / 100 if 5 <= ts < 9 else ts)
        bench.send(1, ts)
        bench.send(2, ts)
    bench.finish()
    assert (list(bench.snapshots), bench.rejects) == (list(range(30)), {(0, 5): "future"})
    assert "3 further readings" in bench.refusals[0].message


def test_neither_memory_nor_the_cursor_grows_with_the_readings_in_a_slot():
    join = Bench([None], 2, Layout(1), interval=3600 * SECOND, rules=MEAN).join
    noise, sizes = np.random.default_rng(0).normal(size=1000).tolist(), []
    tracemalloc.start()
    for start in range(0, 20_000, 1000):
        records = [Record(start + i, reading(i, x), b"n%d" % (i % 2)) for i, x in enumerate(noise)]
        join.feed(join.sources[0], records, NOW)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[2] < 50_000
    assert len(json.dumps(cursor_of(join))) < 1000


def test_a_counter_and_a_held_value_survive_an_edit_of_the_graph():
    rules = SlotRules(counters=("x",), hold=5 * SECOND)
    bench = Bench([None], 2, XY, rules=rules)
    for node in (0, 1):
        bench.append(0, reading(0, [100 * node, node]), b"n%d" % node)
    bench.drain()
    bench.wait(2)
    bench.save()
    bench.nodes = ["n1", "new"]
    bench.restart()
    bench.append(0, reading(1, [103, None]), b"n1")
    bench.finish()
    assert bench.snapshots[1] == [[3, 1], [None, None]]


def reviewed(messages, bench):
    """The warnings, and the problem."""
    health = Health(bench.join)
    for message in messages:
        bench.append(0, json.dumps(message).encode(), b"n0")
    health.fed(bench.logs[0])
    bench.finish()
    health.refused(bench.refusals)
    warnings = health.review(NOW)
    assert not health.review(NOW + 1)
    return "\n".join(warnings), health


@pytest.mark.parametrize(
    ("message", "fields", "advice", "ready"),
    [
        (
            lambda t: {"tags": {"host": "n0"}, "fields": {"x": 1}, "timestamp": T0 - t},
            Fields(),
            'node_field = "tags.host" and time_field = "timestamp" and value_field = "fields"',
            False,
        ),
        (lambda t: {"ts": t / 60, "values": 1}, Fields(), 'aggregate = "mean"', False),
        (lambda t: {"ts": t / 2, "values": 1}, Fields(), 'aggregate = "mean"', True),
        (lambda t: {"ts": t, "values": t}, Fields(), 'counters = "all"', True),
        (lambda t: {"ts": t, "y": 1}, Fields(value="."), "Check where and features", False),
        (lambda t: {"ts": t, "values": 1}, Fields(where={"kind": (1,)}), 'has had "kind"', True),
        (lambda t: {"time": T0 - t, "values": 1}, Fields(), 'set time_field = "time"', False),
    ],
)
def test_a_warning_names_the_key_that_mends_it(message, fields, advice, ready):
    warnings, health = reviewed(
        map(message, range(1000)), Bench([None], 1, Layout(1, ("x",)), fields)
    )
    assert advice in warnings
    assert (health.problem is None) == ready


def test_a_feature_that_never_comes_is_named():
    messages = ({"ts": t, "values": {"x": 1}} for t in range(30))
    assert 'a value of "y"' in reviewed(messages, Bench([0], layout=XY))[0]


def test_a_graph_that_watches_few_of_a_topics_nodes_is_ready():
    messages = ({"ts": t // 50, "values": 1, "id": f"n{t % 50}"} for t in range(1000))
    assert not reviewed(messages, Bench([None], 2, Layout(1), Fields(node="id")))[1].problem


def test_a_graph_is_ready_again_once_its_readings_are_good():
    bench = Bench([0], layout=Layout(1))
    health = reviewed([{}] * 30, bench)[1]
    assert health.problem
    for ts in range(30):
        bench.send(0, ts, 1)
    health.review(NOW)
    assert not health.problem
