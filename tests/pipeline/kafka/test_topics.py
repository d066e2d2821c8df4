import asyncio
import json

import pytest
from aiokafka import AIOKafkaClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from harness.plain_client import administering, produce
from harness.terminal import eventually, ockg
from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka import client_options, create_topics, list_topics
from ockg.pipeline.kafka.admin import TopicSpec, ensure_topics
from ockg.topics.names import raw_topics

pytestmark = pytest.mark.broker


async def configs(kafka, topic):
    async with administering(kafka) as admin:
        [response] = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    return {name: value for name, value, *_ in response.resources[0][4]}


def test_settings_reach_the_topics(brokers, prefix):
    kafka = KafkaConfig(
        brokers=brokers, prefix=prefix, partitions=3, raw_partitions=2, retention="2h"
    )
    assert asyncio.run(create_topics(kafka, [f"{prefix}.raw"])) == 3
    assert asyncio.run(list_topics(kafka))[f"{prefix}.raw"].partitions == 2
    for topic in ("raw", "alarms"):
        assert asyncio.run(configs(kafka, f"{prefix}.{topic}"))["retention.ms"] == "7200000"
    assert asyncio.run(configs(kafka, f"{prefix}.state.theta"))["cleanup.policy"] == "compact"


def test_kafka_accepts_the_topics_of_awkward_names(kafka):
    nodes = ["a.b", "a_b", "a b", "a/b", "", "..", "駅", "x" * 300, "x" * 301]
    topics = set(raw_topics(kafka.prefix, "north side", nodes).values())
    asyncio.run(create_topics(kafka, topics))
    assert len(topics & asyncio.run(list_topics(kafka)).keys()) == len(nodes)


def test_new_topics_take_the_partition_count_of_those_in_place(kafka):
    asyncio.run(ensure_topics(kafka, [TopicSpec(f"{kafka.prefix}.alarms", 1)]))
    assert asyncio.run(create_topics(kafka)) == 1


def test_unequal_partition_counts_are_refused(kafka):
    specs = [TopicSpec(f"{kafka.prefix}.snapshots", 2), TopicSpec(f"{kafka.prefix}.alarms", 1)]
    asyncio.run(ensure_topics(kafka, specs))
    with pytest.raises(OckgError, match=r"alarms has 1 partitions and .*snapshots has 2"):
        asyncio.run(create_topics(kafka))


def test_more_replicas_than_brokers(kafka):
    with pytest.raises(OckgError, match=r"Lower kafka\.replication"):
        asyncio.run(create_topics(kafka.model_copy(update={"replication": 99})))


def test_create_and_describe(kafka, tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\na,b\x1b\n")
    (tmp_path / "ockg.toml").write_text(
        f'[kafka]\nbrokers = "{kafka.brokers}"\nprefix = "{kafka.prefix}"\npartitions = 1\n'
        '[graphs.g]\ngraph = "edges.csv"\ninterval = "1s"'
    )
    table = ockg("topics", "describe", cwd=tmp_path).stdout
    assert table.count("missing") == 12
    assert table.endswith("b\\x1b\n")
    assert "Created 12 topics, and found 0" in ockg("topics", "create", cwd=tmp_path).stdout
    produce(kafka, f"{kafka.prefix}.g.raw.a", (None, b"{}"))
    lines = ockg("topics", "describe", "--json", cwd=tmp_path).stdout.splitlines()
    assert json.loads(lines[10]) == {
        "topic": f"{kafka.prefix}.g.raw.a",
        "graph": "g",
        "node": "a",
        "partitions": 1,
        "replicas": 1,
        "records": 1,
    }


def test_asking_about_a_topic_does_not_make_it(kafka):
    async def ask(options, topic):
        client = AIOKafkaClient(**options)
        await client.bootstrap()
        await client.set_topics([topic])
        await client.close()

    ours, theirs = f"{kafka.prefix}.ours", f"{kafka.prefix}.theirs"
    asyncio.run(ask(client_options(kafka), ours))
    asyncio.run(ask({"bootstrap_servers": kafka.brokers}, theirs))
    eventually(lambda: theirs in asyncio.run(list_topics(kafka)))
    assert ours not in asyncio.run(list_topics(kafka))
