import asyncio
import random

import pytest

from ockg.pipeline.worker import checkpoints
from ockg.pipeline.worker.checkpoints import CHUNK_BYTES, Checkpoint, Checkpoints
from tests.pipeline.worker.tables import CutOffError, Tables


def made(seed, chunks=2.5):
    data = random.Random(seed).randbytes(int(chunks * CHUNK_BYTES))
    return Checkpoint({"theta": data[:10], "dictionary": b"", "rest": data}, {"seed": seed})


def save(tables, *saved):
    store = Checkpoints("g", tables.stores, tables.guard)
    store.load()
    for checkpoint in saved:
        asyncio.run(store.save(checkpoint))


def load(tables):
    return Checkpoints("g", tables.stores, tables.guard).load()


def test_the_newest_is_loaded_and_the_keys_do_not_grow():
    tables = Tables()
    assert load(tables) is None
    save(tables, made(1, 6), made(2, 6), made(3), made(4))
    assert load(tables) == made(4)
    assert len(tables.stores["rest"].data) == 2 * (3 + 1)
    assert max(map(len, tables.stores["rest"].data.values())) == CHUNK_BYTES


@pytest.mark.parametrize("writes", range(5))
def test_checkpoints_cut_off_at_any_write_leave_the_one_before(writes):
    tables = Tables()
    save(tables, made(1), made(2))
    for seed in (3, 4):
        tables.writes_left = writes
        with pytest.raises(CutOffError):
            save(tables, made(seed))
        assert load(tables) == made(2)


@pytest.mark.parametrize("key", ["b/1", "b/manifest"])
def test_damage_falls_back_and_the_good_one_is_not_overwritten(key, caplog):
    tables = Tables()
    save(tables, made(1), made(2))
    tables.stores["rest"].data[key] = tables.stores["rest"].data[key][:-1]
    assert load(tables) == made(1)
    assert "passed over" in caplog.text
    tables.writes_left = 2
    with pytest.raises(CutOffError):
        save(tables, made(3))
    assert load(tables) == made(1)


def test_a_later_version_is_not_misread(monkeypatch, caplog):
    tables = Tables()
    with monkeypatch.context() as later:
        later.setattr(checkpoints, "VERSION", checkpoints.VERSION + 1)
        save(tables, made(1))
    assert load(tables) is None
    assert "from a later ockg" in caplog.text
