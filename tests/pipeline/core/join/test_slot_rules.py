"""What each slot rule makes of a recording. The properties show that Kafka gives the same."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ockg.pipeline.config.slot_rules import SlotRules, parse_aggregate, parse_counters
from ockg.pipeline.core.join import Readings, Review, join_sorted
from ockg.pipeline.errors import InputError
from ockg.topics.times import to_micros

SECOND = 1_000_000
_ = np.nan


def joined(rows, interval=10, features=(), batch=3, **keys):
    """Rows are (seconds, node, *values). Gives the values by the slots' seconds, and the notes."""
    table = np.array(sorted(rows, key=lambda row: row[0]), float)
    columns = (table[:, 0] * SECOND).round().astype(np.int64), table[:, 1].astype(int), table[:, 2:]
    batches = [
        Readings(*(one[i : i + batch] for one in columns)) for i in range(0, len(rows), batch)
    ]
    nodes, rules = [f"n{i}" for i in range(columns[1].max() + 1)], SlotRules(**keys)
    review = Review(nodes, interval * SECOND, features, rules)
    snapshots = join_sorted(batches, len(nodes), interval * SECOND, features, rules, review)
    values = {one.ts // SECOND: one.values.ravel().tolist() for one in snapshots}
    return values, [finding.with_flags() for finding in review.findings()]


def test_different_features_in_one_slot_are_merged():
    rows = [(0, 0, 1, _), (1, 0, 9, _), (2, 0, _, _), (3, 0, 9, 2), (10, 0, _, 3)]
    np.testing.assert_equal(joined(rows)[0], {0: [1, 2], 10: [_, 3]})


@pytest.mark.parametrize(
    ("method", "value"),
    [("first", 4), ("last", 2), ("mean", 4), ("min", 1), ("max", 9), ("sum", 16), ("count", 4)],
)
def test_each_aggregate(method, value):
    rows = [(ts, 0, x) for ts, x in enumerate([_, 4, 9, 1, 2, _])]
    assert joined(rows, aggregate=parse_aggregate(method))[0] == {0: [value]}


def test_aggregates_by_feature_and_a_count_of_nothing():
    rows = [(0, 0, 1, 1, 1), (1, 0, 3, 3, 3), (2, 1, 5, _, _)]
    values = joined(rows, features="abc", aggregate=parse_aggregate("mean,b=sum,c=count"))[0]
    np.testing.assert_equal(values, {0: [2, 4, 2, 5, _, 0]})


@pytest.mark.parametrize("count", [3, 7, 59])
def test_the_mean_of_a_steady_signal_is_that_signal(count):
    rows = [(i / 10, 0, 0.1) for i in range(count)]
    assert joined(rows, aggregate={"*": "mean"})[0] == {0: [0.1]}


def test_a_counter_gives_its_rate_over_gaps_and_restarts():
    rows = [(0, 0, 500), (10, 0, 520), (35, 0, 570), (45, 0, 20), (55, 0, 40)]
    values = joined(rows, counters=parse_counters("all"))[0]
    np.testing.assert_equal(values, {0: [_], 10: [2], 30: [2], 40: [2], 50: [2]})


def test_a_counter_that_restarts_within_an_aggregated_slot():
    rows = [(ts, 0, 500 + 2 * ts if ts < 15 else 2 * (ts - 14)) for ts in range(30)]
    values = joined(rows, counters=("*",), aggregate={"*": "mean"})[0]
    np.testing.assert_equal(values, {0: [_], 10: [2], 20: [2]})


def test_a_value_is_held_so_long_and_no_longer():
    values = joined([(0, 0, 1), (10, 1, 2), (60, 1, 3)], hold=20 * SECOND)[0]
    np.testing.assert_equal(values, {0: [1, _], 10: [1, 2], 20: [1, 2], 30: [_, 2], 60: [_, 3]})


def test_a_rule_for_an_unknown_feature_is_refused():
    with pytest.raises(InputError, match=r'counters names "byte" \(did you mean "bytes"'):
        joined([(0, 0, 1)], features=("bytes",), counters=("byte",))


def test_clocks_on_both_sides_of_the_second():
    jitter = np.random.default_rng(0).uniform(-0.02, 0.02, 200)
    rows = [(ts + jitter[ts], 0, ts % 7) for ts in range(200)]
    assert "pass --align nearest." in joined(rows, 1)[1][0]
    assert joined(rows, 1, align="nearest") == ({ts: [ts % 7] for ts in range(200)}, [])


def test_daily_readings_at_londons_midnight_lose_no_day():
    start = datetime(2026, 1, 1, tzinfo=ZoneInfo("Europe/London"))
    days = [to_micros(start + timedelta(days=n)) // SECOND for n in range(365)]
    rows = [(ts, 0, n % 7) for n, ts in enumerate(days)]
    assert len(joined(rows, 86_400)[0]) == 364
    values = joined(rows, 86_400, timezone="Europe/London")[0]
    assert values == {ts: [n % 7] for n, ts in enumerate(days)}


NOISE = np.random.default_rng(0).normal(size=600)
CHANGES = np.cumsum(np.random.default_rng(0).geometric(0.05, 15))


@pytest.mark.parametrize(
    ("rows", "advice", "mended"),
    [
        (
            [(ts, 1, NOISE[ts]) for ts in range(600)],
            "90% of the readings were dropped.*pass --aggregate mean",
            {"aggregate": {"*": "mean"}},
        ),
        (
            [(10 * n, 1, total) for n, total in enumerate(np.cumsum(5 + NOISE))],
            '"n1" only ever grew.*pass --counters all',
            {"counters": ("*",)},
        ),
        (
            [(10 * n, 0, NOISE[n]) for n in range(600)] + [(10 * n, 1, NOISE[n]) for n in CHANGES],
            '"n1" came only now and then.*pass --hold',
            {"hold": 3600 * SECOND},
        ),
        (
            [(10 * n, node, NOISE[n]) for node in (0, 1) for n in range(0, 600, 1 + 5 * node)],
            '"n1" came only about every 1m.*pass --interval 1m --aggregate mean, or --hold 2m',
            {"hold": 120 * SECOND},
        ),
    ],
    ids=["crowded", "counter", "on change", "slow"],
)
def test_one_note_names_the_setting_that_mends_it(rows, advice, mended):
    (note,) = joined(rows, batch=100)[1]
    assert re.search(advice, note)
    assert not joined(rows, batch=100, **mended)[1]


def test_a_trend_and_a_few_gaps_get_no_note():
    rows = [(10 * n, 0, n / 2 + NOISE[n]) for n in range(600) if NOISE[-n] < 1]
    assert not joined(rows, batch=100)[1]
