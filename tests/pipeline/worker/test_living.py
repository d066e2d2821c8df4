"""Workers as the weeks go: topics come and go, files differ, and others look at the lag."""

import time

import pytest

from harness.kafka_tools import consumer_group
from harness.plain_client import administering, delete_topic
from harness.streams import Stream, assert_undisturbed
from ockg.pipeline.kafka import list_topics
from ockg.pipeline.kafka.admin import TopicSpec, ensure_topics

pytestmark = pytest.mark.broker


def test_a_deleted_topic_stays_deleted_and_is_read_from_its_start_when_it_returns(
    deployment, tmp_path
):
    stream = Stream(tmp_path, "g", 130)
    deployment.configure({"g": stream.keys})
    kafka, topic = deployment.config.kafka, stream.topics(deployment.config)["n1"]
    deployment.run(ensure_topics(kafka, [TopicSpec(f"{kafka.prefix}.state.theta", 2)]))
    deployment.begin(stream)
    deployment.send(stream.records(deployment.config, 0, 50))
    worker = deployment.start()
    deployment.until(lambda: deployment.counts["snapshots"] == 50)
    deployment.run(delete_topic(kafka, topic))
    deployment.until(lambda: "to be made again" in worker.log)
    assert topic not in deployment.run(list_topics(kafka))

    deployment.run(ensure_topics(kafka, [TopicSpec(topic, 3)]))
    deployment.send(stream.records(deployment.config, 50), partition=0)
    deployment.until(lambda: deployment.counts["scores"] == stream.scores_before(130))
    assert worker.metric('ockg_raw_losses_total{graph="g"}') == 1
    deployment.finish()
    assert_undisturbed(deployment, stream)
    assert "state.theta must be compacted, but has cleanup.policy=delete" in worker.log


def test_a_group_shows_the_raw_lag_and_start_skips_a_backlog(deployment, tmp_path):
    ahead = Stream(tmp_path, "ahead", 20_000, 2)
    shared = {"topic": "{prefix}.shared"}
    starts = {"all": "earliest", "recent": "1h", "new": "latest"}
    sharing = [Stream(tmp_path, name, 60, start=starts[name], **shared) for name in starts]
    deployment.begin(ahead, *sharing)
    config, kafka = deployment.config, deployment.config.kafka
    # One node's readings wait in Kafka for the other's.
    for start in range(0, ahead.length, 4000):
        deployment.send(ahead.records(config, start, start + 4000)[::2])
    deployment.send(sharing[0].records(config, 0, 20), timestamp_ms=int(time.time() - 7200) * 1000)
    deployment.send(sharing[0].records(config, 20, 40))
    worker = deployment.start()
    deployment.until_ready()
    deployment.send(sharing[0].records(config, 40))

    async def committed(group):
        async with administering(kafka) as admin:
            offsets = await admin.list_consumer_group_offsets(f"{kafka.prefix}.{group}")
        return [one.offset for one in offsets.values()]

    def lags_agree():
        read = deployment.run(committed("raw"))
        lag = worker.metric('ockg_raw_lag_records{graph="ahead"}')
        if len(read) == 2 and 0 < ahead.length - sum(read) == lag:
            rows = consumer_group(kafka.brokers, f"{kafka.prefix}.raw")
            return sum(int(row["LAG"]) for row in rows) == lag
        return False

    deployment.until(lags_agree)
    deployment.until(lambda: deployment.counts["snapshots"] == 60 + 40 + 20)
    deployment.finish()
    for name, first in {"all": 0, "recent": 20, "new": 40}.items():
        assert len(deployment.events("snapshots", name)) == 60 - first
        assert deployment.run(committed(f"raw.{name}")) == [240]
    assert not deployment.counts["rejects"]


def test_a_worker_with_another_file_joins_and_only_the_graph_that_moves_stops(deployment, tmp_path):
    streams = [Stream(tmp_path, name, 100) for name in ("north", "south")]
    deployment.begin(*streams, worker={"checkpoint_every": "1h"})
    deployment.send([record for one in streams for record in one.records(deployment.config, 0, 70)])
    first = deployment.start()
    deployment.until(lambda: deployment.counts["scores"] == 60)
    assert first.metric("ockg_configurations") == 1

    deployment.configure({one.name: one.keys for one in [*streams, Stream(tmp_path, "new", 1)]})
    second = deployment.start()
    deployment.until(lambda: second.get("/readyz"))
    deployment.until(lambda: all("2 different config" in one.log for one in (first, second)))
    assert not first.get("/readyz")
    deployment.send([record for one in streams for record in one.records(deployment.config, 70)])
    deployment.until(lambda: deployment.counts["scores"] == 120)
    [stayed] = first.graphs
    deployment.until(lambda: first.metric(f'ockg_snapshots_total{{graph="{stayed}"}}') == 100)
    assert first.metric(f'ockg_readings_total{{graph="{stayed}"}}') == 400

    deployment.stop(second)
    deployment.until_ready()
    deployment.finish()
    assert first.log.count(f"{stayed}: warming up") == 1
    assert f"{stayed}: resuming" not in first.log
    for stream in streams:
        assert_undisturbed(deployment, stream)
