"""What is posted, to a server that keeps it. test_service.py has a real Alertmanager."""

import asyncio
import json
import ssl
import time
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace

import pytest
import trustme

from harness.receiver import receiver
from ockg.pipeline.kafka.broker.server import free_port
from ockg.pipeline.kafka.notifier.alertmanager import Alertmanager
from ockg.pipeline.kafka.notifier.courier import Courier
from ockg.pipeline.kafka.notifier.ledger import Ledger, Received
from ockg.pipeline.kafka.notifier.metrics import Metrics
from ockg.pipeline.kafka.notifier.recipient import DeliveryError, recipient
from ockg.pipeline.kafka.notifier.webhook import Webhook
from ockg.topics import encode
from tests.pipeline.kafka.notifier.story import DAY, HOUR, configured, incident

NOW = 1_800_000_000


class Bench:
    """One destination, on a clock that the test moves."""

    def __init__(self, kind, server, monkeypatch):
        self.now, self.server, self._kind = NOW, server, kind
        clock = SimpleNamespace(time=lambda: self.now, monotonic=lambda: self.now)
        monkeypatch.setattr(f"{kind.__module__}.time", clock)
        self._ledger = Ledger(configured(**{kind.name: server.url}))
        self._destination = kind(None, self._ledger)

    def step(self, *events, after=0):
        """What the server accepts, once these events are in."""
        self.now += after
        for event in events:
            self._ledger.take(Received.of(encode(event), self.now))
        self.server.posts.clear()
        with suppress(DeliveryError):
            asyncio.run(self._deliver())
        return [json.loads(post.body) for status, post in self.server.posts if status == 200]

    def ids(self, *events, after=0):
        return [event["id"] for event in self.step(*events, after=after)]

    async def _deliver(self):
        async with recipient(self.server.url, False) as self._destination.recipient:
            await self._destination.deliver()


@pytest.fixture
def bench(monkeypatch):
    with receiver() as server:
        yield lambda kind: Bench(kind, server, monkeypatch)


def seconds(alert, field):
    return datetime.fromisoformat(alert[field]).timestamp() - NOW


def test_an_alert_keeps_its_identity_and_gains_its_story(bench):
    alertmanager, (alarm, found, spread, end) = bench(Alertmanager), incident("a", NOW - 4)
    assert alertmanager.step() == [[]]
    [[first]] = alertmanager.step(alarm)
    assert first["labels"] == {"alertname": "OckgIncident", "graph": "plant", "alarm_id": "a"}
    assert first["annotations"]["summary"] == "plant changed at valve"
    assert (seconds(first, "startsAt"), seconds(first, "endsAt")) == (-4, HOUR)
    assert alertmanager.step(after=9) == []
    [[again]] = alertmanager.step(after=1)
    assert again == first | {"endsAt": again["endsAt"]}
    assert seconds(again, "endsAt") == HOUR + 10

    [[last]] = alertmanager.step(found, spread, end, after=1)
    assert (last["labels"], last["startsAt"]) == (first["labels"], first["startsAt"])
    assert seconds(last, "endsAt") == 11
    assert last["annotations"] == {
        "summary": "plant changed at pump, valve, tank",
        "nodes": "pump, valve, tank",
        "origin": "pump",
        "changed_at": "2027-01-15T07:59:56Z",
        "outcome": "recovered",
        "description": "Alarm at 2027-01-15T07:59:56Z: score 7.1 above 4.\n"
        "The change began at 2027-01-15T07:59:56Z.\n"
        "pump: level 3 -> 0.5\nvalve: level 3 -> 9.5\nIt has spread to tank.\nIt is over.",
    }
    assert alertmanager.step(after=60) == [[last]]
    assert alertmanager.step(after=HOUR) == [[]]


def test_an_incident_that_came_and_went_in_an_outage_still_fires(bench):
    alertmanager = bench(Alertmanager)
    alertmanager.server.answer = lambda post: (503, b"")
    assert alertmanager.step(*incident("a", NOW + DAY)) == []
    alertmanager.server.answer = lambda post: (200, b"")
    [[alert]] = alertmanager.step(after=HOUR)
    assert (seconds(alert, "startsAt"), seconds(alert, "endsAt")) == (0, HOUR + 5)
    assert alertmanager.step(after=10) == [[alert]]


def test_an_alert_with_no_end_does_not_fire_for_ever(bench):
    alertmanager = bench(Alertmanager)
    alertmanager.step(incident("a", NOW)[0])
    [[alert]] = alertmanager.step(after=DAY + 1)
    assert (seconds(alert, "endsAt"), alert["annotations"]["outcome"]) == (DAY, "unknown")


