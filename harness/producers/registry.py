"""Apicurio Registry on loopback, and a gate before it that asks for a login and can be shut."""

import subprocess
import threading
import urllib.error
from base64 import b64encode
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from harness.producers.maven import fetched, java
from harness.terminal import DIRECT, eventually
from ockg.pipeline.kafka.broker.server import free_port

VERSION = "2.3.1.Final"
USER, PASSWORD = "ockg", "pässword:1"


@contextmanager
def apicurio(folder):
    """Yields the URL of its Schema Registry API. It keeps its schemas in memory."""
    artifact = f"io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all"
    jar = fetched(f"apicurio-{VERSION}", artifact) / f"apicurio-registry-app-{VERSION}-runner.jar"
    port, log = free_port(), folder / "apicurio.log"
    options = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Dquarkus.http.host=127.0.0.1"]
    command = [java(), *options, f"-Dquarkus.http.port={port}", "-jar", jar]
    url = f"http://127.0.0.1:{port}/apis/ccompat/v6"

    def answers():
        assert process.poll() is None, log.read_text()
        with suppress(OSError):
            return _get(f"{url}/subjects")[0] == 200

    with (
        log.open("wb") as out,
        subprocess.Popen(command, cwd=folder, stdout=out, stderr=out) as process,
    ):
        try:
            eventually(answers)
            yield url
        finally:
            process.kill()


class Gate:
    """Nothing listens at `url` but while it is `open`."""

    def __init__(self, registry):
        self._registry, self._port = registry, free_port()
        self.url = f"http://127.0.0.1:{self._port}"

    @contextmanager
    def open(self):
        registry, login = self._registry, b64encode(f"{USER}:{PASSWORD}".encode()).decode()

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                known = self.headers["Authorization"] == f"Basic {login}"
                status, body = _get(registry + self.path) if known else (401, b"")
                self.send_response(status)
                self.end_headers()
                self.wfile.write(body)

        with ThreadingHTTPServer(("127.0.0.1", self._port), Handler) as server:
            threading.Thread(target=server.serve_forever, args=(0.05,)).start()
            try:
                yield
            finally:
                server.shutdown()


def _get(url):
    try:
        response = DIRECT.open(url, timeout=60)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, response.read()
