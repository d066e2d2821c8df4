"""A broker run from Apache's image. testcontainers removes it even if we are killed."""

import contextlib
import os
import shlex
import socket
import struct
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.broker.engine import Engine
from ockg.pipeline.kafka.broker.server import (
    HOST,
    JVM_OPTIONS,
    START_SECONDS,
    failure,
    free_port,
    new_cluster_id,
    properties_file,
    server_properties,
)

_LOGS = "/var/lib/kafka/data"
_SETTINGS = "/tmp/server.properties"
# Its size, the API's key and version, a correlation id, and no client id.
_API_VERSIONS_REQUEST = struct.pack(">ihhih", 10, 18, 0, 0, -1)


class ContainerBroker:
    def __init__(self, engine: Engine, version: str, port: int, data: Path | None = None) -> None:
        # testcontainers takes these from the environment alone. Its reaper mounts the engine's
        # socket, by the path that the engine's own machine knows.
        os.environ["DOCKER_HOST"] = engine.host
        if engine.in_virtual_machine:
            os.environ.setdefault("TESTCONTAINERS_DOCKER_SOCKET_OVERRIDE", "/var/run/docker.sock")
        from testcontainers.core.container import DockerContainer

        self.address, self._port, self._created = f"{HOST}:{port}", port, False
        with _docker_errors():
            container: Any = DockerContainer(f"apache/kafka:{version}")
        self._container = container
        properties = server_properties("", port, free_port(), _LOGS)
        container.with_env("SERVER_PROPERTIES", properties_file(properties))
        container.with_command([_launch_script()])
        container.with_kwargs(entrypoint=["sh", "-c"], **(_owner(engine) if data else {}))
        # `with_bind_ports` would publish on every address. The mapping goes to Docker as it is.
        container.ports[f"{port}/tcp"] = (HOST, port)
        if data is not None:
            container.with_volume_mapping(str(data.resolve()), _LOGS, "rw")

    def start(self) -> None:
        with _docker_errors():
            if self._created:
                self._container.get_wrapped_container().start()
            else:
                self._container.start()
                self._created = True
            running = self._container.get_wrapped_container()
            deadline = time.monotonic() + START_SECONDS
            while not _serves(self._port):
                running.reload()
                if running.status == "exited" or time.monotonic() > deadline:
                    raise failure("did not start", running.logs().decode(errors="replace"))
                time.sleep(0.2)

    def stop(self, *, kill: bool = False) -> None:
        with _docker_errors():
            self._container.get_wrapped_container().stop(timeout=0 if kill else 20)

    def wait(self) -> None:
        with _docker_errors():
            self._container.get_wrapped_container().wait()
        raise OckgError("The local Kafka's container stopped.")

    def close(self) -> None:
        if self._created:
            self.stop()
            with _docker_errors():
                self._container.stop()


def _launch_script() -> str:
    """The image's scripts write to folders that only its user 1000 may. This needs only /tmp."""
    java = shlex.join(["java", *JVM_OPTIONS, "-cp", "/opt/kafka/libs/*"])
    prepare = f"kafka.tools.StorageTool format --cluster-id={new_cluster_id()} --config={_SETTINGS}"
    return (
        f'set -e; printf %s "$SERVER_PROPERTIES" > {_SETTINGS}; '
        f"test -e {_LOGS}/meta.properties || {java} {prepare}; "
        f"exec {java} kafka.Kafka {_SETTINGS}"
    )


def _owner(engine: Engine) -> dict[str, str]:
    """Who a container must run as, for the files that it makes to be the user's own."""
    if engine.rootless or sys.platform == "win32":
        return {"user": "0:0"}
    return {"user": f"{os.getuid()}:{os.getgid()}", "userns_mode": "host"}


def _serves(port: int) -> bool:
    """Docker itself accepts a connection, long before Kafka answers on it."""
    with contextlib.suppress(OSError), socket.create_connection((HOST, port), 5) as connection:
        connection.sendall(_API_VERSIONS_REQUEST)
        return bool(connection.recv(1))
    return False


@contextlib.contextmanager
def _docker_errors() -> Iterator[None]:
    from docker.errors import DockerException

    try:
        yield
    except (DockerException, OSError) as error:
        raise OckgError(
            f"Docker could not run Kafka: {error}\nSet OCKG_BROKER_ROUTE=java to do without it."
        ) from None
