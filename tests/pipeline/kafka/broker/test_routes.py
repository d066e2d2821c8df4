"""What is refused before a broker starts. test_local_broker.py starts them."""

import socket
import sys

import pytest

from ockg.pipeline.errors import InputError, OckgError
from ockg.pipeline.kafka.broker import NoRouteError, local_broker
from ockg.pipeline.kafka.broker.server import free_port


@pytest.fixture
def tools(tmp_path, monkeypatch):
    """A machine with an empty cache and only the programs that the test installs."""
    monkeypatch.setenv("OCKG_BROKER_ROUTE", "java")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(
        "ockg.pipeline.kafka.broker.jars.user_cache_path", lambda app: tmp_path / app
    )
    monkeypatch.delenv("JAVA_HOME", raising=False)

    def install(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    return install


def refusal(kind, **options):
    with pytest.raises(kind) as caught, local_broker(**options):
        pass
    return str(caught.value)


def test_each_missing_tool_is_named(tools):
    assert "Java is not installed" in refusal(NoRouteError)
    tools("java", """echo 'openjdk version "1.8.0_402"' >&2""")
    assert "Java 8 is too old" in refusal(NoRouteError)
    tools("java", """echo 'openjdk version "21" 2023-09-19' >&2""")
    assert "Maven is not installed" in refusal(NoRouteError)


def test_a_failed_download_gives_mavens_reason_and_leaves_no_half_cache(tools, tmp_path):
    tools("java", """echo 'openjdk version "17.0.1"' >&2""")
    tools("mvn", "echo '[ERROR] no such artifact'; exit 1")
    assert refusal(OckgError).endswith("no such artifact")
    assert not list((tmp_path / "ockg").iterdir())


def test_a_port_in_use(tools):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        assert f"Port {port} is in use" in refusal(OckgError, port=port)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems deal out ports in turn")
def test_a_chosen_port_is_not_given_away_before_its_server_starts():
    ports = [free_port() for _ in range(400)]
    assert len(set(ports)) == len(ports)
    socket.create_server(("127.0.0.1", ports[-1])).close()


def test_a_folder_of_other_files_is_not_given_to_kafka(tools, tmp_path):
    (tmp_path / "thesis.tex").touch()
    assert "not Kafka's" in refusal(InputError, data=tmp_path)


@pytest.mark.parametrize("version", ["3.9", "2.8.1", "../x"])
def test_an_impossible_version(tools, version):
    assert "not a Kafka version" in refusal(InputError, version=version)
