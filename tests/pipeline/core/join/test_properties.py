"""The join's outputs depend on what the partitions hold, and on nothing else."""

import json
from random import Random

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ockg.pipeline.config.slot_rules import SlotRules
from ockg.pipeline.core.join import Readings, join_sorted
from ockg.pipeline.core.join.features import Layout
from ockg.pipeline.core.messages import Fields
from ockg.topics.times import format_time
from tests.pipeline.core.join.bench import SECOND, Bench, reading

NODES = 3
STEPS = st.sampled_from([1, 1, 1, 1, 1, 1, 1, 0, 0.25, 2, 3, -1, -2, -13, 15, "junk"])
WALKS = st.lists(st.lists(STEPS, min_size=12, max_size=45), min_size=NODES, max_size=NODES)
READS = st.tuples(st.integers(0, 5), st.integers(1, 9))
MOVES = st.lists(
    st.tuples(READS, st.sampled_from(["", "", "", "save", "crash", 0, 1])), min_size=10, max_size=60
)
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
        # All come within the shortest wait, half a second.
        live.wait(0.005)
    live.finish()
    assert (live.snapshots, live.rejects) == (backlog.snapshots, backlog.rejects)


def disturb(bench, moves):
    for (partition, count), move in moves:
        bench.read(partition % len(bench.logs), count)
        if move != "crash":
            bench.close(published=move if move in (0, 1) else None)
        if move == "save":
            bench.save()
        elif move != "":
            bench.restart()
    bench.finish()


@settings(max_examples=100)
@given(WALKS, SHAPES, MOVES)
def test_crashes_at_any_point_change_nothing(walks, shape, moves):
    (plain, places), (crashing, _) = filled(walks, shape), filled(walks, shape)
    plain.finish()
    disturb(crashing, moves)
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


FEATURES = ("a", "b", "c")
RULES = st.builds(
    SlotRules,
    aggregate=st.sampled_from(
        [{}, {}, {"*": "mean"}, {"a": "sum", "b": "last"}, {"a": "min", "b": "count", "c": "max"}]
    ),
    counters=st.sampled_from([(), ("c",)]),
    hold=st.sampled_from([0, 3 * SECOND]),
    align=st.sampled_from(["floor", "nearest"]),
)
SMALL_STEPS = [0, 0.01, 0.25, 0.25, 0.25, 0.5, 1, 1, 2, 6]


def with_rules(seed, shape, rules, batch, steps=(*SMALL_STEPS, -1, -2, -7, "junk")):
    """Readings of any of the features, `batch` in a record. Also gives them as a table's rows."""
    owners = {"topic each": [0, 1, 2], "two partitions each": [0, 1, 2] * 2, "shared": [None] * 2}
    fields, random, rows = Fields(records="all" if batch > 1 else None), Random(seed), []
    bench = Bench(owners[shape], NODES, Layout(3, FEATURES), fields, rules=rules)
    for node in range(NODES):
        ts, messages = 1000, []
        for step in random.choices(steps, k=random.randint(20, 70)):
            if step == "junk":
                messages.append({})
                continue
            # No two have the same time, where partitions and a table would rank them differently.
            ts = round(ts + step + 0.001, 3)
            names = random.sample(FEATURES, random.choice([1, 1, 2, 3]))
            values = {name: random.random() * 10 ** random.randint(-3, 9) for name in names}
            messages.append({"ts": ts, "values": values})
            rows.append((round(ts * SECOND), node, [values.get(one, np.nan) for one in FEATURES]))
        for start in range(0, len(messages), batch):
            spread = {
                "topic each": node,
                "two partitions each": node + NODES * random.randint(0, 1),
            }
            value = {"all": messages[start : start + batch]} if batch > 1 else messages[start]
            bench.append(spread.get(shape, node % 2), json.dumps(value).encode(), b"n%d" % node)
    return bench, sorted(rows)


@settings(max_examples=120)
@given(st.integers(), SHAPES, RULES, st.sampled_from([1, 4]), MOVES)
def test_slot_rules_depend_on_no_order_and_no_crash(seed, shape, rules, batch, moves):
    plain, crashing = (with_rules(seed, shape, rules, batch)[0] for _ in range(2))
    plain.finish()
    disturb(crashing, moves)
    assert crashing.snapshots == plain.snapshots
    assert_same_rejects(crashing, plain, shape)
    assert not any(source.pending for source in crashing.join.sources)


@settings(max_examples=60)
@given(st.integers(), SHAPES, st.sampled_from([1, 4]), MOVES)
def test_each_reading_is_aggregated_or_rejected_once(seed, shape, batch, moves):
    bench, _ = with_rules(seed, shape, SlotRules(aggregate={"*": "count"}), batch)
    disturb(bench, moves)
    sent = 0
    for partition, log in enumerate(bench.logs):
        for record in log:
            document = json.loads(record.value)
            for part, message in enumerate(document.get("all", [document])):
                if (partition, record.offset, *filter(None, [part])) not in bench.rejects:
                    sent += len(message["values"])
    assert 0 < np.sum(list(bench.snapshots.values())) == sent


@settings(max_examples=100)
@given(st.integers(), SHAPES, RULES, st.sampled_from([1, 4]))
def test_a_recording_gives_what_kafka_gives_under_any_rules(seed, shape, rules, batch):
    bench, rows = with_rules(seed, shape, rules, batch, SMALL_STEPS)
    bench.finish()
    batches = [
        Readings(*map(np.array, zip(*rows[start : start + 7], strict=True)))
        for start in range(0, len(rows), 7)
    ]
    recorded = list(join_sorted(batches, NODES, SECOND, FEATURES, rules))
    # A worker goes on holding after the last reading, as it cannot know that it was the last.
    live = list(bench.snapshots.items())
    assert len(live) - len(recorded) == rules.hold // SECOND or rules.counters
    for snapshot, (slot, values) in zip(recorded, live[: len(recorded)], strict=True):
        assert snapshot.ts == slot * SECOND
        np.testing.assert_equal(snapshot.values, np.array(values, float))
