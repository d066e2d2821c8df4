import asyncio

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.streams import AUTO, Stream
from ockg import topics
from ockg.pipeline.core.join import Snapshot
from ockg.pipeline.worker.checkpoints import Checkpoints
from ockg.pipeline.worker.records import Incoming, SnapshotCodec
from ockg.pipeline.worker.scorer import Scorer
from tests.pipeline.worker.tables import Tables
from tests.release.tables import events, incoming, planned


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("graphs")


@pytest.fixture(scope="module")
def stream(folder):
    stream = Stream(folder, "g", 240, settings=AUTO)
    stream.values[170:185, 1] = np.nan
    return stream


def through_tables(checkpoint):
    tables = Tables()
    asyncio.run(Checkpoints("g", tables.stores, tables.guard).save(checkpoint))
    return Checkpoints("g", tables.stores, tables.guard).load()


@settings(max_examples=6)
@given(st.sets(st.integers(0, 240), min_size=10, max_size=40))
def test_saving_and_restoring_at_any_steps_changes_nothing(folder, stream, cuts):
    plan, records, checkpoint, found = planned(folder, stream), incoming(stream), None, {}
    for cut in sorted({*cuts, 240}):
        scorer = Scorer(plan, checkpoint)
        for output, more in events(scorer, records[scorer.offset : cut]).items():
            found.setdefault(output, []).extend(more)
        checkpoint = through_tables(scorer.checkpoint({}))
    assert found == stream.expected
    assert found["localizations"]


def test_repeated_snapshots_and_published_events_are_left_out(folder):
    stream = Stream(folder, "fixed", 60)
    scorer, records = Scorer(planned(folder, stream), None), incoming(stream)
    scorer.withhold({score["id"].encode() for score in stream.expected["scores"][:5]})
    assert events(scorer, records[:50] + records[45:])["scores"] == stream.expected["scores"][5:]


@pytest.mark.parametrize(
    ("change", "difference"),
    [({"nodes": 5}, "n4"), ({"window": 9}, "window"), ({"width": 3}, "3 unnamed features")],
)
def test_a_state_that_no_longer_fits_is_dropped_with_a_notice(folder, change, difference):
    before = Stream(folder, "changing", 50)
    scorer = Scorer(planned(folder, before), None)
    events(scorer, incoming(before))
    after = Stream(folder, "changing", 100, **change)
    scorer = Scorer(planned(folder, after), scorer.checkpoint({}))
    scorer = Scorer(planned(folder, after), through_tables(scorer.checkpoint({})))
    found = events(scorer, incoming(after))
    assert found["notices"][0]["kind"] == "reset"
    assert difference in found["notices"][0]["message"]
    assert [score["step"] for score in found["scores"]] == list(range(40, 50))


def test_snapshot_records_are_snapshot_events_and_are_read_by_node_name():
    snapshot = Snapshot(-1_500_000, np.array([[0.1, np.nan], [1e-7, 2.0]]), ("x", "y"))
    record = SnapshotCodec("g", ["a", "b"]).encode(snapshot, b"")
    assert topics.encode(topics.decode(record.value)) == record.value
    read = SnapshotCodec("g", ["b", "c"]).decode(Incoming.of(0, record.value, record.headers))
    assert (read.ts, read.features) == (snapshot.ts, snapshot.features)
    np.testing.assert_array_equal(read.values, [[1e-7, 2.0], [np.nan, np.nan]])
