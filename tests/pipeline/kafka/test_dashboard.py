"""`ockg dashboard` as a process, between a real broker and a real browser."""

import asyncio
import http.client
import re
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import networkx as nx
import pytest
from aiokafka import AIOKafkaProducer
from playwright.sync_api import expect

from harness.browser import HOSTILE, Tab, chromium
from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.kafka import client_options, create_topics
from ockg.topics import Score, Snapshot, encode
from ockg.topics.names import output_topic
from ockg.topics.times import to_datetime
from tests.pipeline.views.report.made_up import Run

pytestmark = pytest.mark.broker

OCKG = [sys.executable, "-m", "ockg.pipeline", "dashboard"]


def events_of(run, start=0, stop=None):
    names = tuple(run.graph)
    for snapshot, verdict in list(run)[start:stop]:
        moment = to_datetime(snapshot.ts)
        yield Snapshot("", run.name, moment, names, run.features, snapshot.values.tolist())
        if verdict.score is not None:
            nodes = dict(zip(names, verdict.node_scores.tolist(), strict=True))
            yield Score("", run.name, verdict.step, moment, verdict.score, verdict.threshold, nodes)
        yield from verdict.events


def publish(kafka, events, junk=(), stale=None):
    """The events of the graph named `stale` are dated two hours back."""

    async def send():
        await create_topics(kafka)
        async with AIOKafkaProducer(**client_options(kafka)) as producer:
            for output, key, value in junk:
                await producer.send(output_topic(kafka.prefix, output), value, key)
            for event in events:
                topic = output_topic(kafka.prefix, f"{type(event).__name__.lower()}s")
                sent = int(1_000 * (time.time() - 7_200 * (event.graph == stale)))
                await producer.send(topic, encode(event), event.graph.encode(), timestamp_ms=sent)

    # Playwright keeps an event loop running in this thread.
    with ThreadPoolExecutor() as thread:
        thread.submit(asyncio.run, send()).result()


def configure(folder, kafka, *runs):
    lines = ["[kafka]", f"brokers = '{kafka.brokers}'", f"prefix = '{kafka.prefix}'"]
    lines.append("connect_timeout = '60s'")
    for number, run in enumerate(runs):
        nx.write_graphml(run.graph, folder / f"{number}.graphml")
        lines += [f"[graphs.'{run.name}']", f"graph = '{number}.graphml'", "interval = '1m'"]
        lines += [f"window = {run.window}", f"warmup = {run.settings.warmup}"]
    (folder / "ockg.toml").write_text("\n".join(lines))
    return str(folder / "ockg.toml")