def test_a_storm_is_posted_in_parts_and_long_lists_are_cut(bench):
    nodes = tuple(f"n{number}" for number in range(5000))
    alarms = [replace(incident(str(n), NOW)[0], nodes=nodes) for n in range(70)]
    first, second = bench(Alertmanager).step(*alarms)
    assert len({alert["labels"]["alarm_id"] for alert in first + second}) == 70
    assert first[0]["annotations"]["summary"] == "plant changed at n0, n1, n2, and 4,997 more"
    assert len(json.dumps(first[0])) < 2000


def test_a_notice_waits_a_little_for_its_localization(bench):
    webhook, (alarm, found, _, end) = bench(Webhook), incident("a", NOW)
    assert webhook.ids(end, alarm) == ["a"]
    assert webhook.ids(found, after=1) == ["a-found", "a-end"]
    assert webhook.ids(*incident("b", NOW)[::3]) == ["b"]
    assert webhook.ids(after=5) == ["b-end"]


def test_an_outage_keeps_the_order_and_a_refused_incident_lets_others_pass(bench):
    webhook, events = bench(Webhook), [*incident("a", NOW), *incident("b", NOW + 9)]
    webhook.server.answer = lambda post: (503, b"")
    assert not any(webhook.ids(*events) for _ in range(7))
    webhook.server.answer = lambda post: (413 if b"a-found" in post.body else 200, b"")
    rounds = [webhook.ids() for _ in range(7)]
    assert rounds == [["a"], [], [], [], [], ["b", "b-found", "b-spread", "b-end"], []]
    webhook.server.answer = lambda post: (200, b"")
    assert webhook.ids() == ["a-found", "a-spread", "a-end"]


def test_the_pause_doubles_to_its_limit_and_heeds_retry_after(monkeypatch):
    statuses, pauses, ledger = iter([*[500] * 7, 429]), [], Ledger(configured())
    ledger.take(Received.of(encode(incident("a", NOW)[0]), NOW))
    sleep = asyncio.sleep

    async def pause(seconds):
        pauses.append(seconds)

    async def scenario(url):
        async with recipient(url, False) as hook:
            courier = asyncio.create_task(Courier(Webhook(hook, ledger), Metrics()).run())
            while ledger.entries["a"].owed("webhook") and not courier.done():
                await sleep(0.01)

    monkeypatch.setattr(asyncio, "sleep", pause)
    with receiver(lambda post: (next(statuses, 200), b"")) as server:
        asyncio.run(scenario(server.url))
    assert pauses == [0.5, 1, 2, 4, 8, 10, 10, 42]


def test_a_proxy_is_used_except_for_loopback(monkeypatch):
    async def post(url):
        async with recipient(url, False) as one:
            await one.post(b"{}")

    with receiver() as proxy, receiver() as local:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        monkeypatch.setattr("socket.getaddrinfo", None)
        asyncio.run(post("http://hooks.invalid/far"))
        asyncio.run(post(f"{local.url}/near"))
    assert [post.path for _, post in proxy.posts] == ["http://hooks.invalid/far"]
    assert [post.path for _, post in local.posts] == ["/near"]


def failure(url, tls=False):
    async def post():
        secret = url.replace("//", "//user:hush@") + "/hush?key=hush"
        async with recipient(secret, tls) as one:
            assert "hush" not in one.address
            await one.post(b"{}")

    with pytest.raises(DeliveryError) as caught:
        asyncio.run(post())
    return str(caught.value)


def test_a_failure_is_named_and_the_url_is_not(monkeypatch):
    assert failure(f"http://127.0.0.1:{free_port()}") == "connection refused"
    with receiver(lambda post: (302, b"hush")) as server:
        assert failure(server.url) == "it answers 302 Found"
        [(_, post)] = server.posts
        assert post.headers["Authorization"] == "Basic dXNlcjpodXNo"
        monkeypatch.setattr("ockg.pipeline.kafka.notifier.recipient._TIMEOUT_SECONDS", 0.05)
        server.answer = lambda post: (time.sleep(0.5), (200, b""))[1]
        assert failure(server.url) == "no answer within 0.05s"


def test_the_servers_certificate_is_verified():
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(tls)
    with receiver(tls=tls) as server:
        assert "certificate is not trusted" in failure(server.url, ssl.create_default_context())
        assert not server.posts
