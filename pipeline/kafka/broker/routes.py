"""Choosing how a local broker is run: Docker where an engine answers, else Java."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Protocol

from ockg.pipeline.errors import InputError, OckgError
from ockg.pipeline.kafka.broker.container import ContainerBroker
from ockg.pipeline.kafka.broker.engine import NoEngineError, find_engine
from ockg.pipeline.kafka.broker.jars import java_obstacle, kafka_jars
from ockg.pipeline.kafka.broker.java import JavaBroker
from ockg.pipeline.kafka.broker.server import KAFKA_VERSION, free_port


class NoRouteError(OckgError):
    """This machine has no way to run Kafka."""

    def __init__(self, obstacles: str) -> None:
        super().__init__(
            f"Cannot run a local Kafka: {obstacles}. "
            "Start Docker, or install Java 17 or later and Maven."
        )
        self.obstacles = obstacles


class Broker(Protocol):
    address: str

    def start(self) -> None:
        """Return once clients are served. After `stop`, resume on the same port and data."""

    def stop(self, *, kill: bool = False) -> None:
        """End the broker and keep its data. With `kill` it ends as in a crash."""

    def wait(self) -> None:
        """Block while the broker runs, and raise if it ends by itself."""

    def close(self) -> None:
        """End the broker and remove its temporary files."""


@contextmanager
def local_broker(
    port: int = 0,
    data: Path | None = None,
    version: str | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> Iterator[Broker]:
    """A running broker. Port 0 is any free one. Without `data`, nothing outlives it."""
    version = kafka_version(version)
    port = free_port(port)
    if data is not None:
        _claim(data)
    with closing(_choose(version, port, data, say)) as broker:
        broker.start()
        yield broker


def kafka_version(version: str | None = None) -> str:
    version = version or os.environ.get("OCKG_BROKER_VERSION") or KAFKA_VERSION
    if not re.fullmatch(r"(3\.9|[4-9]\.\d+)\.\d+", version):
        raise InputError(f"{version!r} is not a Kafka version from 3.9.0 on, such as 3.9.1.")
    return version


def _choose(version: str, port: int, data: Path | None, say: Callable[[str], None]) -> Broker:
    route = os.environ.get("OCKG_BROKER_ROUTE") or "auto"
    if route not in ("auto", "docker", "java"):
        raise InputError(f"OCKG_BROKER_ROUTE must be auto, docker or java: got {route!r}.")
    obstacles = []
    if route != "java":
        try:
            engine = find_engine()
        except NoEngineError as error:
            obstacles.append(str(error))
        else:
            say(f"Starting Apache Kafka {version} in Docker")
            return ContainerBroker(engine, version, port, data)
    if route != "docker":
        if (obstacle := java_obstacle(version)) is None:
            jars = kafka_jars(version, say)
            say(f"Starting Apache Kafka {version} on Java")
            return JavaBroker(jars, port, data)
        obstacles.append(obstacle)
    raise NoRouteError(", and ".join(obstacles))


def _claim(data: Path) -> None:
    """Kafka takes everything in its folder for its own, so it must not be given the user's."""
    try:
        data.mkdir(parents=True, exist_ok=True)
        names = {entry.name for entry in data.iterdir()} - {"lost+found", "bootstrap.checkpoint"}
    except OSError as error:
        raise InputError(f"{data} cannot be the data folder: {error.strerror}.") from None
    if names and "meta.properties" not in names:
        raise InputError(f"{data} holds files that are not Kafka's. Give --data an empty folder.")