@contextmanager
def dashboard(config, *flags):
    """Yields its address. On the way out, SIGTERM must end it cleanly."""
    command = [*OCKG, "--config", config, "--port", "0", *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())
            assert address, process.stderr.read()
            yield address.group()
            process.terminate()
            _, log = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in log, "Unclosed" in log) == (0, False, False), log


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def test_history_then_live_updates_of_two_graphs(kafka, browser, tmp_path):
    # One partition, so that the two graphs' records lie mixed.
    kafka = kafka.model_copy(update={"partitions": 1})
    plant = Run(steps=1_300, changes={100: [5], 900: [2, 3], 1_050: [9], 1_150: [7]})
    odd = Run(nx.path_graph(HOSTILE), 1_100, {1_000: [0, 1]}, name=HOSTILE[0])
    history = sorted([*events_of(plant, 0, 1_100), *events_of(odd)], key=lambda event: event.ts)
    junk = [(output, b"plant", b"{") for output in ("alarms", "snapshots")]
    publish(kafka, [*history, plant.alarm(900)], [*junk, ("notices", b"plant", None)], odd.name)

    places = tmp_path / "places.csv"
    places.write_text("node,x,y\n" + "".join(f"n{i},0,{i}\n" for i in range(12)))
    flags = ["--history", "400", "--coordinates", places]

    with dashboard(configure(tmp_path, kafka, plant, odd), *flags) as address:
        tab = Tab(browser, address)
        page = tab.page
        expect(page.locator("#incident-headline")).to_have_text(
            "#3: n9 changed at 2024-03-01 17:30 UTC"
        )
        expect(page.locator("#incidents tbody tr")).to_have_count(3)
        expect(page.locator("#status")).to_contain_text("Live")
        assert tab.plot("#timeline", "plot.data[2].x[0]").startswith("2024-03-01 11:40")
        assert set(tab.plot("#network", "plot.data[0].x")) == {0}

        # Its scores are out of reach, and its readings are still found.
        page.locator("#incidents tbody tr").last.click()
        expect(page.locator("#signals h4")).to_have_text(["n5"])
        expect(page.locator("#signals .js-plotly-plot")).to_have_count(1)
        readings = [snapshot.values[5, 0] for snapshot, _ in plant][70:131]
        assert tab.plot("#signals .plot", "plot.data[0].y") == pytest.approx(readings, abs=1e-3)

        page.locator("#incidents tbody tr").nth(1).click()
        zoomed = tab.drag_to_zoom()
        publish(kafka, events_of(plant, 1_100, 1_155))
        expect(page.locator("#incidents tbody tr").first).to_contain_text("1 suspected")
        expect(page.locator("#graphs option").first).to_have_text("plant (1 open)")
        expect(page.locator("#status")).to_have_text("Live: 1 incident open")
        publish(kafka, events_of(plant, 1_155, 1_200))
        expect(page.locator("#facts")).to_contain_text("to 2024-03-01 19:59")
        expect(page.locator("#incidents tbody tr").first).to_contain_text("Recovered")
        assert (tab.lit_nodes(), tab.time_range()) == (["n2", "n3"], zoomed)

        page.locator("#follow").click()
        assert tab.lit_nodes() == ["n7"]

        page.locator("#graphs").select_option(odd.name)
        expect(page.locator("#signals h4")).to_have_text(HOSTILE[:2])
        expect(page.locator("#status")).to_have_text("No new score for 2 hours")
        expect(page.locator("#graphs option").last).to_have_text(f"{odd.name} (1 incident)")
        assert tab.complaints == []
        assert all(url.startswith(address) for url in tab.requests)

        with closing(http.client.HTTPConnection(urlsplit(address).netloc)) as connection:
            for method, headers, status in [("POST", {}, 405), ("GET", {"Host": "a.test"}, 403)]:
                connection.request(method, "/view?graph=plant", headers=headers)
                response = connection.getresponse()
                assert (response.status, b"n2" in response.read()) == (status, False)
    expect(page.locator("#trouble")).to_contain_text("server does not answer")
    page.close()


def test_it_waits_for_topics_and_outlasts_the_broker(own_broker, browser, tmp_path):
    kafka = KafkaConfig(brokers=own_broker.address, partitions=1, connect_timeout="60s")
    run = Run()
    with dashboard(configure(tmp_path, kafka, run)) as address:
        tab = Tab(browser, address)
        page = tab.page
        expect(page.locator("#trouble")).to_contain_text("has no topic ockg.scores yet")
        expect(page.locator("#headline")).to_have_text("No scores yet")
        publish(kafka, events_of(run, 0, 120))
        expect(page.locator("#signals .js-plotly-plot")).to_have_count(2)

        own_broker.stop()
        expect(page.locator("#trouble")).to_contain_text(own_broker.address)
        expect(page.locator("#status")).to_have_text("Waiting for Kafka")
        assert tab.lit_nodes() == ["n2", "n3"]
        own_broker.start()
        publish(kafka, events_of(run, 120))
        expect(page.locator("#signals h4")).to_have_text(["n9"])
        expect(page.locator("#trouble")).to_be_hidden()
        expect(page.locator("#facts")).to_contain_text("to 2024-03-01 03:19")
        assert tab.plot("#timeline", "plot.data[2].x.length") == 170
        assert tab.complaints == []
        page.close()
        own_broker.stop(kill=True)


@pytest.mark.parametrize("fault", ["Cannot use Kafka", "Address already in use"])
def test_it_says_why_it_cannot_start(kafka, tmp_path, fault):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        if fault == "Cannot use Kafka":
            kafka = kafka.model_copy(update={"brokers": f"127.0.0.1:{port}"})
        else:
            taken.listen()
        command = [*OCKG, "--config", configure(tmp_path, kafka, Run()), "--port", str(port)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    (message,) = done.stderr.splitlines()
    assert (done.returncode, fault in message, f":{port}" in message) == (1, True, True)
