from datetime import UTC, datetime, timedelta

import networkx as nx
import pytest

from ockg.detector import Settings, StateError
from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.core.monitor import Monitor
from ockg.topics import Alarm, Localization, Notice
from ockg.topics.times import to_micros
from tests.detector.streams import CORNER, FIXED, GRID, noise

DAY = 86_400_000_000
GRAPH = nx.relabel_nodes(GRID, lambda node: f"n{node}")
START = datetime(2020, 1, 1, tzinfo=UTC)


def monitor(name="metro", interval=DAY, **settings):
    return Monitor(
        name, GRAPH, Settings(**FIXED | {"window": 20, "warmup": 60} | settings), interval
    )


def snapshots(days=range(160)):
    values = noise(len(days), 16, 1)
    values[100:, CORNER] += 3
    return [
        Snapshot(to_micros(START) + day * DAY, x, ("load",))
        for day, x in zip(days, values, strict=True)
    ]


def events(watcher, stream, kind=object):
    return [
        e for snapshot in stream for e in watcher.update(snapshot).events if isinstance(e, kind)
    ]


def test_events_carry_names_times_and_each_others_ids():
    alarm, found = events(monitor(), snapshots(), Alarm | Localization)
    assert (alarm.graph, alarm.ts) == ("metro", START + timedelta(alarm.step))
    assert (found.alarm_id, found.change_ts) == (alarm.id, START + timedelta(100))
    assert sorted(node.node for node in found.nodes) == ["n0", "n1", "n4", "n5"]
    assert [(f.feature, "level" in f.moved) for f in found.nodes[0].features] == [("load", True)]


def test_ids_follow_graph_settings_and_time():
    def ids(watcher):
        return [event.id for event in events(watcher, snapshots())]

    first = ids(monitor())
    assert first == ids(monitor())
    assert len({*first, *ids(monitor("other")), *ids(monitor(seed=1))}) == 3 * len(first)


def test_a_restore_between_an_alarm_and_its_localization_changes_nothing():
    stream, before, after = snapshots(), monitor(), monitor()
    assert events(before, stream[:118], Alarm)
    after.restore(before.state())
    assert (after.steps, after.last_ts) == (118, stream[117].ts)
    assert events(after, stream[118:]) == events(before, stream[118:]) != []
    with pytest.raises(StateError, match="interval was 86400s and is now 3600s"):
        monitor(interval=DAY // 24).restore(before.state())


def test_a_long_gap_is_noted_once_and_dates_stay_right():
    found = events(monitor(), snapshots([*range(90), *range(190, 260)]))
    [gap] = [event for event in found if isinstance(event, Notice) and event.kind == "gap"]
    assert "100 slots after 2020-03-30" in gap.message
    [change] = [event for event in found if isinstance(event, Localization)]
    assert change.change_ts == START + timedelta(200)


def test_monthly_readings_have_no_gaps():
    months = [(datetime(2020 + m // 12, m % 12 + 1, 1, tzinfo=UTC) - START).days for m in range(40)]
    assert not events(monitor(), snapshots(months))
