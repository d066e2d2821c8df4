import json
from collections import Counter

import pytest

from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.join.sources import REORDER
from ockg.pipeline.core.messages import Fields
from ockg.pipeline.errors import InputError
from tests.pipeline.core.join.bench import GRACE, NOW, SECOND, Bench, reading

YEAR_2099 = 4_070_908_800
LATER_BUT_PAST = 1_000_000_000


@pytest.fixture
def bench():
    return Bench([0, 1, 2], layout=Layout(1))


@pytest.fixture
def running(bench):
    """Slot 4 has closed."""
    send_all(bench, [4])
    bench.finish()
    bench.snapshots.clear()
    return bench


def send_all(bench, slots, nodes=(0, 1, 2)):
    for ts in slots:
        for node in nodes:
            bench.send(node, ts)


def whole(bench):
    return [ts for ts, rows in bench.snapshots.items() if [None] not in rows]


def test_a_slot_closes_with_its_last_reading_whatever_the_jitter(running):
    running.send(0, 5.9)
    running.send(1, 5.0)
    assert not running.snapshots
    running.send(2, 5.4)
    assert running.snapshots == {5: [[5.9], [5.0], [5.4]]}


def test_a_slot_that_every_node_skipped_is_waited_for(running):
    send_all(running, [6])
    running.wait(GRACE - 1)
    send_all(running, [5, 8])
    assert whole(running) == [5, 6]
    running.wait(GRACE)
    assert whole(running) == [5, 6, 8]


def test_the_first_reading_in_a_slot_counts(running):
    running.send(0, 5.1)
    running.send(0, 5.2)
    send_all(running, [5.3])
    running.send(1, 5.4)
    assert running.snapshots == {5: [[5.1], [5.3], [5.3]]}
    assert list(running.rejects.values()) == ["duplicate"] * 3


@pytest.mark.parametrize(("overtaken_by", "fate"), [(REORDER - 1, None), (REORDER, "late")])
def test_a_reading_may_be_overtaken_by_a_few(bench, overtaken_by, fate):
    send_all(bench, range(20), nodes=(1, 2))
    send_all(bench, [*range(1, overtaken_by + 1), 0], nodes=(0,))
    assert bench.rejects.get((0, overtaken_by)) == fate
    assert bench.snapshots[0][0] == [None if fate else 0]


def test_a_silent_node_is_waited_for_once_and_can_come_back(bench):
    send_all(bench, [0], nodes=(0, 1))
    bench.wait(GRACE - 1)
    assert not bench.snapshots
    bench.wait(1)
    send_all(bench, [1], nodes=(0, 1))
    bench.wait(1)
    assert list(bench.snapshots) == [0, 1]
    bench.send(2, 1)
    send_all(bench, [2], nodes=(0, 1))
    bench.wait(GRACE / 2)
    bench.send(2, 2)
    assert (whole(bench), bench.rejects) == ([2], {(2, 0): "late"})


def test_a_node_with_a_backlog_is_never_silent(bench):
    bench.append(2, reading(0, [0]))
    for node in (0, 1):
        bench.append(node, reading(0, [0]))
        bench.read(node, 1)
    bench.now += 100 * GRACE
    assert not bench.close()
    bench.finish()
    assert whole(bench) == [0]


def test_a_node_that_is_catching_up_slowly_is_not_silent(bench):
    send_all(bench, range(50), nodes=(0, 1))
    for ts in range(50):
        bench.wait(GRACE / 2)
        bench.send(2, ts)
    assert (whole(bench), bench.rejects) == (list(range(50)), {})


def test_the_last_slot_closes_when_all_go_silent(bench):
    send_all(bench, [0])
    bench.send(1, 1)
    bench.wait(GRACE)
    assert bench.snapshots[1] == [[None], [1], [None]]


def test_grace_starts_at_the_end_of_the_slot_that_the_clock_is_in():
    bench = Bench([0, 1, 2], layout=Layout(1), interval=1000 * SECOND)
    send_all(bench, [NOW], nodes=(0, 1))
    bench.wait(1000 + GRACE - 1)
    assert not bench.snapshots
    bench.wait(1)
    assert len(bench.snapshots) == 1


@pytest.mark.parametrize("clock", [YEAR_2099, LATER_BUT_PAST])
@pytest.mark.parametrize("wrong", [range(1), range(5, 6), range(30), range(5, 30)])
def test_a_clock_far_ahead_drags_nobody_along(bench, clock, wrong):
    for ts in range(40):
        bench.send(0, ts + clock * (ts in wrong))
        send_all(bench, [ts], nodes=(1, 2))
        bench.wait(GRACE / 3 if ts % 7 else 2 * GRACE)
    bench.finish()
    assert list(bench.snapshots) == list(range(40))
    assert whole(bench) == [ts for ts in range(40) if ts not in wrong]
    assert bench.rejects == {(0, ts): "future" for ts in wrong}


def test_a_wrong_clock_is_refused_before_the_others_have_begun(bench):
    bench.send(0, YEAR_2099)
    bench.finish()
    send_all(bench, range(3))
    bench.finish()
    assert (whole(bench), bench.rejects) == ([0, 1, 2], {(0, 0): "future"})


def test_one_wrong_time_at_every_node_does_not_end_the_stream(bench):
    send_all(bench, [0, YEAR_2099, 1])
    bench.finish()
    assert whole(bench) == [0, 1]
    assert set(bench.rejects.values()) == {"future"}


