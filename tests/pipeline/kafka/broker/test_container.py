"""The Docker route, against a stand-in for the engine. No test may reach a real one."""

import asyncio
import hashlib
import json
import os
import tempfile
from pathlib import Path

import pytest

from harness.docker_engine import docker_engine
from harness.skipping import broker_jars
from harness.terminal import PATIENCE, running
from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.kafka import create_topics
from ockg.pipeline.kafka.broker.container import _owner
from ockg.pipeline.kafka.broker.engine import NoEngineError, find_engine


@pytest.fixture
def folder(monkeypatch):
    """The docker command's own, with a path that is short enough for a socket."""
    with tempfile.TemporaryDirectory() as name:
        for variable in [one for one in os.environ if one.startswith("DOCKER_")]:
            monkeypatch.delenv(variable)
        monkeypatch.setenv("DOCKER_CONFIG", name)
        monkeypatch.setenv("HOME", name)
        Path(name, "config.json").write_text('{"currentContext": "current"}')
        yield Path(name)


def add_context(folder, name, host):
    home = folder / "contexts/meta" / hashlib.sha256(name.encode()).hexdigest()
    home.mkdir(parents=True)
    context = {"Name": name, "Metadata": {}, "Endpoints": {"docker": {"Host": host}}}
    (home / "meta.json").write_text(json.dumps(context))


def test_the_engine_is_the_one_that_the_docker_command_would_use(folder, monkeypatch):
    with pytest.raises(NoEngineError, match="context in use does not exist"):
        find_engine()
    add_context(folder, "current", f"unix://{folder}/stopped.sock")
    with pytest.raises(NoEngineError, match="no Docker engine answers"):
        find_engine()
    with docker_engine(folder, OperatingSystem="Docker Desktop") as engine:
        add_context(folder, "desktop", engine.host)
        monkeypatch.setenv("DOCKER_CONTEXT", "desktop")
        assert find_engine().in_virtual_machine
        monkeypatch.setenv("DOCKER_CONTEXT", "current")
        monkeypatch.setenv("DOCKER_HOST", engine.host)
        assert find_engine().host == engine.host


@pytest.mark.parametrize("host", ["ssh://me@far.invalid", "tcp://far.invalid:2376"])
def test_a_remote_engine_is_not_even_asked(folder, host, monkeypatch):
    monkeypatch.delattr("docker.client.DockerClient.from_env")
    add_context(folder, "current", host)
    with pytest.raises(NoEngineError, match=r"on another machine \(far.invalid\)"):
        find_engine()


@pytest.mark.parametrize(("options", "user"), [(None, "1234:56"), (["name=rootless"], "0:0")])
def test_the_files_are_the_users_own(folder, monkeypatch, options, user):
    with docker_engine(folder, SecurityOptions=options) as engine:
        add_context(folder, "current", engine.host)
        found = find_engine()
    monkeypatch.setattr(os, "getuid", lambda: 1234)
    monkeypatch.setattr(os, "getgid", lambda: 56)
    assert _owner(found)["user"] == user


@pytest.fixture(scope="module")
def jars():
    return broker_jars()


@pytest.mark.broker
def test_the_containers_command_runs_kafka_on_the_data_folder(jars, folder):
    variables = {"OCKG_BROKER_ROUTE": "docker", "TESTCONTAINERS_RYUK_DISABLED": "true"}
    command = ("broker", "--port", 0, "--data", folder / "data")
    with docker_engine(folder, jars) as engine:
        add_context(folder, "current", engine.host)
        with running(*command, env=os.environ | variables) as broker:
            line = broker.stdout.readline()
            assert line.startswith("Kafka is ready on 127.0.0.1:"), broker.stderr.read()
            kafka = KafkaConfig(brokers=line.split()[-1], partitions=1, connect_timeout="60s")
            asyncio.run(create_topics(kafka, ["kept"]))
            broker.terminate()
            assert broker.wait(PATIENCE) == 0
    assert engine.removed
    assert (folder / "data/kept-0").is_dir()
    assert engine.created["User"] == f"{os.getuid()}:{os.getgid()}"
    [[published]] = engine.created["HostConfig"]["PortBindings"].values()
    assert published["HostIp"] == "127.0.0.1"
