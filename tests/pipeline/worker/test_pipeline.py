"""One worker on a real broker, under the traffic that users send."""

import csv
import json
import random
import signal
from collections import Counter

import numpy as np
import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import NewPartitions

from harness.plain_client import administering
from harness.streams import AUTO, START, Stream, assert_undisturbed
from harness.terminal import ockg
from ockg import topics
from ockg.pipeline.kafka.admin import TopicSpec, ensure_topics
from ockg.topics.times import to_micros

pytestmark = pytest.mark.broker

MALFORMED = {
    b"not JSON": "malformed",
    b'{"ts": 1, "values": [1, 2], "note": "\xff\xfe"}': "malformed",
    b'{"ts": 1, "values": [Infinity, 1]}': "malformed",
    b'{"ts": 1, "values": [1e999, 1]}': "malformed",
    b'{"ts": 1, "values": [1, 2], "__faust": {"ns": "os.system"}}': "malformed",
    b'{"ts": "2013-05-19T00:00:00Z", "values": [1, 2, 3]}': "wrong_features",
    b'{"values": %s}' % (b"[" * 2000 + b"]" * 2000): "too_large",
    None: "tombstone",
}
HUGE = b'{"ts": 1, "values": [1, 2], "note": "%s"}' % (b"x" * 900_000)


def until_scored(deployment, *streams):
    total = sum(stream.scores_before(stream.length) for stream in streams)
    deployment.until(lambda: deployment.counts["scores"] >= total)


