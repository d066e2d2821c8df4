from pathlib import Path

import pytest

from ockg.pipeline.worker.checkpoints import Checkpoints
from ockg.pipeline.worker.joining import stored_cursor
from ockg.pipeline.worker.scorer import Scorer
from tests.release import tables as stored

VERSIONS = sorted(Path(__file__).parent.glob("*/tables.zip"))


def test_a_state_is_kept():
    assert VERSIONS


@pytest.mark.parametrize("path", VERSIONS, ids=lambda path: path.parent.name)
def test_a_released_detector_state_goes_on_to_find_the_change(path, tmp_path):
    stream, tables = stored.stored_stream(tmp_path), stored.read_tables(path)
    checkpoint = Checkpoints("g", tables.stores, tables.guard).load()
    scorer = Scorer(stored.planned(tmp_path, stream), checkpoint)
    assert scorer.steps == stored.SAVED_AT
    events = stored.events(scorer, stored.incoming(stream))
    assert [score["step"] for score in events["scores"]] == list(range(stored.SAVED_AT, 260))
    found = events["localizations"][0]
    assert found["change_step"] == 200
    assert {node["node"] for node in found["nodes"][:2]} == {"n0", "n1"}


@pytest.mark.parametrize("path", VERSIONS, ids=lambda path: path.parent.name)
def test_a_released_cursor_takes_up_its_waiting_reading(path):
    bench, tables = stored.waiting_join(), stored.read_tables(path)
    bench.cursor = stored_cursor(Checkpoints("g", tables.join, tables.guard).load())
    bench.restart()
    bench.send(1, 20, {"x": 0.5})
    assert (bench.snapshots, bench.rejects) == ({20: [[20], [0.5]]}, {})
