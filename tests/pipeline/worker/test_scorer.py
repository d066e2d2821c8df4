import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.streams import AUTO, Stream
from ockg import topics
from ockg.pipeline.core.join import Snapshot
from ockg.pipeline.worker.records import Incoming, SnapshotCodec
from ockg.pipeline.worker.scorer import Scorer
from tests.pipeline.worker.tables import through_tables
from tests.release.tables import events, incoming, planned


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("graphs")


@pytest.fixture(scope="module")
def stream(folder):
    stream = Stream(folder, "g", 240, settings=AUTO)
    stream.values[170:185, 1] = np.nan
    return stream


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
    scorer.withhold([topics.decode(json.dumps(stream.expected["scores"][4]))])
    assert events(scorer, records[:50] + records[45:])["scores"] == stream.expected["scores"][5:]


def test_snapshot_records_are_snapshot_events_and_are_read_by_node_name():
    snapshot = Snapshot(-1_500_000, np.array([[0.1, np.nan], [1e-7, 2.0]]), ("x", "y"))
    record = SnapshotCodec("g", ["a", "b"]).encode(snapshot, b"")
    assert topics.encode(topics.decode(record.value)) == record.value
    read = SnapshotCodec("g", ["b", "c"]).decode(Incoming.of(0, record.value, record.headers))
    assert (read.ts, read.features) == (snapshot.ts, snapshot.features)
    np.testing.assert_array_equal(read.values, [[1e-7, 2.0], [np.nan, np.nan]])
