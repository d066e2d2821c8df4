"""The grid found from the times: every reading keeps a slot to itself, and its date."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ockg.pipeline.errors import InputError
from ockg.topics.times import to_micros
from tests.pipeline.files.recordings.samples import play, save, table

SECOND, HOUR, DAY = 10**6, 3600 * 10**6, 86_400 * 10**6
START = 1_700_000_100


def play_times(tmp_path, times, **options):
    rows = [["time", "a"], *([time, i] for i, time in enumerate(times))]
    return play(save(tmp_path, table(rows)), nodes=["a"], **options)


@pytest.mark.parametrize("step", [0.1, 1, 5, 300])
@pytest.mark.parametrize(("early", "late"), [(0, 0.6), (0.02, 0.02), (0.3, 0.3)])
def test_jitter(tmp_path, step, early, late):
    jitter = np.random.default_rng(0).uniform(-early, late, (200, 2))
    rows = [
        [f"{START + step * (i + jitter[i, j]):.4f}", node, i]
        for i in range(200)
        for j, node in enumerate("ab")
    ]
    recording, times, values = play(save(tmp_path, table([["ts", "node", "x"], *rows])), ["a", "b"])
    assert recording.interval == round(step * SECOND)
    assert times[0] == START * SECOND
    assert values[:, :, 0].tolist() == [[i, i] for i in range(200)]
    assert recording.rules.align == ("nearest" if early else "floor")


def test_jitter_of_whole_seconds(tmp_path):
    times = START + 5 * np.arange(200) + np.random.default_rng(0).integers(-1, 2, 200)
    recording, slots, _ = play_times(tmp_path, times)
    assert (recording.interval, len(slots)) == (5 * SECOND, 200)


def test_the_interval_that_was_found_gives_the_same_when_stated(tmp_path):
    times = START + 5 * np.arange(50) + np.random.default_rng(0).uniform(-0.1, 0.1, 50)
    assert play_times(tmp_path, times)[1] == play_times(tmp_path, times, interval=5 * SECOND)[1]


def test_a_slot_that_no_node_reports_makes_no_snapshot(tmp_path):
    steps = [0, 1, 3, 6, 8, 9, 12, 10**6, 10**6 + 2]
    recording, times, _ = play_times(tmp_path, [START + 60 * i for i in steps])
    assert recording.interval == 60 * SECOND
    assert times == [(START + 60 * i) * SECOND for i in steps]
    assert len(play(save(tmp_path, "time,a,b\n0,1,2\n1,,NA\n2,1,\n"), nodes=["a", "b"])[1]) == 2


def test_nodes_that_report_in_turn_share_a_slot(tmp_path):
    rows = [[START + 60 * i + 20 * j, node, i] for i in range(9) for j, node in enumerate("abc")]
    recording, times, _ = play(save(tmp_path, table([["ts", "node", "x"], *rows])), list("abc"))
    assert (recording.interval, len(times)) == (60 * SECOND, 9)


@pytest.mark.parametrize(
    "days",
    [
        [datetime(2024, 1, 1) + timedelta(weeks=i) for i in range(30)],
        [datetime(2020 + i // 12, 1 + i % 12, 1) for i in range(30)],
        [datetime(2024, 1, day) for day in range(1, 32) if datetime(2024, 1, day).weekday() < 5],
    ],
    ids=["weekly", "monthly", "weekdays"],
)
def test_calendar_data_keep_their_dates(tmp_path, days):
    recording, times, _ = play_times(tmp_path, [day.date() for day in days])
    assert (recording.interval, times) == (DAY, [to_micros(day) for day in days])


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Berlin", "America/New_York"])
def test_local_midnights_across_daylight_saving(tmp_path, zone):
    days = [datetime(2024, 1, 1, tzinfo=ZoneInfo(zone)) + timedelta(days=i) for i in range(366)]
    recording, times, _ = play_times(tmp_path, [day.isoformat() for day in days])
    assert (recording.interval, recording.skipped) == (DAY, ())
    assert np.diff(times).tolist() == [DAY] * 365


@pytest.mark.parametrize("direction", [1, -1], ids=["oldest-first", "newest-first"])
def test_the_hour_that_comes_twice(tmp_path, direction):
    first = to_micros(datetime(2024, 10, 26, 20))
    instants = [first + i * HOUR // 2 for i in range(20)]
    local = [datetime.fromtimestamp(t / SECOND, ZoneInfo("Europe/Berlin")) for t in instants]
    rows = [[f"{t:%F %T}", node, i] for i, t in enumerate(local) for node in "ab"]
    path = save(tmp_path, table([["time", "node", "x"], *rows[::direction]]))
    _, times, values = play(path, ["a", "b"], timezone="Europe/Berlin")
    assert (times, values[:, 1, 0].tolist()) == (instants, list(range(20)))
    assert "--timezone" in play(path, ["a", "b"])[0].skipped[0]


def test_a_time_that_the_clocks_skipped(tmp_path):
    with pytest.raises(InputError, match=r"line 3.*skipped this time"):
        play_times(tmp_path, ["2024-03-31 01:30", "2024-03-31 02:30"], timezone="Europe/Berlin")


def test_a_coarser_grid_keeps_each_slots_first_reading_and_says_so(tmp_path):
    recording, _, values = play_times(tmp_path, range(12), interval=3 * SECOND)
    assert values.ravel().tolist() == [0, 3, 6, 9]
    assert recording.skipped[0].startswith("8 readings after a node's first in its 3s slot")
