"""Every command that reads ockg.toml, with a wrong file or no broker."""

import asyncio
import socket

import pytest

from harness.terminal import ockg
from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka import check_broker

COMMANDS = ["run", "replay in.csv", "tail alarms", "topics create", "topics describe", "dashboard"]


@pytest.fixture
def port():
    """Ours, and not listening."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture
def refusal(tmp_path, port):
    def refusal(command, status, extra=""):
        (tmp_path / "edges.csv").write_text("source,target\na,b\n")
        (tmp_path / "in.csv").write_text("time,a,b\n2024-01-01,1,2\n2024-01-02,3,4\n")
        (tmp_path / "ockg.toml").write_text(
            f'[kafka]\nbrokers = "127.0.0.1:{port}"\n'
            f'[graphs.g]\ngraph = "edges.csv"\ninterval = "1d"\n{extra}'
        )
        done = ockg(*command.split(), "--config", "ockg.toml", cwd=tmp_path, status=status)
        assert not done.stdout
        return done.stderr

    return refusal


@pytest.mark.parametrize("command", COMMANDS)
def test_an_unknown_key(refusal, command):
    assert refusal(command, 2, "windw = 3") == (
        "ockg: ockg.toml, graphs.g.windw: unknown key. Did you mean 'window'?\n"
    )


@pytest.mark.parametrize("command", COMMANDS)
def test_an_unreachable_broker(refusal, port, command):
    assert refusal(command, 1) == (
        f"ockg: Cannot use Kafka at 127.0.0.1:{port}: nothing is listening there. "
        "Check kafka.brokers, or start one with `ockg broker`.\n"
    )


def test_a_listener_that_never_answers():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        kafka = KafkaConfig(brokers=f"127.0.0.1:{mute.getsockname()[1]}", connect_timeout="200ms")
        with pytest.raises(OckgError, match="no answer within 200ms"):
            asyncio.run(check_broker(kafka))
