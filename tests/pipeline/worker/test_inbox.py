import pytest

from ockg.pipeline.core.join import Snapshot
from ockg.pipeline.worker.inbox import Inbox, OutOfStepError
from ockg.pipeline.worker.records import Incoming


def delivered(*times):
    inbox = Inbox()
    inbox.open(10)
    inbox.expect((Snapshot(ts, None), b"") for ts in (20, 30, 40))
    for offset, ts in enumerate(times):
        inbox.deliver(Incoming(ts, offset, b""))
    return inbox


def test_old_and_repeated_snapshots_are_dropped():
    inbox = delivered(0, 10, 20, 20, 10, 30)
    inbox.check()
    assert ([record.ts for record in inbox.arrived], len(inbox)) == ([20, 30], 3)


@pytest.mark.parametrize("times", [(20, 40), (15,), (20, 30, 40, 50)])
def test_a_missing_or_foreign_snapshot_ends_the_session(times):
    with pytest.raises(OutOfStepError):
        delivered(*times).check()


@pytest.mark.parametrize(("newest", "idle"), [(20, True), (10, False), (None, False)])
def test_a_snapshot_that_lands_during_recovery_is_not_passed_over(newest, idle):
    inbox = Inbox()
    inbox.deliver(Incoming(20, 0, b""))
    inbox.open(newest)
    assert inbox.idle == idle
