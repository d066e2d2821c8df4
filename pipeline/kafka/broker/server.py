"""What a local broker is, whichever way it is run."""

import base64
import errno
import os
import re
import socket
import uuid
from collections.abc import Mapping

from ockg.pipeline.errors import OckgError

HOST = "127.0.0.1"
KAFKA_VERSION = "4.1.2"
START_SECONDS = 180
JVM_OPTIONS = (
    "-Xms64m",
    "-Xmx768m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
)


def server_properties(bind: str, port: int, controller_port: int, logs: str) -> dict[str, str]:
    """One node that is broker and controller, sized for a laptop."""
    return {
        "node.id": "1",
        "process.roles": "broker,controller",
        "listeners": f"PLAINTEXT://{bind}:{port},CONTROLLER://{HOST}:{controller_port}",
        "advertised.listeners": f"PLAINTEXT://{HOST}:{port}",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "inter.broker.listener.name": "PLAINTEXT",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": f"1@{HOST}:{controller_port}",
        "log.dirs": logs,
        "offsets.topic.num.partitions": "1",
        "offsets.topic.replication.factor": "1",
        "transaction.state.log.num.partitions": "1",
        "transaction.state.log.replication.factor": "1",
        "transaction.state.log.min.isr": "1",
        "group.initial.rebalance.delay.ms": "0",
        "group.min.session.timeout.ms": "1000",
        # A trial's records may carry timestamps that are years old.
        "log.retention.ms": "-1",
        "log.cleaner.backoff.ms": "1000",
        "log.cleaner.dedupe.buffer.size": str(16 << 20),
        "log.index.size.max.bytes": str(1 << 20),
        "num.network.threads": "2",
        "num.io.threads": "2",
        # Starting and stopping take a few heartbeats, and a start after a crash one session.
        "broker.heartbeat.interval.ms": "250",
        "broker.session.timeout.ms": "6000",
    }


def properties_file(properties: Mapping[str, str]) -> str:
    return "".join(f"{key}={_escape(value)}\n" for key, value in properties.items())


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def failure(what: str, log: str) -> OckgError:
    """The local Kafka `what`, and the cause that its log gives."""
    if "Failed to acquire lock" in log:
        return OckgError("Another broker is using the data folder. Stop it, or change --data.")
    causes = re.findall(r"^(?:Caused by: )?[\w.$]+(?:Exception|Error): (.+)", log, re.MULTILINE)
    last_words = causes[-1] if causes else log.strip().rpartition("\n")[2]
    return OckgError(f"The local Kafka {what}. Its last words: {last_words or 'none'}")


def free_port(port: int = 0) -> int:
    """`port` if nothing listens on it, or any free port for 0."""
    with socket.socket() as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            cause = "is in use" if error.errno == errno.EADDRINUSE else f"is closed to us ({error})"
            raise OckgError(f"Port {port} {cause}. Choose another with --port.") from None
        if not port:
            _reserve(probe)
        return int(probe.getsockname()[1])


def _reserve(bound: socket.socket) -> None:
    """Kafka takes seconds to open its ports, and the system might give one away meanwhile.

    It does not for a minute after a connection there has ended, yet a server may still take it.
    """
    bound.listen()
    with socket.create_connection(bound.getsockname()):
        bound.accept()[0].close()


def _escape(value: str) -> str:
    """Java reads a properties file as Latin-1, with UTF-16 escapes."""
    units = memoryview(value.encode("utf-16")).cast("H")[1:]
    return "".join(chr(u) if 32 <= u < 127 and chr(u) != "\\" else f"\\u{u:04x}" for u in units)
