"""`ockg notify` between a real broker and a real Alertmanager."""

import asyncio
import json
import re
import time
from collections import Counter
from contextlib import closing, contextmanager

import pytest

from harness.alertmanager import Alertmanager
from harness.plain_client import produce
from harness.receiver import receiver
from harness.terminal import DIRECT, PATIENCE, eventually, ockg, running
from ockg.pipeline.kafka import create_topics, list_topics
from ockg.topics import Alarm, Localization, encode
from tests.pipeline.kafka.notifier.story import DAY, incident

pytestmark = pytest.mark.broker


def configure(folder, kafka, **notify):
    (folder / "edges.csv").write_text("source,target\npump,valve\n")
    tables = {
        "kafka": {"brokers": kafka.brokers, "prefix": kafka.prefix, "connect_timeout": "60s"},
        "worker": {"log_level": "debug"},
        "notify": notify | {"http_port": 0},
        "graphs.plant": {"graph": "edges.csv", "interval": "1s"},
    }
    lines = []
    for table, keys in tables.items():
        lines += [f"[{table}]", *(f"{key} = {json.dumps(keys[key])}" for key in keys)]
    (folder / "ockg.toml").write_text("\n".join(lines))


def publish(kafka, *events):
    for event in events:
        output = {Alarm: "alarms", Localization: "localizations"}.get(type(event), "notices")
        produce(kafka, f"{kafka.prefix}.{output}", (event.graph.encode(), encode(event)))


@contextmanager
def notifier(folder):
    """It is killed at the end."""
    with (folder / "log").open("a") as log, running("notify", cwd=folder, stderr=log) as process:
        yield process


def metrics(folder):
    address = re.findall(r"/metrics on (\S+)", (folder / "log").read_text())[-1]
    with DIRECT.open(f"{address}/metrics", timeout=30) as answer:
        return answer.read().decode()


def taken(server):
    return [json.loads(post.body) for status, post in list(server.posts) if status == 200]


def test_an_incident_fires_and_resolves_across_a_kill_and_an_outage(kafka, tmp_path):
    asyncio.run(create_topics(kafka))
    alarm, found, spread, end = incident("a", time.time())
    other = incident("b", time.time())[0]
    with (
        receiver() as people,
        receiver() as hook,
        closing(Alertmanager(tmp_path, people.url)) as alertmanager,
    ):

        def pages():
            alerts = (alert for page in taken(people) for alert in page["alerts"])
            return {(alert["labels"]["alarm_id"], alert["status"]): alert for alert in alerts}

        configure(tmp_path, kafka, alertmanager=alertmanager.url, webhook=hook.url)
        alertmanager.start()
        publish(kafka, *incident("old", time.time() - DAY)[:2], alarm)
        with notifier(tmp_path):
            eventually(lambda: ("a", "firing") in pages())
            assert alertmanager.firing()["a"]["annotations"]["nodes"] == "valve"

        publish(kafka, found, other)
        with notifier(tmp_path):
            eventually(lambda: "origin" in alertmanager.firing()["a"]["annotations"])
            eventually(lambda: "b" in alertmanager.firing())
            alertmanager.close()
            publish(kafka, spread)
            eventually(lambda: spread.id in [event["id"] for event in taken(hook)])
            eventually(lambda: re.search(r'failing{.*"alertmanager"} 1', metrics(tmp_path)))
            alertmanager.start()
            eventually(lambda: alertmanager.firing().keys() == {"a", "b"})
            eventually(lambda: ("b", "firing") in pages())

        publish(kafka, end)
        with notifier(tmp_path):
            resolved = eventually(lambda: pages().get(("a", "resolved")))
            assert alertmanager.firing().keys() == {"b"}
            eventually(lambda: end.id in [event["id"] for event in taken(hook)])

    assert pages().keys() == {("a", "firing"), ("b", "firing"), ("a", "resolved")}
    assert resolved["annotations"]["outcome"] == "recovered"
    assert resolved["annotations"]["nodes"] == "pump, valve, tank"
    assert "pump: level 3 -> 0.5" in resolved["annotations"]["description"]
    told = [event["id"] for event in taken(hook) if event["id"] != "b"]
    assert list(dict.fromkeys(told)) == [alarm.id, found.id, spread.id, end.id]
    assert "nobody is told of 1 incident older than max_age (1h)" in (tmp_path / "log").read_text()


def test_a_webhook_gets_each_event_once_across_its_outage_and_clean_restarts(kafka, tmp_path):
    first, second = incident("a", time.time()), incident("b", time.time() + 9)
    (tmp_path / "token").write_text("hush-token\n")
    with receiver(lambda post: (503, b"")) as hook:
        configure(tmp_path, kafka, webhook=f"{hook.url}/hush?key=hush", webhook_token_file="token")
        ockg("topics", "create", cwd=tmp_path)
        assert f"{kafka.prefix}.state.notify" in asyncio.run(list_topics(kafka))
        produce(kafka, f"{kafka.prefix}.alarms", (b"plant", b"not JSON"))
        produce(kafka, f"{kafka.prefix}.state.notify", (b"stray", b"[]"))
        publish(kafka, *first, first[0])

        with notifier(tmp_path) as process:
            eventually(lambda: len(hook.posts) > 1)
            eventually(lambda: 'pending_events{destination="webhook"} 4' in metrics(tmp_path))
            hook.answer = lambda post: (200, b"")
            eventually(lambda: 'pending_events{destination="webhook"} 0' in metrics(tmp_path))
            assert "ockg_notify_ready 1" in metrics(tmp_path)
            process.terminate()
            assert process.wait(PATIENCE) == 0
        with notifier(tmp_path):
            publish(kafka, *second)
            eventually(lambda: second[-1].id in [event["id"] for event in taken(hook)])

    accepted = [post for status, post in hook.posts if status == 200]
    assert [post.body for post in accepted] == list(map(encode, first + second))
    requests = Counter(
        (p.path, p.headers["Authorization"], p.headers["Content-Type"]) for p in accepted
    )
    assert requests == {("/hush?key=hush", "Bearer hush-token", "application/json"): 8}
    log = (tmp_path / "log").read_text()
    assert "hush" not in log
    assert "Traceback" not in log
    assert log.count("it answers 503 Service Unavailable") == 1
    assert log.count("Skipped offset") == 4


@pytest.mark.parametrize(
    ("keys", "words"),
    [({}, "set webhook or alertmanager"), ({"webhook_token": "x"}, "no effect without webhook")],
)
def test_nobody_to_notify(kafka, tmp_path, keys, words):
    configure(tmp_path, kafka, **keys)
    assert words in ockg("notify", cwd=tmp_path, status=2).stderr
