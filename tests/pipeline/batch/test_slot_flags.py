"""A file that needs a slot rule gets a note with the flags, and those flags find its change."""

import re
import shlex
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ockg.topics import Localization, decode
from tests.pipeline.files.recordings.samples import save, table

START, CHANGE, NODES = 1_709_251_200, 120, "abcd"
DETECT = (
    "detect",
    "plant.csv",
    "--graph",
    "edges.csv",
    "--window",
    "8",
    "--warmup",
    "80",
    "--json",
)


def signals(a_minute=1, shift=6):
    """Seconds and values of 150 minutes, in which the first two nodes shift."""
    values = np.random.default_rng(0).normal(20, 1, (150 * a_minute, len(NODES))).round(2)
    values[CHANGE * a_minute :, :2] += shift
    return START + np.arange(len(values)) * 60 // a_minute, values


def readings(times, values):
    return [
        [t, node, x]
        for t, row in zip(times, values, strict=True)
        for node, x in zip(NODES, row, strict=True)
    ]


def every_second():
    return readings(*signals(60, shift=0.8))


def on_change():
    times, values = signals(shift=0)
    rows = [row for row in readings(times, values) if row[1] != "a"]
    return [*rows, [START, "a", 50], [times[CHANGE], "a", 0]]


def two_rates():
    times, values = signals(12)
    return [row for row in readings(times, values) if row[1] in "cd" or not row[0] % 60]


def totals():
    times, values = signals()
    return readings(times, values.cumsum(axis=0).round(2))


@pytest.fixture
def write(tmp_path):
    save(tmp_path, "source,target\na,b\nb,c\nc,d\n", "edges.csv")
    return lambda rows: save(tmp_path, table([["time", "node", "value"], *rows]), "plant.csv")


def changes(printed):
    events = map(decode, printed.out.splitlines())
    return [event for event in events if isinstance(event, Localization)]


@pytest.mark.parametrize(
    ("rows", "given", "advice", "changed"),
    [
        (every_second, ["--interval", "1m"], "--aggregate mean", "ab"),
        (on_change, [], "--hold 4h", "a"),
        (two_rates, [], "--interval 1m --aggregate mean", "ab"),
        (totals, [], "--counters all", "ab"),
    ],
)
def test_the_note_names_the_flags_that_find_the_change(ockg, write, rows, given, advice, changed):
    write(rows())
    noted = ockg(*DETECT, *given).err
    assert re.findall(r"pass (--[\w -]+)", " ".join(noted.split())) == [advice]
    assert noted.count("note") < 10
    mended = ockg(*DETECT, *given, *shlex.split(advice))
    (change,) = changes(mended)
    assert {one.node for one in change.nodes[: len(changed)]} == set(changed)
    assert abs(change.change_step - CHANGE) <= 1
    assert "pass --" not in mended.err


def test_a_configurations_rules_hold_unless_a_flag_says_otherwise(ockg, write, tmp_path):
    write(on_change())
    keys = 'graph = "edges.csv"\ninterval = "1m"\nhold = "4h"\nwindow = 8\nwarmup = 80\n'
    save(tmp_path, f'[kafka]\nbrokers = "localhost"\n[graphs.default]\n{keys}', "ockg.toml")
    configured = ("detect", "plant.csv", "--config", "ockg.toml", "--json")
    assert ockg(*configured).out == ockg(*DETECT, "--hold", "4h").out != ""
    assert not changes(ockg(*configured, "--hold", "0s"))


def test_a_sum_says_that_it_took_in_repeated_rows(ockg, write):
    write(readings(*signals()) * 2)
    assert "600 readings with an earlier one's time" in ockg(*DETECT, "--aggregate", "sum").err


def test_early_readings_go_to_the_nearest_slot_unless_told_not_to(ockg, write):
    times, values = signals()
    write(readings(times + np.random.default_rng(1).uniform(-1, 1, len(times)).round(2), values))
    assert " 150 snapshots on a 1m grid" in ockg(*DETECT).err
    assert "pass --align nearest" in " ".join(ockg(*DETECT, "--align", "floor").err.split())


def test_days_begin_at_the_zones_midnight(ockg, write):
    days = [datetime(2024, 1, 1) + timedelta(days=i) for i in range(150)]
    write(readings([day.date() for day in days], signals()[1]))
    (change,) = changes(ockg(*DETECT, "--timezone", "Europe/Berlin"))
    assert change.change_ts == days[CHANGE].replace(tzinfo=ZoneInfo("Europe/Berlin")).astimezone(
        UTC
    )


def test_a_single_series_needs_no_graph(ockg, tmp_path):
    times, values = signals()
    save(
        tmp_path,
        table([["timestamp", "value"], *zip(times, values[:, 0], strict=True)]),
        "plant.csv",
    )
    (change,) = changes(ockg(*DETECT[:2], *DETECT[4:]))
    assert ([one.node for one in change.nodes], change.change_step) == (["plant"], CHANGE)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--aggregate median", "--aggregate must be one of first, last"),
        ("--counters bytes", 'counters names "bytes"'),
        ("--hold 10s", "--hold must be at least one slot: 1m"),
        ("--hold long", "--hold 'long' is not a duration"),
        ("--feature-column kpi", 'has no column "kpi"'),
    ],
)
def test_a_rule_that_cannot_apply_is_refused(ockg, write, flags, message):
    write(readings(*signals()))
    assert message in ockg(*DETECT, *flags.split(), status=2).err
