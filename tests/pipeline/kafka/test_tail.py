import asyncio
import json
import signal
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from harness.plain_client import produce
from harness.terminal import PATIENCE, ockg, running
from ockg.pipeline.kafka import create_topics, follow
from ockg.topics import Alarm, ChangedNode, Localization, Notice, encode

pytestmark = pytest.mark.broker

WHEN = datetime(2013, 5, 24, tzinfo=UTC)
ALARM = Alarm("1", "metro", 158, WHEN, 7.1, 4.0, ("s\x1b[2J\x9b",))
# As the first release wrote it: without origins and reasons.
NODES = (ChangedNode("s_40450", 8.8, 2.1, ()),)
FOUND = Localization("2", "1", "metro", 169, WHEN, 153, WHEN, NODES, (("s_40450",),))
END = Notice("3", "metro", 180, WHEN + timedelta(22), "resolved", "", (), "1", "recovered")


@pytest.fixture
def config(kafka, tmp_path):
    path = tmp_path / "ockg.toml"
    path.write_text(
        f'[kafka]\nbrokers = "{kafka.brokers}"\nprefix = "{kafka.prefix}"\n'
        '[graphs.metro]\ngraph = "edges.csv"\ninterval = "1d"'
    )
    return f"--config={path}"


def publish(kafka, *events, output="alarms"):
    asyncio.run(create_topics(kafka))
    produce(kafka, f"{kafka.prefix}.{output}", *((e.graph.encode(), encode(e)) for e in events))


def test_json_is_one_graphs_events_and_a_stray_record_is_only_noted(kafka, config):
    publish(kafka, ALARM, replace(ALARM, graph="water"))
    produce(kafka, f"{kafka.prefix}.alarms", (b"metro", b"\xff"), (b"metro", None))
    done = ockg("tail", "alarms", config, "--until-end", "--json", "--graph-name", "metro")
    assert json.loads(done.stdout) == json.loads(encode(ALARM))
    assert done.stdout.rstrip("\n").isprintable()
    assert done.stderr.startswith("Skipped offset")


def test_a_missing_topic_is_an_error_when_reading_to_the_end(config):
    assert "ockg topics create" in ockg("tail", "alarms", config, "--until-end", status=1).stderr


def test_it_waits_for_its_topic_and_stops_cleanly_on_ctrl_c(kafka, config):
    with running("tail", "alarms", config) as tail:
        assert tail.stderr.readline().startswith("Waiting for the topic")
        publish(kafka, ALARM)
        assert tail.stdout.readline().startswith("EVENT")
        assert tail.stdout.readline().endswith("score 7.1 above 4, suspects s\\x1b[2J\\x9b\n")
        tail.send_signal(signal.SIGINT)
        assert tail.communicate(timeout=PATIENCE) == ("", "")
        assert tail.returncode == 0


@pytest.mark.parametrize("events", [1, 30], ids=["idle", "writing"])
def test_it_ends_when_its_pipe_is_closed(kafka, config, events):
    if events == 1 and sys.platform != "linux":
        pytest.skip("elsewhere a closed pipe shows at the next event")
    publish(kafka, *[replace(ALARM, nodes=("n",) * 3000)] * events)
    with running("tail", "alarms", config, "--from-beginning", "--json") as tail:
        tail.stdout.readline()
        tail.stdout.close()
        assert tail.wait(PATIENCE) == 0
        assert tail.stderr.read() == ""


def test_following_starts_at_the_next_event(kafka):
    publish(kafka, ALARM)

    async def first_seen():
        batches = follow(kafka, ["alarms"])
        waiting = asyncio.ensure_future(anext(batches))
        while not waiting.done():
            await asyncio.to_thread(publish, kafka, replace(ALARM, id="next"))
        await batches.aclose()
        return json.loads(waiting.result()[0].value)["id"]

    assert asyncio.run(first_seen()) == "next"


def test_incidents_are_told_in_order_from_their_three_topics(kafka, config):
    second = replace(ALARM, id="5", step=190, ts=WHEN + timedelta(32))
    publish(kafka, replace(END, alarm_id=None, kind="gap"), END, output="notices")
    publish(kafka, FOUND, output="localizations")
    publish(kafka, ALARM, second)
    rows = ockg("tail", "incidents", config, "--until-end").stdout.splitlines()
    told = [row.split()[0] for row in rows if row[:1].islower()]
    assert told == ["alarm", "change", "resolved", "alarm", "open"]

    with running("tail", "incidents", config, "--from-beginning", "--json") as tail:
        assert [json.loads(tail.stdout.readline())["id"] for _ in range(4)] == [*"1235"]
        publish(kafka, replace(END, id="6", alarm_id="5"), output="notices")
        assert json.loads(tail.stdout.readline())["id"] == "6"


def test_the_example_consumer(kafka):
    publish(kafka, ALARM)
    example = Path(__file__).parents[3] / "examples" / "alarm_consumer.py"
    with running(example, kafka.brokers, kafka.prefix, command=[sys.executable]) as consumer:
        assert consumer.stdout.readline() == "metro 1: alarm at 2013-05-24 00:00:00, score 7.1\n"
        publish(kafka, FOUND, output="localizations")
        assert consumer.stdout.readline() == "metro 1: began at 2013-05-24 00:00:00 at s_40450\n"
        publish(kafka, END, output="notices")
        assert consumer.stdout.readline() == "metro 1: recovered\n"
