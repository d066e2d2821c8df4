"""A cluster with a topic policy, OAuth with short sessions, quotas and a moving coordinator."""

import asyncio
import json
import re
import shlex
import time

import pytest
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn
from aiokafka.errors import KafkaConnectionError
from aiokafka.protocol.admin import AlterPartitionReassignmentsRequest
from aiokafka.protocol.metadata import MetadataRequest
from click.testing import CliRunner

from harness.deployment import Deployment
from harness.kafka_tools import set_quotas
from harness.managed import CLIENT, SECRET, SESSION_SECONDS, grant, managed_cluster, token
from harness.receiver import receiver
from ockg.pipeline.cli.topics import describe
from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.core.join import Snapshot
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka import check_broker, client_options, create_topics, list_topics
from ockg.pipeline.kafka.admin import topic_configs
from ockg.pipeline.kafka.replay import Replay
from ockg.pipeline.study.demo.story import SCENARIO
from ockg.pipeline.study.simulation import simulate, write_simulation

pytestmark = [pytest.mark.broker, pytest.mark.slow]

MIB = 1 << 20


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with managed_cluster(tmp_path_factory.mktemp("jars")) as running:
        yield running


@pytest.fixture
def keys(cluster, prefix):
    with receiver(grant) as server:
        yield {
            "brokers": cluster.oauth,
            "prefix": prefix,
            "partitions": 1,
            "connect_timeout": "60s",
            "security_protocol": "SASL_PLAINTEXT",
            "sasl_mechanism": "OAUTHBEARER",
            "sasl_username": CLIENT,
            "sasl_password": SECRET,
            "sasl_oauth_token_url": f"{server.url}/token",
            "sasl_oauth_scope": "kafka",
            "sasl_oauth_extensions": "logicalCluster=lkc-1",
        }


def refusal(work):
    with pytest.raises(OckgError) as caught:
        asyncio.run(work)
    assert SECRET not in str(caught.value)
    return str(caught.value)


