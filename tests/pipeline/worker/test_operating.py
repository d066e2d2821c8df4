"""A worker's real output: its schemas, and an incident run again from its snapshots."""

import itertools
import json
import os
import uuid
from types import SimpleNamespace

import numpy as np
import pytest
from jsonschema import Draft202012Validator

from harness.plain_client import consume, produce
from harness.terminal import PATIENCE, eventually, ockg, running
from ockg.pipeline.config import KafkaConfig
from ockg.topics.names import OUTPUTS
from ockg.topics.schemas import json_schema

pytestmark = pytest.mark.broker

STEPS = 260


def write_files(folder, kafka):
    values = np.random.default_rng(0).normal(size=(STEPS, 6, 2)).round(3)
    values[200:, :2] += 6
    nodes = ["a", "b c", "d.e", "d_e", "é", "f"]
    rows = [
        f"{1_700_000_000 + step},{node},{x},{'' if step % 37 == row else y}"
        for step, snapshot in enumerate(values)
        for row, (node, (x, y)) in enumerate(zip(nodes, snapshot, strict=True))
    ]
    (folder / "in.csv").write_text("\n".join(["time,node,flow,level", *rows]), "utf-8")
    edges = map(",".join, itertools.pairwise(nodes))
    (folder / "edges.csv").write_text("\n".join(["source,target", *edges]), "utf-8")
    (folder / "ockg.toml").write_text(
        f'[kafka]\nbrokers = "{kafka.brokers}"\nprefix = "{kafka.prefix}"\npartitions = 1\n'
        '[worker]\nhttp_port = 0\nlog_format = "json"\n'
        '[graphs.g]\ngraph = "edges.csv"\ninterval = "1s"\nwindow = 10\nwarmup = 150\n'
    )


def published(kafka, topic):
    return [json.loads(record.value) for record in consume(kafka, f"{kafka.prefix}.{topic}")]


@pytest.fixture(scope="module")
def run(brokers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    kafka = KafkaConfig(brokers=brokers, prefix=f"test-{uuid.uuid4().hex}", connect_timeout="60s")
    write_files(folder, kafka)
    log = folder / "worker.log"
    with log.open("w") as output, running("run", cwd=folder, stderr=output) as worker:
        ockg("replay", "in.csv", cwd=folder)
        produce(kafka, f"{kafka.prefix}.g.raw.f", (None, b"\xff\x1b"))

        def done():
            assert worker.poll() is None, log.read_text()
            scores = published(kafka, "scores")
            return scores and scores[-1]["step"] == STEPS - 1 and published(kafka, "rejects")

        eventually(done)
        worker.terminate()
        assert worker.wait(PATIENCE) == 0
    return SimpleNamespace(folder=folder, kafka=kafka, log=log.read_text())


@pytest.mark.parametrize("topic", [*OUTPUTS, "g.raw.a"])
def test_every_record_meets_its_schema(run, topic):
    schema = json_schema(topic[:-1] if topic in OUTPUTS else "reading")
    records = published(run.kafka, topic)
    assert records
    for record in records:
        Draft202012Validator(schema).validate(record)
        assert record.keys() == schema["properties"].keys()


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ("localizations", "b c"),
        ("notices", "step 149  ready"),
        ("scores", "2023-11-14 22:17:39  g  step 259  score"),
        ("rejects", "malformed  The record is not UTF-8."),
    ],
)
def test_tail_is_readable(run, output, words):
    text = ockg("tail", output, "--until-end", cwd=run.folder).stdout
    assert words in text
    assert text.replace("\n", "").isprintable()


def test_every_line_of_the_log_is_json(run):
    entries = [json.loads(line) for line in run.log.splitlines()]
    assert {entry["level"] for entry in entries} <= {"INFO", "WARNING"}
    assert any("alarm" in entry["message"].lower() for entry in entries)


def test_tailed_snapshots_are_a_recording_for_detect_and_replay(run, kafka):
    snapshots = ockg("tail", "snapshots", "--until-end", "--json", cwd=run.folder).stdout
    (run.folder / "incident.jsonl").write_text(snapshots, "utf-8")

    again = ockg("detect", "incident.jsonl", "--config=ockg.toml", "--json", cwd=run.folder)
    events = [json.loads(line) for line in again.stdout.splitlines()]
    for kind in ("alarm", "localization"):
        found = [event for event in events if event["schema"] == f"ockg.{kind}/1"]
        assert found == published(run.kafka, f"{kind}s")

    elsewhere = os.environ | {"OCKG_KAFKA__PREFIX": kafka.prefix}
    ockg("replay", "incident.jsonl", cwd=run.folder, env=elsewhere)
    assert published(kafka, "g.raw.a") == published(run.kafka, "g.raw.a")
