"""A broker run from Apache's image. testcontainers removes it even if we are killed."""

import contextlib
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.broker.server import HOST, START_SECONDS, STARTED, server_properties

_LOGS = "/var/lib/kafka/data"


def docker_answers() -> bool:
    named = os.environ.get("DOCKER_HOST") or os.name == "nt"
    if not (named or Path("/var/run/docker.sock").exists()):
        return False
    from docker.client import DockerClient
    from docker.errors import DockerException

    try:
        with contextlib.closing(DockerClient.from_env(timeout=5)) as engine:
            return bool(engine.ping())
    except (DockerException, OSError):
        return False


class ContainerBroker:
    def __init__(self, version: str, port: int, data: Path | None = None) -> None:
        from testcontainers.core.container import DockerContainer

        self.address = f"{HOST}:{port}"
        self._created = False
        self._starts = 0
        with _docker_errors():
            container: Any = DockerContainer(f"apache/kafka:{version}")
        self._container = container
        for name, value in container_environment(port).items():
            self._container.with_env(name, value)
        # `with_bind_ports` would publish on every address. The mapping goes to Docker as it is.
        self._container.ports[f"{port}/tcp"] = (HOST, port)
        if data is not None:
            self._container.with_volume_mapping(str(data.resolve()), _LOGS, "rw")
            if os.name == "posix":
                # The files stay the user's own, and the image's folders are open to group 0.
                self._container.with_kwargs(user=f"{os.getuid()}:0")

    def start(self) -> None:
        with _docker_errors():
            if self._created:
                self._container.get_wrapped_container().start()
            else:
                self._container.start()
                self._created = True
            self._starts += 1
            running = self._container.get_wrapped_container()
            deadline = time.monotonic() + START_SECONDS
            while (log := running.logs().decode(errors="replace")).count(STARTED) < self._starts:
                running.reload()
                if running.status == "exited" or time.monotonic() > deadline:
                    raise OckgError(f"The local Kafka did not start. Its last words: {log[-300:]}")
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


def container_environment(port: int) -> dict[str, str]:
    """The image takes each broker property as a variable."""
    controller_port = 9093 if port != 9093 else 9094
    properties = server_properties("", port, controller_port, _LOGS)
    return {f"KAFKA_{key.upper().replace('.', '_')}": value for key, value in properties.items()}


@contextlib.contextmanager
def _docker_errors() -> Iterator[None]:
    from docker.errors import DockerException

    try:
        yield
    except (DockerException, OSError) as error:
        raise OckgError(
            f"Docker could not run Kafka: {error}\nSet OCKG_BROKER_ROUTE=java to do without it."
        ) from None
