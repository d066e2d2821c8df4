"""A broker run on this machine's Java."""

import shutil
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.broker.jars import find_java
from ockg.pipeline.kafka.broker.kept import KeptProcess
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

_STARTED = "Kafka Server started"


class JavaBroker:
    """`properties`, `cluster_id` and `format_options` may be changed before the first `start`."""

    def __init__(self, jars: Path, port: int, data: Path | None = None) -> None:
        self.address = f"{HOST}:{port}"
        self._scratch = Path(tempfile.mkdtemp(prefix="ockg-broker-"))
        self._data = (data or self._scratch / "data").resolve()
        self._log = self._scratch / "broker.log"
        self._java = [find_java() or "java", *JVM_OPTIONS, "-cp", str(jars / "*")]
        self._process: KeptProcess | None = None
        self.properties = server_properties(HOST, port, free_port(), self._data.as_posix())
        self.cluster_id = new_cluster_id()
        self.format_options: Sequence[str] = ()

    def start(self) -> None:
        """Return once clients are served. After `stop`, this resumes on the same port and data."""
        settings = self._scratch / "server.properties"
        settings.write_text(properties_file(self.properties))
        if not (self._data / "meta.properties").exists():
            self._format(settings)
        server = self._launch("kafka.Kafka", str(settings))
        deadline = time.monotonic() + START_SECONDS
        while _STARTED not in self._log.read_text(errors="replace"):
            if not server.running or time.monotonic() > deadline:
                raise self._failure("did not start")
            time.sleep(0.05)

    def stop(self, *, kill: bool = False) -> None:
        """End the broker and keep its data. With `kill` it ends as in a crash."""
        if self._process is not None:
            self._process.stop(kill=kill)
            self._process = None

    def wait(self) -> None:
        """Block while the broker runs, and raise if it ends by itself."""
        if self._process is not None:
            self._process.wait()
            raise self._failure("stopped")

    def close(self) -> None:
        try:
            self.stop(kill=self._data.is_relative_to(self._scratch.resolve()))
        finally:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _format(self, settings: Path) -> None:
        options = (f"--cluster-id={self.cluster_id}", f"--config={settings}", *self.format_options)
        if self._launch("kafka.tools.StorageTool", "format", *options).wait():
            raise self._failure(f"could not prepare {self._data}")
        self.stop()

    def _launch(self, *arguments: str) -> KeptProcess:
        self._process = KeptProcess([*self._java, *arguments], self._log)
        return self._process

    def _failure(self, what: str) -> OckgError:
        return failure(what, self._log.read_text(errors="replace"))
