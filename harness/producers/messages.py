"""The same rows as each producer's messages. A row is (node, milliseconds, value, value).

Each function is named after its recipe in docs/producers.md, and gives (key, value) for records.
"""

import json
import os
import re
import subprocess
import tomllib
from datetime import UTC, datetime
from functools import cache
from itertools import groupby
from pathlib import Path

from harness.producers.maven import fetched, java
from harness.skipping import broker_jars

_KAFKA = "4.1.2"
_PAGE = Path(__file__).parents[2] / "docs" / "producers.md"
_FIELDS = [{"name": "device", "type": "string"}, {"name": "temp", "type": "double"}]
_TIME = {"name": "ts", "type": {"type": "long", "logicalType": "timestamp-millis"}}


def recipes():
    """For each graph on the page, its keys and its example's records."""
    blocks = re.findall(r"(?:```text\n([^`]*)```\n\n)?```toml\n([^`]*)```", _PAGE.read_text())
    return {
        name: (keys, example.encode().splitlines())
        for example, table in blocks
        for name, keys in tomllib.loads(table)["graphs"].items()
    }


def telegraf(rows):
    return [(one["tags"]["host"], _json(one)) for row in rows for one in _metrics(*row)]


def batches(rows):
    return [
        (None, _json({"metrics": [one for row in some for one in _metrics(*row)]}))
        for _, some in groupby(rows, key=lambda row: row[1] // 30_000)
    ]


def lines(rows):
    from influxdb_client import Point

    def line(metric):
        point = Point(metric["name"]).time(metric["timestamp"] * 10**9)
        for name, value in (metric["tags"] | {"site": "Le Mans, hall=2"}).items():
            point.tag(name, value)
        for name, value in metric["fields"].items():
            point.field(name, value)
        return point.to_line_protocol()

    return [(row[0], "\n".join(map(line, _metrics(*row))).encode() + b"\n") for row in rows]


def prometheus(rows):
    def sample(node, ms, name, value):
        time = datetime.fromtimestamp(ms / 1000, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        labels = {"__name__": name, "instance": node, "job": "node"}
        return node, _json({"labels": labels, "name": name, "timestamp": time, "value": str(value)})

    return [
        sample(node, ms, *metric)
        for node, ms, x, y in rows
        for metric in (("load1", x), ("up", 1), ("lag", "NaN"), ("temp_celsius", y))
    ]


def connect(rows):
    return [(None, value) for value in _converted(tuple(rows))[::3]]


def debezium(rows):
    return [(None, value) for n, value in enumerate(_converted(tuple(rows))) if n % 3]


def devices(rows):
    """Later firmware adds a field."""
    return [
        (None, _json({"device": node, "ts": str(ms), "temp": x, "hum": y, "status": "ok"} | added))
        for number, (node, ms, x, y) in enumerate(rows)
        for added in [{"rssi": -60} if number > 500 else {}]
    ]


def bridge(rows):
    """Each record needs its row's time as its timestamp."""
    return [(node, str(x).encode()) for node, _, x, _ in rows]


def avro(rows, url):
    """Half way, the schema gains a field."""
    from confluent_kafka.schema_registry.avro import AvroSerializer

    fields = [*_FIELDS, _TIME, {"name": "hum", "type": ["null", "double"]}]
    halves, records = (rows[: len(rows) // 2], rows[len(rows) // 2 :]), []
    added = [{"name": "blob", "type": "bytes", "default": ""}]
    for half, more in zip(halves, ([], added), strict=True):
        schema = json.dumps({"type": "record", "name": "Reading", "fields": fields + more})
        records += _serialized(half, AvroSerializer(_client(url), schema), "avro", blob=b"\xff")
    return records


def framed_json(rows, url):
    from confluent_kafka.schema_registry.json_schema import JSONSerializer

    draft = "http://json-schema.org/draft-07/schema#"
    schema = json.dumps({"$schema": draft, "title": "Reading", "required": ["device"]})
    return _serialized(rows, JSONSerializer(schema, _client(url)), "json")


def _client(url):
    from confluent_kafka.schema_registry import SchemaRegistryClient

    return SchemaRegistryClient({"url": url, "timeout": 120})


def _serialized(rows, serializer, topic, **more):
    from confluent_kafka.serialization import MessageField, SerializationContext

    context = SerializationContext(topic, MessageField.VALUE)
    return [
        (None, serializer({"device": node, "ts": ms, "temp": x, "hum": y, **more}, context))
        for node, ms, x, y in rows
    ]


def _metrics(node, ms, x, y):
    def metric(name, fields, **tags):
        return {
            "fields": fields,
            "name": name,
            "tags": tags | {"host": node},
            "timestamp": ms // 1000,
        }

    return [
        metric("cpu", {"usage_user": 99.0, "cores": 1}, cpu="cpu0"),
        metric("cpu", {"usage_user": x, "cores": 4}, cpu="cpu-total"),
        metric("system", {"uptime": ms // 1000 - 10**9, "uptime_format": '2 days,\n"3:04" \\'}),
        metric("mem", {"used_percent": y}),
    ]


@cache
def _converted(rows):
    parts = (f"org.apache.kafka:connect-{part}:{_KAFKA}" for part in ("api", "json"))
    blackbird = "com.fasterxml.jackson.module:jackson-module-blackbird:2.19.4"
    folders = fetched(f"connect-{_KAFKA}", *parts, blackbird), broker_jars(_KAFKA)
    path = os.pathsep.join(f"{folder}/*" for folder in folders)
    command = [
        java(),
        "-XX:TieredStopAtLevel=1",
        "-cp",
        path,
        Path(__file__).with_name("Convert.java"),
    ]
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()
    return subprocess.run(
        command, input=text, stdout=subprocess.PIPE, check=True
    ).stdout.splitlines()


def _json(message):
    return json.dumps(message, separators=(",", ":")).encode()