def test_topics_get_what_the_policy_allows_and_describe_says_so(
    keys, prefix, tmp_path, monkeypatch
):
    monkeypatch.setattr("ockg.pipeline.cli.logs.configure_command_logging", lambda: None)
    (tmp_path / "edges.csv").write_text("source,target\na,b\n")
    lines = ["[kafka]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    lines += ["[graphs.g]", 'graph = "edges.csv"', 'interval = "1s"']
    (tmp_path / "ockg.toml").write_text("\n".join(lines))

    def described(*flags):
        arguments = ["--config", str(tmp_path / "ockg.toml"), *flags]
        return CliRunner().invoke(describe, arguments, catch_exceptions=False).stdout

    assert "with 1 partition, cleanup.policy=compact\n" in described()
    commands = [shlex.split(line) for line in described("--commands").splitlines()]
    advised = {
        words[words.index("--topic") + 1]: dict(word.split("=") for word in words if "=" in word)
        for words in commands
    }
    assert advised[f"{prefix}.alarms"] == {"max.message.bytes": str(8 * MIB)}
    changelog = {"cleanup.policy": "compact", "segment.bytes": str(50 * MIB)}
    assert advised[f"{prefix}.state.theta"] == changelog
    entries = map(json.loads, described("--json").splitlines())
    assert {entry["topic"]: entry["create"]["configs"] for entry in entries} == advised

    kafka = KafkaConfig(**keys)
    assert not asyncio.run(list_topics(kafka))
    asyncio.run(create_topics(kafka, advised.keys() & {f"{prefix}.g.raw.{n}" for n in "ab"}))
    assert not described("--commands")
    made = asyncio.run(topic_configs(kafka, advised))
    assert all(advised[topic].items() <= made[topic].items() for topic in advised)


def test_a_retention_that_is_refused_is_not_dropped(keys):
    message = refusal(create_topics(KafkaConfig(**keys, retention="forever")))
    assert "retention.ms=-1 is not allowed here. Check partitions, replication and" in message


def test_each_way_to_fail_at_signing_in_is_named(keys, tmp_path):
    def failure(**changes):
        return refusal(check_broker(KafkaConfig(**keys | changes)))

    assert "answers 401 (invalid_client)" in failure(sasl_password="wrong")
    assert re.search("refuses the OAUTHBEARER token.*scope", failure(sasl_oauth_scope="mail"))
    (file := tmp_path / "token").write_text(token(-60))
    from_file = {"sasl_oauth_token_file": file, "sasl_oauth_token_url": None}
    keys |= from_file | {"sasl_oauth_scope": None}
    assert "invalid_token" in failure()
    file.write_text(f"{token(60)}\n")
    asyncio.run(check_broker(KafkaConfig(**keys)))


def test_a_connection_outlives_its_session_where_aiokafkas_own_is_cut(keys):
    options = client_options(KafkaConfig(**keys))
    host, port = options.pop("bootstrap_servers").split(",")[0].split(":")

    async def converse(client_id):
        connection = await create_conn(host, int(port), **options | {"client_id": client_id})
        until = time.monotonic() + 1.3 * SESSION_SECONDS
        try:
            while time.monotonic() < until:
                await asyncio.gather(*(connection.send(MetadataRequest([])) for _ in range(3)))
                await asyncio.sleep(0.02)
        finally:
            connection.close()

    async def both():
        return await asyncio.gather(converse("ockg"), converse("other"), return_exceptions=True)

    ours, theirs = asyncio.run(both())
    assert ours is None
    assert isinstance(theirs, KafkaConnectionError)


async def move_coordinator(address, replicas):
    """The groups' coordinator leads the offsets topic, which has one partition here."""
    admin = AIOKafkaAdminClient(bootstrap_servers=address)
    await admin.start()
    topics = [("__consumer_offsets", [(0, replicas, {})], {})]
    await admin._send_to_controller(AlterPartitionReassignmentsRequest(30_000, topics, {}))
    while True:
        [topic] = await admin.describe_topics(["__consumer_offsets"])
        if sorted(topic["partitions"][0]["isr"]) == sorted(replicas):
            return await admin.close()
        await asyncio.sleep(0.05)


def test_the_demos_data_gets_through_it_all(cluster, keys, prefix, tmp_path):
    """Last, because it kills a broker."""
    simulation = simulate(SCENARIO)
    write_simulation(simulation, tmp_path)
    nodes, steps = list(simulation.graph), len(simulation.values)
    snapshots = [Snapshot(step * 10**6, one) for step, one in enumerate(simulation.values)]
    graph = {"graph": "edges.csv", "interval": "1s", "grace": "10m", "topic": "{prefix}.raw"}
    graph |= {"window": simulation.window, "warmup": simulation.warmup}

    with Deployment(tmp_path, cluster.address, prefix) as deployment:
        deployment.configure({"g": graph}, kafka=keys)
        replay = Replay(deployment.config, "g", nodes)

        def advance(stop):
            deployment.run(replay.send(snapshots[replay.sent : stop]))
            deployment.until(lambda: deployment.counts["scores"] >= stop - simulation.warmup)

        deployment.watch(replay.topics.values())
        worker = deployment.start()
        advance(steps - 300)
        renewed_at = time.monotonic() + 1.2 * SESSION_SECONDS
        for replicas, stop in (([1], 250), ([2], 200), ([2, 1], 150)):
            deployment.run(move_coordinator(cluster.address, replicas))
            advance(steps - stop)
        deployment.until(lambda: time.monotonic() > renewed_at)
        assert "KafkaConnectionError" not in worker.log

        deployment.until(lambda: deployment.run(deployment.in_sync()))
        cluster.brokers[1].stop(kill=True)
        advance(steps - 10)

        set_quotas(cluster.address, CLIENT, "producer_byte_rate=100")
        plain = deployment.config.model_copy(
            update={"kafka": KafkaConfig(brokers=cluster.address, prefix=prefix)}
        )
        deployment.run(Replay(plain, "g", nodes).send(snapshots[-10:]))
        deployment.until(lambda: "A quota throttles ockg" in worker.log)
        assert worker.metric('ockg_failures_total{graph="g"}') == 0
        assert worker.log.count("warming up, on") + worker.log.count("resuming from") == 1

    assert not deployment.tracebacks
    assert SECRET not in worker.log
    scored = [event["step"] for event in deployment.events("scores")]
    assert scored == list(range(simulation.warmup, simulation.warmup + len(scored)))
    found = [
        one for one in deployment.events("localizations") if one["step"] > simulation.change_step
    ]
    assert {node["node"] for node in found[0]["nodes"]} & set(simulation.changed)