def test_a_backlog_filled_node_after_node_among_10000_malformed_records(deployment, tmp_path):
    stream = Stream(tmp_path, "g", 400, settings=AUTO)
    deployment.configure({"g": stream.keys})
    chance, records = random.Random(0), []
    bad = chance.choices(list(MALFORMED), k=9_996)
    for row, topic in enumerate(stream.topics(deployment.config).values()):
        good = iter(stream.reading(step, row) for step in range(stream.length))
        mixed = [*bad[row::4], HUGE, *["good"] * stream.length]
        chance.shuffle(mixed)
        records += [(topic, b"key", next(good) if one == "good" else one) for one in mixed]
    # The broker makes two of the topics itself. The others' records are as old as the readings.
    half = len(records) // 2
    kept = [TopicSpec(topic, 1, {"retention.ms": "-1"}) for topic, _, _ in records[half:]]
    deployment.run(ensure_topics(deployment.config.kafka, kept))
    places = deployment.send(records[:half])
    places += deployment.send(records[half:], timestamp_ms=START // 1000)
    deployment.start(fresh=True)
    deployment.until_ready()
    deployment.watch()
    until_scored(deployment, stream)
    deployment.until(lambda: deployment.counts["rejects"] >= 10_000)
    deployment.finish()

    assert_undisturbed(deployment, stream)
    assert len(stream.expected["localizations"]) >= 2
    reasons = MALFORMED | {HUGE: "too_large"}
    sent = [(*at, reasons[r[2]]) for at, r in zip(places, records, strict=True) if r[2] in reasons]
    rejects = deployment.events("rejects")
    assert Counter((r["topic"], r["partition"], r["offset"], r["reason"]) for r in rejects) == (
        Counter(sent)
    )
    assert len(sent) == 10_000
    assert all(r["excerpt"].isprintable() and len(r["excerpt"]) < 1000 for r in rejects)
    newest = to_micros(topics.decode(deployment.seen["snapshots"][-1].value).ts) // 1000
    assert all(r.timestamp > newest + 10**9 for seen in deployment.seen.values() for r in seen)
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv", ".toml", ".log"}


def test_a_stopped_worker_resumes_and_new_settings_keep_watch(deployment, tmp_path):
    stream = Stream(tmp_path, "g", 400)
    deployment.begin(stream)
    worker = deployment.start()
    deployment.send(stream.records(deployment.config, 0, 150))
    deployment.until(lambda: deployment.counts["scores"] == stream.scores_before(150))
    deployment.stop(worker, signal.SIGINT)

    worker = deployment.start()
    deployment.send(stream.records(deployment.config, 150))
    until_scored(deployment, stream)
    assert worker.metric('ockg_snapshots_total{graph="g"}') <= 250
    deployment.finish()
    assert "resuming from its checkpoint at step 150" in worker.log
    assert_undisturbed(deployment, stream)

    longer = Stream(tmp_path, "g", 450, window=12)
    deployment.configure({"g": longer.keys})
    worker = deployment.start()
    deployment.until_ready()
    assert worker.metric('ockg_snapshot_timestamp_seconds{graph="g"}') == START / 1e6 + 399
    deployment.send(longer.records(deployment.config, 400))
    until_scored(deployment, longer)
    deployment.finish()
    (notice,) = (one for one in deployment.events("notices") if one["kind"] == "reset")
    assert "window was 10 and is now 12" in notice["message"]
    assert [score["step"] for score in deployment.events("scores")] == list(range(40, 450))


def test_a_slot_closed_by_grace_stays_closed_after_a_crash(deployment, tmp_path):
    stream = Stream(tmp_path, "g", 60, grace="2s")
    deployment.begin(stream, worker={"checkpoint_every": "1h"})
    *early, late = stream.records(deployment.config, 0, 50)
    deployment.send(early)
    worker = deployment.start()
    deployment.until(lambda: deployment.counts["snapshots"] == 50)
    deployment.kill(worker)
    place, *_ = deployment.send([late, *stream.records(deployment.config, 50)])
    deployment.start()
    until_scored(deployment, stream)
    deployment.finish()

    stream.values[49, -1] = np.nan
    assert_undisturbed(deployment, stream)
    (reject,) = deployment.events("rejects")
    assert (reject["topic"], reject["partition"], reject["offset"]) == place
    assert (reject["reason"], reject["node"]) == ("late", "n3")


def test_users_own_topics_beside_a_graph_that_fails(deployment, tmp_path):
    own = {"node_field": "host", "time_field": "at", "value_field": "load"}
    by_field = Stream(tmp_path, "field", 250, topic="{prefix}.metrics", seed=1, **own)
    spread = Stream(tmp_path, "spread", 250, topic="{prefix}.sensor.{node}", seed=2)
    in_transactions = Stream(tmp_path, "tx", 60, seed=3, grace="2s")
    too_wide = Stream(tmp_path, "wide", 3, 4000, 256, topic="{prefix}.wide", grace="1s")
    healthy = (by_field, spread, in_transactions)
    deployment.begin(*healthy, too_wide, kafka={"partitions": 1, "raw_partitions": 3})
    config = deployment.config

    deployment.send(too_wide.records(config)[::4000])
    deployment.send(
        (
            topic,
            None,
            json.dumps({"host": key.decode(), "at": r["ts"], "load": r["values"]}).encode(),
        )
        for topic, key, value in by_field.records(config)
        for r in [json.loads(value)]
    )
    deployment.send((topic, None, value) for topic, _, value in spread.records(config))
    # The last slot must close although a marker, not a reading, ends the silent node's topic.
    in_transactions.values[-1, 0] = np.nan
    deployment.run(send_in_transactions(deployment, in_transactions.records(config)))
    worker = deployment.start()
    until_scored(deployment, *healthy)
    deployment.until(lambda: "4,000 nodes with 256 features" in worker.log)

    def fails_again():
        assert not worker.get("/readyz")
        return worker.log.count("4,000 nodes with 256 features") > 2

    deployment.until(fails_again)
    assert worker.get("/healthz")

    topic = by_field.topics(config)["n0"]
    deployment.run(add_partition(deployment, topic))
    deployment.until(lambda: deployment.run(deployment.partitions(topic)) == 4)
    place = deployment.send([(topic, None, b"{}")], partition=3)
    deployment.until(lambda: deployment.counts["rejects"])
    deployment.finish()
    assert [
        (r["topic"], r["partition"], r["offset"]) for r in deployment.events("rejects")
    ] == place
    for stream in healthy:
        assert_undisturbed(deployment, stream)


async def send_in_transactions(deployment, records):
    async with AIOKafkaProducer(
        bootstrap_servers=deployment.brokers, transactional_id=deployment.prefix
    ) as producer:
        for start in range(0, len(records), 100):
            await producer.begin_transaction()
            await producer.send_and_wait(records[start][0], b"aborted")
            await producer.abort_transaction()
            async with producer.transaction():
                for topic, key, value in records[start : start + 100]:
                    await producer.send(topic, value, key)


async def add_partition(deployment, topic):
    async with administering(deployment.config.kafka) as admin:
        await admin.create_partitions({topic: NewPartitions(4)})


def test_a_snapshot_of_10000_nodes_is_larger_than_kafkas_usual_record(deployment, tmp_path):
    stream = Stream(tmp_path, "g", 2, 10_000, 20, topic="{prefix}.readings")
    deployment.begin(stream)
    deployment.send(stream.records(deployment.config))
    worker = deployment.start()
    deployment.until(lambda: worker.metric('ockg_snapshots_total{graph="g"}') == 2)
    deployment.finish()
    assert len(deployment.seen["snapshots"][0].value) > 1 << 20
    assert_undisturbed(deployment, stream)


def test_a_graph_with_hundreds_of_topics(deployment, tmp_path):
    stream = Stream(tmp_path, "g", 2, 420, 1)
    deployment.begin(stream)
    deployment.send(stream.records(deployment.config))
    worker = deployment.start()
    deployment.until(lambda: worker.metric('ockg_snapshots_total{graph="g"}') == 2)
    deployment.finish()
    assert_undisturbed(deployment, stream)


def send_node_after_node(deployment, recording):
    (_, *nodes), *days = csv.reader(recording.read_text().splitlines())
    raw = deployment.config.raw_topics("metro", nodes).values()
    deployment.run(ensure_topics(deployment.config.kafka, [TopicSpec(t, 1, {}) for t in raw]))
    deployment.send(
        (topic, None, json.dumps({"ts": day[0], "values": float(day[column])}).encode())
        for column, topic in enumerate(raw, 1)
        for day in days
    )


@pytest.mark.parametrize("sender", ["replay", "plain producer"])
def test_a_recording_through_kafka_gives_what_detect_gives(deployment, datasets, sender):
    recording, graph = datasets / "chicago/entries.csv", datasets / "chicago/edges.csv"
    keys = {"graph": str(graph), "interval": "1d", "window": 14, "warmup": 100, "season": 7}
    deployment.configure({"metro": keys})
    printed = ockg("detect", recording, "--config", "ockg.toml", "--json", cwd=deployment.folder)
    detected = [json.loads(line) for line in printed.stdout.splitlines()]
    if sender == "replay":
        ockg("replay", recording, cwd=deployment.folder)
    else:
        send_node_after_node(deployment, recording)
    deployment.watch()
    deployment.start()
    deployment.until(lambda: deployment.counts["scores"] == 158)
    deployment.finish()
    for output, kind in ("alarms", topics.Alarm), ("localizations", topics.Localization):
        assert deployment.events(output) == [e for e in detected if e["schema"] == kind.schema]
        assert deployment.events(output)
    assert not deployment.events("rejects")
