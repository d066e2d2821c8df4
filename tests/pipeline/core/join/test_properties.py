"""The join's outputs depend on what the partitions hold, and on nothing else."""

import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ockg.pipeline.core.join import Readings, join_sorted
from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.join.reader import Fields
from ockg.topics.times import format_time
from tests.pipeline.core.join.bench import SECOND, Bench, reading

NODES = 3
STEPS = st.sampled_from([1, 1, 1, 1, 1, 1, 1, 0, 0.25, 2, 3, -1, -2, -13, 15, "junk"])
WALKS = st.lists(st.lists(STEPS, min_size=12, max_size=45), min_size=NODES, max_size=NODES)
READS = st.tuples(st.integers(0, 5), st.integers(1, 9))
SHAPES = st.sampled_from(["topic each", "two partitions each", "shared"])


def filled(walks, shape):
    """Partitions in which every reading's value is a number of its own."""
    owners = {"topic each": [0, 1, 2], "two partitions each": [0, 1, 2] * 2, "shared": [None] * 2}
    bench, places = Bench(owners[shape], NODES, Layout(1)), []
    for node, walk in enumerate(walks):
        ts = 1000
        for i, step in enumerate(walk):
            spread = {"topic each": node, "two partitions each": node + NODES * (i % 2)}
            partition = spread.get(shape, node % 2)
            ts += 0 if step == "junk" else step
            value = b"junk" if step == "junk" else reading(ts, [len(places)])
            places.append((partition, len(bench.logs[partition])))
            bench.append(partition, value, f"n{node}".encode())
    return bench, places


def assert_each_reading_once(bench, places):
    joined = [places[int(x)] for rows in bench.snapshots.values() for (x,) in rows if x is not None]
    assert sorted(joined + list(bench.rejects)) == sorted(places)


def assert_same_rejects(one, other, shape):
    assert one.rejects.keys() == other.rejects.keys()
    # Across partitions, a repeat of an old slot may be called late or duplicate.
    assert one.rejects == other.rejects or shape == "two partitions each"


@settings(max_examples=60)
@given(WALKS, SHAPES, st.lists(READS, max_size=60))
def test_any_interleaving_gives_the_same_snapshots_and_rejects(walks, shape, reads):
    (plain, places), (mixed, _) = filled(walks, shape), filled(walks, shape)
    plain.finish()
    for partition, count in reads:
        mixed.read(partition % len(mixed.logs), count)
        mixed.close()
    mixed.finish()
    assert mixed.snapshots == plain.snapshots
    assert_same_rejects(mixed, plain, shape)
    assert_each_reading_once(mixed, places)


@settings(max_examples=60)
@given(WALKS, st.lists(READS, max_size=60))
def test_live_readings_give_what_a_backlog_gives(walks, arrivals):
    (backlog, _), live = filled(walks, "topic each"), Bench([0, 1, 2], layout=Layout(1))
    backlog.finish()
    for node, count in [*arrivals, (0, 99), (1, 99), (2, 99)]:
        log = live.logs[node % NODES]
        log += backlog.logs[node % NODES][len(log) : len(log) + count]
        live.wait(0.1)
    live.finish()
    assert (live.snapshots, live.rejects) == (backlog.snapshots, backlog.rejects)


@settings(max_examples=100)
@given(
    WALKS,
    SHAPES,
    st.lists(
        st.tuples(READS, st.sampled_from(["", "", "", "save", "crash", 0, 1])),
        min_size=10,
        max_size=60,
    ),
)
def test_crashes_at_any_point_change_nothing(walks, shape, moves):
    (plain, places), (crashing, _) = filled(walks, shape), filled(walks, shape)
    plain.finish()
    for (partition, count), move in moves:
        crashing.read(partition % len(crashing.logs), count)
        if move != "crash":
            crashing.close(published=move if move in (0, 1) else None)
        if move == "save":
            crashing.save()
        elif move != "":
            crashing.restart()
    crashing.finish()
    assert_each_reading_once(crashing, places)
    assert crashing.snapshots == plain.snapshots
    assert_same_rejects(crashing, plain, shape)


ODD = [None, 5, "5", "x", [], [5], [None], [1e200], [5, 5], {"x": 5}, {"y": 5}, ["5"], True]


@settings(max_examples=200)
@given(
    st.sampled_from([5, [5], {"x": 5}]),
    st.sampled_from([int, lambda ts: format_time(ts * SECOND)]),
    st.sampled_from(["ts", "values", "__faust", "host", "other"]),
    st.sampled_from([*ODD, json.loads("[" * 70 + "]" * 70)]),
    st.sampled_from([(0, None), (None, None), (None, "host")]),
)
def test_a_run_of_records_gives_what_they_give_one_by_one(values, spell, field, odd, shape):
    owner, node_field = shape
    benches = [Bench([owner], 1, Layout(1, ("x",)), Fields(node=node_field)) for _ in range(2)]
    for bench, count in zip(benches, (1, 20), strict=True):
        for ts in range(60):
            document = {"ts": spell(ts), "values": values, "host": "n0"}
            document |= {field: odd} if ts == 45 else {}
            bench.append(0, json.dumps(document).encode(), b"stranger" if ts == 25 else b"n0")
        while bench.read(0, count):
            bench.close()
        bench.finish()
    assert len({repr((bench.snapshots, bench.rejects)) for bench in benches}) == 1


@given(
    st.lists(st.tuples(st.integers(-40, 200), st.integers(0, NODES - 1)), min_size=1, max_size=80),
    st.integers(1, 20),
)
def test_a_recording_gives_what_kafka_gives(rows, batch_size):
    rows.sort()
    bench = Bench([0, 1, 2], layout=Layout(1))
    for number, (quarter, node) in enumerate(rows):
        bench.append(node, reading(quarter / 4, [number]))
    bench.finish()
    ts, nodes = np.array(rows).T
    columns = (ts * SECOND // 4, nodes, np.arange(len(rows), dtype=float)[:, None])
    batches = [
        Readings(*(column[start : start + batch_size] for column in columns))
        for start in range(0, len(rows), batch_size)
    ]
    recorded = {
        snapshot.ts // SECOND: [[None if x != x else x] for (x,) in snapshot.values.tolist()]
        for snapshot in join_sorted(batches, NODES, SECOND)
    }
    assert recorded == bench.snapshots
