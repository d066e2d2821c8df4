import itertools
from pathlib import Path

import pytest

from ockg.pipeline.kafka.notifier.ledger import Entry, Ledger, Received
from ockg.topics import encode
from tests.pipeline.kafka.notifier.story import DAY, HOUR, configured, incident

NOW = 1_800_000_000
URL = "http://127.0.0.1/"


def tell(ledger, events, now=NOW):
    return [ledger.take(Received.of(encode(event), now)) for event in events]


def owed(ledger, destination="webhook"):
    return [one.event for entry in ledger.entries.values() for one in entry.owed(destination)]


def deliver(ledger, now=NOW):
    for entry in ledger.addressed_to("webhook"):
        ledger.confirm("webhook", entry, entry.owed("webhook"), now)


def restarted(ledger, config):
    again = Ledger(config)
    again.entries = {
        name: Entry.decode(name, ledger.entries[name].encode()) for name in ledger.unsaved
    }
    return again


def test_events_are_owed_once_and_in_order_however_they_come():
    events = incident("a", NOW)
    for shuffled in itertools.permutations(events):
        ledger = Ledger(configured())
        before_the_alarm = shuffled[: shuffled.index(events[0])]
        tell(ledger, before_the_alarm)
        assert not owed(ledger)
        tell(ledger, shuffled * 2)
        assert owed(ledger) == list(events)


@pytest.mark.parametrize(
    ("interval", "max_age", "age", "told"),
    [
        ("1s", "1h", HOUR - 60, True),
        ("1s", "1h", HOUR + 60, False),
        ("1s", "1h", -DAY, True),
        ("1s", "forever", 9999 * DAY, True),
        ("1d", "1h", DAY + HOUR - 60, True),
        ("1d", "1h", DAY + HOUR + 60, False),
    ],
)
def test_age_counts_from_when_the_slot_had_to_close(interval, max_age, age, told):
    ledger = Ledger(configured(interval, webhook=URL, max_age=max_age))
    assert tell(ledger, incident("a", NOW - age)) == [told] * 4
    assert len(owed(ledger)) == 4 * told


def test_a_graph_that_the_file_does_not_name_is_still_heard():
    ledger = Ledger(configured())
    tell(ledger, incident("a", NOW, graph="new"))
    assert len(owed(ledger)) == 4


def test_the_fresh_end_of_an_old_incident_pages_nobody():
    ledger = Ledger(configured())
    tell(ledger, [incident("a", NOW - DAY)[0], *incident("a", NOW)[1:]])
    assert not owed(ledger)
    assert not ledger.unsaved


def test_an_incident_once_taken_on_is_told_to_its_end_whatever_its_age():
    alarm, *rest = incident("a", NOW)
    ledger = Ledger(configured())
    tell(ledger, [alarm])
    deliver(ledger)
    # By now the alarm has left its topic, and Alertmanager is new to the file.
    ledger = restarted(ledger, configured(webhook=URL, alertmanager=URL))
    tell(ledger, rest, NOW + 30 * DAY)
    assert (owed(ledger), owed(ledger, "alertmanager")) == (rest, [])


def test_a_new_destination_hears_of_what_is_fresh():
    ledger, events = Ledger(configured()), [incident("a", NOW)[0], incident("b", NOW + HOUR)[0]]
    tell(ledger, events)
    deliver(ledger)
    ledger = restarted(ledger, configured(webhook=URL, alertmanager=URL))
    tell(ledger, events, NOW + 1.5 * HOUR)
    assert (owed(ledger), owed(ledger, "alertmanager")) == ([], events[1:])
    assert ledger.unsaved == {"b"}


@pytest.mark.parametrize(("interval", "lapse"), [("1s", DAY), ("1h", 1000 * HOUR)])
def test_an_incident_with_no_end_lapses(interval, lapse):
    *events, end = incident("a", NOW)
    ledger = Ledger(configured(interval))
    tell(ledger, events)
    assert ledger.over_at(ledger.entries["a"]) == NOW + lapse
    tell(ledger, [end], NOW + 5)
    assert ledger.over_at(ledger.entries["a"]) == NOW + 5


def test_the_first_releases_incidents_lapse_within_an_hour():
    ledger = Ledger(configured(webhook=URL, max_age="forever"))
    for line in (
        (Path(__file__).parents[3] / "release/0.1.0/events.jsonl").read_bytes().splitlines()
    ):
        if b"ockg.alarm" in line or b"ockg.localization" in line:
            ledger.take(Received.of(line, NOW))
    [entry] = ledger.entries.values()
    assert ledger.over_at(entry) == NOW + HOUR


@pytest.mark.parametrize(("max_age", "kept"), [("1h", {"owed"}), ("forever", {"owed", "told"})])
def test_nothing_is_forgotten_that_is_owed_or_would_be_told_again(max_age, kept):
    ledger = Ledger(configured(webhook=URL, max_age=max_age))
    tell(ledger, incident("told", NOW))
    deliver(ledger)
    tell(ledger, [*incident("owed", NOW), incident("stray", NOW)[1]])
    ledger.unsaved.clear()
    ledger.forget(NOW + 6 * DAY)
    assert len(ledger.entries) == 3
    ledger.forget(NOW + 8 * DAY)
    assert ledger.entries.keys() == kept
    assert ledger.unsaved == {"told"} - kept
