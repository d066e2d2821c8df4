import pytest

from ockg.pipeline.config import WorkerConfig
from ockg.pipeline.worker import cadence

MEGABYTE = 1_000_000


@pytest.mark.parametrize(
    ("size", "work", "seconds", "due"),
    [
        (MEGABYTE, 0.01, 60, False),
        (MEGABYTE, 0.3, 60, True),
        (MEGABYTE, 5, 5, False),
        (100 * MEGABYTE, 5, 60, False),
        (100 * MEGABYTE, 30, 60, True),
        (100 * MEGABYTE, 0.01, 600, True),
    ],
)
def test_a_checkpoint_is_due_once_it_saves_more_than_it_costs(size, work, seconds, due):
    clock = cadence.Cadence(WorkerConfig())
    clock.reset(size)
    clock.count(1, work)
    clock._saved_at -= seconds
    assert clock.due == due
