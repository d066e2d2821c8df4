"""The Docker engine that the `docker` command would use."""

import contextlib
import os
import sys
from dataclasses import dataclass
from urllib.parse import urlsplit

_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


class NoEngineError(Exception):
    """Says why, as a clause."""


@dataclass(frozen=True)
class Engine:
    host: str
    rootless: bool
    """Its containers' root is the user who runs it."""
    in_virtual_machine: bool


def find_engine() -> Engine:
    from docker.client import DockerClient
    from docker.errors import DockerException

    try:
        host = os.environ.get("DOCKER_HOST") or _host_of_context()
        parts = urlsplit(host if "://" in host else f"tcp://{host}")
        # A remote engine's loopback and folders are not ours.
        if not parts.scheme.endswith(("unix", "npipe")) and parts.hostname not in _THIS_MACHINE:
            raise NoEngineError(f"the Docker engine is on another machine ({parts.hostname})")
        client = DockerClient.from_env(timeout=5, environment=os.environ | {"DOCKER_HOST": host})
        with contextlib.closing(client):
            info = client.info()
    except (DockerException, OSError, ValueError):
        raise NoEngineError("no Docker engine answers") from None
    return Engine(
        host,
        rootless="name=rootless" in (info.get("SecurityOptions") or ()),
        in_virtual_machine=sys.platform != "linux" or "Desktop" in info.get("OperatingSystem", ""),
    )


def _host_of_context() -> str:
    from docker.context import ContextAPI

    name = os.environ.get("DOCKER_CONTEXT")
    if (context := ContextAPI.get_context(name)) is None or not context.Host:
        raise NoEngineError("the Docker context in use does not exist")
    return str(context.Host)
