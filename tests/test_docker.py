"""What can be checked of docker/ without an engine."""

import tomllib
from importlib import import_module
from pathlib import Path

import pytest
import yaml

from ockg.pipeline.config import load_config
from ockg.pipeline.kafka.broker.server import KAFKA_VERSION
from ockg.pipeline.study.simulation import simulate
from ockg.topics.names import graph_partition

ROOT = Path(__file__).parents[1]
SERVICES = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
DOCKERFILE = (ROOT / "docker/Dockerfile").read_text().splitlines()


def options(service):
    name, *arguments = SERVICES[service]["command"]
    return import_module(f"ockg.pipeline.cli.{name}").command.make_context(name, arguments).params


@pytest.fixture
def config():
    return load_config(ROOT / "docker/ockg.toml", overrides=False)


@pytest.mark.parametrize("service", sorted(SERVICES.keys() - {"kafka"}))
def test_each_command_parses_and_finds_its_configuration(service):
    mounted = SERVICES[service]["volumes"][0].split(":")[1]
    assert service.startswith("simulate") or Path(mounted) in options(service).values()


def test_each_graph_is_simulated_replayed_and_has_a_worker_to_itself(config):
    for name, graph in config.graphs.items():
        made, sent = options(f"simulate-{name}"), options(f"replay-{name}")
        assert graph.graph == made["out"] / "edges.csv"
        assert (sent["recordings"], sent["graph_name"]) == ((made["out"] / "recording.csv",), name)
        assert graph.settings.warmup == simulate(made["scenario"]).warmup
    partitions = {graph_partition(name, config.kafka.partitions) for name in config.graphs}
    assert len(partitions) == SERVICES["worker"]["deploy"]["replicas"] == 2


def test_the_broker_is_the_tested_one_and_open_to_this_machine_alone(config):
    kafka = SERVICES["kafka"]
    assert kafka["image"] == f"apache/kafka:{KAFKA_VERSION}"
    assert f"//{config.kafka.brokers}," in kafka["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert ports == ["127.0.0.1:9092:9092"]


def test_the_image_gets_the_whole_package_and_drops_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {*project["tool"]["setuptools"]["package-dir"].values(), project["project"]["readme"]}
    copies = [line.split()[1:-1] for line in DOCKERFILE if line.startswith("COPY")]
    copied = {name for names in copies if not names[0].startswith("--") for name in names}
    ignores = (ROOT / "docker/Dockerfile.dockerignore").read_text().split()
    assert needed <= copied == {line[1:] for line in ignores if line.startswith("!")}
    assert all((ROOT / name).exists() for name in copied)
    assert [line for line in DOCKERFILE if line.startswith("USER")] == ["USER 10001"]
