import doctest

import pytest

from ockg.pipeline.core import backtest
from ockg.pipeline.core.backtest import Tally, count_alarms


def test_the_example():
    assert doctest.testmod(backtest) == (0, 1)


@pytest.mark.parametrize(
    ("step", "kind"),
    [
        (99, "false"),
        (100, "first"),
        (120, "first"),
        (121, "repeats"),
        (130, "repeats"),
        (131, "false"),
    ],
)
def test_the_edges_of_an_incident(step, kind):
    tally = count_alarms([step], [(100, 110)], window=10)
    assert [name for name in ("first", "repeats", "false") if getattr(tally, name)] == [kind]


def test_one_alarm_finds_one_incident_the_one_that_began_last():
    tally = count_alarms([116, 118], [(115, 117), (100, 200)], window=10)
    assert tally == Tally(first={0: 116}, delays={0: 1}, repeats=(118,), false=())


def test_the_median_delay():
    spans = [(0, 9), (100, 109), (200, 209)]
    assert count_alarms([1, 104], spans, window=5).median_delay == 2.5
    assert count_alarms([], spans, window=5).median_delay is None
