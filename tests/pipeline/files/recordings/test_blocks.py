"""Long files are read in blocks. With tiny blocks, every seam falls inside a small file."""

import json
import random
import tracemalloc

import numpy as np
import pytest

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.recordings import (
    ReadingOptions,
    delimited,
    json_lines,
    open_recording,
    spool,
)
from tests.pipeline.files.recordings.samples import (
    assert_clean,
    lines,
    long_rows,
    play,
    readings,
    save,
    table,
)


@pytest.fixture(params=[97, 700])
def tiny_blocks(request, monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_BYTES", request.param)
    monkeypatch.setattr(json_lines, "CHUNK_BYTES", request.param)
    monkeypatch.setattr(delimited, "_BYTES_PER_COLUMN", 1)
    monkeypatch.setattr(spool, "_STRIDE", 2)
    monkeypatch.setattr(spool, "BATCH_NUMBERS", 40)


@pytest.mark.usefixtures("tiny_blocks")
class TestSeams:
    @pytest.mark.parametrize("order", ["time", "newest", "node", "shuffled"])
    def test_any_order_with_repeats(self, tmp_path, order):
        header, *rows = long_rows()
        key = {"node": lambda row: row[1], "shuffled": lambda row: random.Random(row[2]).random()}
        rows = sorted(rows, key=key.get(order), reverse=order == "newest")
        recording = assert_clean(save(tmp_path, table([header, *rows, *rows[::9]])))
        assert recording.skipped == ("8 repeated readings",)

    @pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
    def test_line_ends_and_quoted_breaks(self, tmp_path, encoding):
        rows = [[*row, "one\ntwo"] for row in long_rows()]
        assert_clean(save(tmp_path, table(rows, lineterminator="\r\n").encode(encoding)))

    def test_json_across_lines(self, tmp_path):
        assert_clean(save(tmp_path, json.dumps(readings(), indent=1)))

    def test_a_late_date_settles_the_early_ones(self, tmp_path):
        assert_clean(save(tmp_path, table(long_rows(lambda t: f"{t:%m/%d/%y %R}"))))

    def test_a_late_number_settles_the_decimal_mark(self, tmp_path):
        text = "time\ta\n" + "".join(f"{i}\t1.234\n" for i in range(99)) + "99\t0,5\n"
        assert play(save(tmp_path, text), ["a"])[2].ravel().tolist() == [1234] * 99 + [0.5]

    def test_errors_keep_their_line(self, tmp_path):
        rows, records = long_rows(), readings()
        rows[60][3] = records[60]["values"][1] = "x"
        with pytest.raises(InputError, match='line 63, column "level"'):
            play(save(tmp_path, "Title\r\n\r\n" + table(rows, lineterminator="\r\n")))
        with pytest.raises(InputError, match="line 61, column"):
            play(save(tmp_path, lines(records)))

    def test_a_slot_that_spans_batches_is_counted_once(self, tmp_path):
        recording, times, _ = play(save(tmp_path, table(long_rows())), interval=3 * 86_400 * 10**6)
        assert recording.skipped[0].startswith(f"{72 - 3 * len(times)} readings after")


@pytest.mark.parametrize("shuffle", [False, True])
def test_memory_does_not_grow_with_the_recording(tmp_path, monkeypatch, shuffle):
    monkeypatch.setattr(delimited, "CHUNK_BYTES", 1 << 17)
    peaks = []
    for steps in (5_000, 25_000):
        order = np.random.default_rng(0).permutation(steps) if shuffle else range(steps)
        header = ",".join(["t", *(f"n{i}" for i in range(60))])
        path = save(tmp_path, header + "".join(f"\n{i}" + ",1.5" * 60 for i in order))
        tracemalloc.start()
        with open_recording([path], ReadingOptions()) as recording:
            assert sum(len(batch.ts) for batch in recording.batches(recording.nodes)) == steps * 60
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