def test_a_clock_stuck_in_the_past_holds_nobody_back(bench):
    for ts in range(20):
        bench.send(0, ts)
        send_all(bench, [LATER_BUT_PAST + ts], nodes=(1, 2))
        bench.wait(GRACE / 3)
    assert LATER_BUT_PAST + 15 in bench.snapshots


def test_a_long_gap_at_every_node_is_believed(bench):
    send_all(bench, [0, LATER_BUT_PAST, LATER_BUT_PAST + 1])
    bench.finish()
    assert (len(whole(bench)), bench.rejects) == (3, {})


def test_a_node_far_ahead_waits_in_kafka_not_in_memory(bench):
    for ts in range(100_000):
        bench.append(0, reading(ts, [ts]))
    send_all(bench, range(5), nodes=(1, 2))
    bench.wait(GRACE / 2)
    assert whole(bench) == list(range(5))
    assert bench.join.sources[0].position < 5000


def test_a_shared_backlog_with_a_silent_node_flows_when_memory_is_full():
    bench = Bench([None], 3, Layout(1))
    bench.join.sources[0].quota = 100
    for ts in range(2000):
        bench.append(0, reading(ts, [ts]), b"n0")
        bench.append(0, reading(ts, [ts]), b"n1")
    bench.drain()
    bench.wait(GRACE)
    assert len(bench.snapshots) > 1900
    assert not bench.rejects


def test_own_field_names_and_a_node_field():
    bench = Bench([None], 2, Layout(1), Fields("at", "load", "host"))
    for host in ("n1", "other", None, "n0"):
        bench.append(0, json.dumps({"at": 7, "load": 0.5, "host": host}).encode())
    bench.finish()
    assert bench.snapshots == {7: [[0.5], [0.5]]}
    assert bench.rejects == {(0, 1): "unknown_node", (0, 2): "malformed"}


def test_values_may_be_named_partial_or_null_and_the_time_may_be_the_records():
    bench = Bench([0, 1, 2, 3], layout=Layout(2, ("x", "y")))
    for node, values in enumerate([{"y": 2, "x": 1}, {"y": 2}, None, [float("nan"), 2]]):
        bench.append(node, json.dumps({"values": values}).encode())
    bench.finish()
    assert bench.snapshots == {1: [[1, 2], [None, 2], [None, None], [None, 2]]}


@pytest.mark.parametrize("values", [[1], [1, 2, 3], 1, {"x": 1, "z": 2}])
def test_other_features_are_refused(values):
    bench = Bench([0], layout=Layout(2, ("x", "y")))
    bench.send(0, 0, values)
    assert bench.rejects == {(0, 0): "wrong_features"}


@pytest.mark.parametrize("nodes", [1, 2, 5])
@pytest.mark.parametrize("live", [True, False])
def test_first_readings_of_the_wrong_width_do_not_decide(nodes, live):
    bench = Bench(list(range(nodes)))
    bench.append(0, b"junk")
    bench.append(0, reading(0, [1, 2, 3]))
    if live and nodes > 1:
        bench.finish()
        assert bench.rejects == {(0, 0): "malformed"}
    for ts in range(20):
        for node in range(nodes):
            bench.append(node, reading(ts, [ts, node]))
        if live:
            bench.drain()
    bench.finish()
    assert bench.join.layout == Layout(2)
    assert Counter(bench.rejects.values()) == {"malformed": 1, "wrong_features": 1}
    assert len(bench.snapshots) == 20


@pytest.mark.parametrize("reads", [(REORDER,) * 3, (1000, 1000, REORDER), (1000,) * 3])
def test_features_are_elected_from_the_start_of_a_backlog(reads):
    bench = Bench([0, 1, 2])
    for node in range(3):
        for ts in range(1000):
            bench.append(node, reading(ts, [0] * (2 if ts < 15 else 3)))
    for node, count in enumerate(reads):
        assert bench.join.layout is None
        bench.read(node, count)
        bench.close()
    assert (bench.join.layout, bench.join.holding) == (Layout(2), False)


def test_elected_features_keep_their_order_and_survive_a_restart():
    bench = Bench([0, 1, 2])
    for node in range(3):
        bench.send(node, 0, {"y": 1, "x": 2})
    bench.finish()
    bench.restart()
    assert bench.join.layout == Layout(2, ("y", "x"))


def test_a_slot_closed_by_the_clock_stays_closed_after_a_crash(bench):
    send_all(bench, [0], nodes=(0, 1))
    bench.wait(GRACE)
    bench.append(2, reading(0, [0]))
    bench.restart()
    bench.finish()
    assert (bench.snapshots, bench.rejects) == ({0: [[0], [0], [None]]}, {(2, 0): "late"})


def test_a_topic_that_was_made_anew_is_read_from_its_start(bench):
    send_all(bench, range(3))
    bench.finish()
    bench.save()
    bench.logs[0].clear()
    bench.restart()
    send_all(bench, [3])
    assert "raw.0 partition 0 is shorter" in bench.warnings[0]
    assert whole(bench) == [0, 1, 2, 3]


def test_a_snapshot_too_large_for_a_record_is_refused():
    with pytest.raises(InputError, match="4,000 nodes with 256 features"):
        Bench([None], 4000, Layout(256))
