import numpy as np
import pytest

from ockg.pipeline.core.join import Readings, join_sorted


def batch(*rows):
    ts, node, value = np.array(rows, dtype=float).reshape(-1, 3).T
    return Readings(ts.astype(np.int64), node.astype(np.int64), value[:, None])


def test_slots_are_counted_from_the_epoch_and_empty_ones_are_skipped():
    snapshots = list(join_sorted([batch((-1, 0, 1), (14, 1, 2), (10**9, 0, 3))], 2, 10, ("x",)))
    assert [(one.ts, one.features) for one in snapshots] == [(t, ("x",)) for t in (-10, 10, 10**9)]
    np.testing.assert_equal(snapshots[1].values, [[np.nan], [2]])


def test_a_blank_keeps_no_later_reading_out_even_across_batches():
    batches = [batch((0, 0, np.nan), (0, 1, 5)), batch(), batch((1, 0, 7), (2, 0, 8), (2, 1, 9))]
    (snapshot,) = join_sorted(batches, 2, 10)
    assert snapshot.values.tolist() == [[7], [5]]


def test_a_row_of_blanks_keeps_its_step():
    assert len(list(join_sorted([batch((0, 0, np.nan), (10, 0, 1))], 1, 10))) == 2


def test_unsorted_readings_are_refused():
    with pytest.raises(ValueError, match="time order"):
        list(join_sorted([batch((20, 0, 1)), batch((0, 0, 1))], 1, 10))


def test_a_batch_of_many_slots_of_a_large_graph():
    snapshots = join_sorted([batch(*((ts, 9_999 - ts, ts) for ts in range(20)))], 10_000, 1)
    for ts, snapshot in zip(range(20), snapshots, strict=True):
        assert np.flatnonzero(snapshot.values == ts).tolist() == [9_999 - ts]
        assert np.isnan(snapshot.values).sum() == 9_999
