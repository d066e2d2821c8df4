"""Each recipe of docs/producers.md, through a broker and a worker."""

import asyncio
import json

import numpy as np
import pytest

from harness.producers import messages
from harness.producers.registry import PASSWORD, USER, Gate, apicurio
from harness.streams import FIXED
from ockg.pipeline.config import KafkaConfig, load_config
from ockg.pipeline.kafka.registry import Registry, RegistryError
from ockg.topics import ReadingError
from tests.pipeline.batch.conftest import ockg  # noqa: F401

pytestmark = pytest.mark.broker

NODES, STEPS, START = ("a", "b", "c", "d"), 150, 1_767_225_600_000
VALUES = np.random.default_rng(0).normal(size=(STEPS, len(NODES), 2)).round(3)
VALUES[100:, :2] += 8
ROWS = [
    (node, START + 10_000 * step, *VALUES[step, row].tolist())
    for step in range(STEPS)
    for row, node in enumerate(NODES)
]
EDGES = "source,target\na,b\nb,c\nc,d\n"


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    with apicurio(tmp_path_factory.mktemp("registry")) as url:
        yield url


def send(deployment, topic, records, **options):
    deployment.send([(topic, key and key.encode(), value) for key, value in records], **options)


def scored(deployment, names):
    count = STEPS - FIXED["warmup"]
    return all(len(deployment.events("scores", name)) == count for name in names)


def test_every_recipe_gives_the_events_of_a_clean_file(deployment, registry, ockg, tmp_path):  # noqa: F811
    graphs = {name: keys for name, (keys, _) in messages.recipes().items()}
    graphs["framed_json"] = graphs["avro"] | {"format": "json"}
    for name, keys in graphs.items():
        keys |= FIXED | {"topic": f"{deployment.prefix}.{name}", "grace": "10m"}
    (tmp_path / "hosts.csv").write_text(EDGES)
    (tmp_path / "password").write_text(PASSWORD, "utf-8")
    gate, framed = Gate(registry), {"avro", "framed_json"}
    login = {"schema_registry_username": USER, "schema_registry_password_file": "password"}
    deployment.configure(graphs, {"schema_registry": gate.url, "raw_partitions": 2, **login})
    deployment.watch([keys["topic"] for keys in graphs.values()])
    for name, keys in graphs.items():
        records = getattr(messages, name)(ROWS, *[registry] * (name in framed))
        if name == "bridge":
            for step in range(STEPS):
                some = records[step * len(NODES) :][: len(NODES)]
                send(deployment, keys["topic"], some, timestamp_ms=START + 10_000 * step)
        else:
            send(deployment, keys["topic"], records)

    worker = deployment.start()
    deployment.until(lambda: scored(deployment, graphs.keys() - framed))
    deployment.until(lambda: "cannot be reached" in worker.log)
    assert not worker.get("/readyz")
    assert not deployment.events("snapshots", "avro")
    with gate.open():
        deployment.until(lambda: scored(deployment, framed))
        deployment.until_ready()
    assert worker.metric('ockg_ignored_messages_total{graph="debezium"}') == len(ROWS)
    deployment.finish()
    assert not deployment.events("rejects")
    assert PASSWORD not in worker.log
    assert "WARNING" not in worker.log.upper()

    for name, keys in graphs.items():
        width = len(keys["features"])
        table = [("node", "time", *keys["features"]), *(row[: 2 + width] for row in ROWS)]
        (tmp_path / "clean.csv").write_text("\n".join(",".join(map(str, row)) for row in table))
        printed = ockg(
            "detect", "clean.csv", "--config", "ockg.toml", "--graph-name", name, "--json"
        )
        found = deployment.events("alarms", name) + deployment.events("localizations", name)
        assert len(found) == 2, name
        assert found == list(map(json.loads, printed.out.splitlines())), name
        snapshots = [event["values"] for event in deployment.events("snapshots", name)]
        np.testing.assert_array_equal(snapshots, VALUES[:, :, :width], name)


def test_only_the_registrys_own_word_makes_a_record_malformed(registry):
    def asked(url, password=PASSWORD):
        keys = {"schema_registry_username": USER, "schema_registry_password": password}
        client = Registry(KafkaConfig(schema_registry=url, **keys))
        asyncio.run(client.learn([999_999]))
        return client.schemas

    gate = Gate(registry)
    with gate.open():
        with pytest.raises(RegistryError, match="refuses the login"):
            asked(gate.url, "another")
        with pytest.raises(RegistryError, match="Check the URL"):
            asked(f"{gate.url}/elsewhere")
        with pytest.raises(ReadingError, match="999999, is not in the registry"):
            asked(gate.url).decode(999_999, b"")


def test_a_schema_that_refers_to_another(registry):
    from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient

    def record(name, field, kind):
        return json.dumps(
            {"type": "record", "name": name, "fields": [{"name": field, "type": kind}]}
        )

    client = SchemaRegistryClient({"url": registry})
    client.register_schema("inner", Schema(record("Inner", "x", "int"), "AVRO"))
    outer = Schema(
        record("Outer", "inner", "Inner"), "AVRO", [SchemaReference("Inner", "inner", 1)]
    )
    number, ours = (
        client.register_schema("outer", outer),
        Registry(KafkaConfig(schema_registry=registry)),
    )
    asyncio.run(ours.learn([number]))
    assert ours.schemas.decode(number, b"\x0e") == {"inner": {"x": 7}}


def test_a_wrong_mapping_is_not_ready_and_init_writes_one_that_runs(
    deployment,
    registry,
    ockg,  # noqa: F811
    tmp_path,
):
    topic, avro = f"{deployment.prefix}.telegraf", f"{deployment.prefix}.avro"
    (tmp_path / "hosts.csv").write_text(EDGES)
    deployment.configure({"default": {"graph": "hosts.csv", "interval": "10s", "topic": topic}})
    deployment.watch([topic, avro])
    send(deployment, topic, messages.lines(ROWS))
    send(deployment, avro, messages.avro(ROWS, registry))
    worker = deployment.start()
    deployment.until(lambda: 'It may need format = "influx"' in worker.log)
    assert "offset 0, as malformed: The record is not JSON." in worker.log
    assert not worker.get("/readyz")
    deployment.stop(worker)

    init = "init", "--graph", "hosts.csv", "--brokers", deployment.brokers, "--force", "--topic"
    assert f'did you mean "{topic}"' in ockg(*init, topic + "s", status=2).err
    assert "Set schema_registry" in ockg(*init, avro, status=2).err
    ockg(*init, avro, "--schema-registry", registry)
    graph = load_config("ockg.toml").graphs["default"]
    assert (graph.format, graph.features) == ("avro", ("temp", "hum"))

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OCKG_KAFKA__PREFIX", deployment.prefix)
        ockg(*init, topic, "--graph-name", "again")
    deployment.start()
    deployment.until(lambda: len(deployment.events("snapshots", "again")) == STEPS)
    deployment.until_ready()
    last = deployment.events("snapshots", "again")[-1]
    columns = dict(zip(last["features"], np.transpose(last["values"]).tolist(), strict=True))
    usage, memory = VALUES[-1].T.tolist()
    assert columns == {
        "cores": [4] * 4,
        "usage_user": usage,
        "uptime": [1] * 4,
        "used_percent": memory,
    }
    assert not deployment.events("rejects", "again")
