"""`/healthz`, `/readyz` and `/metrics`."""

import errno
import logging
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import ClassVar, Protocol

from aiohttp import web
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from ockg.pipeline.errors import OckgError

log = logging.getLogger(__name__)

_PORTS_TRIED = 100

Probe = Callable[[], str | None]
"""Says what is wrong, or None when all is well."""


class Listener(Protocol):
    """A table of ockg.toml."""

    FIRST_PORT: ClassVar[int]

    @property
    def http_host(self) -> str: ...
    @property
    def http_port(self) -> int | None: ...


@asynccontextmanager
async def serve_endpoints(
    table: Listener, registry: CollectorRegistry, *, unhealthy: Probe, unready: Probe
) -> AsyncIterator[int]:
    """Serve on the running loop, so that a loop that hangs fails its probes. Yields the port."""

    async def scrape(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(registry), headers={"Content-Type": content_type})

    app = web.Application()
    app.router.add_get("/healthz", _answer(unhealthy))
    app.router.add_get("/readyz", _answer(unready))
    app.router.add_get("/metrics", scrape)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        port = await _listen(runner, table)
        host = f"[{table.http_host}]" if ":" in table.http_host else table.http_host
        log.info("Serving /healthz, /readyz and /metrics on http://%s:%d", host, port)
        yield port
    finally:
        await runner.cleanup()


def _answer(probe: Probe) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def answer(_: web.Request) -> web.Response:
        problem = probe()
        return web.Response(text=f"{problem or 'ok'}\n", status=503 if problem else 200)

    return answer


async def _listen(runner: web.AppRunner, table: Listener) -> int:
    usual = range(table.FIRST_PORT, table.FIRST_PORT + _PORTS_TRIED)
    ports = usual if table.http_port is None else [table.http_port]
    for port in ports:
        try:
            await web.TCPSite(runner, table.http_host, port).start()
            return int(runner.addresses[0][1])
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            if error.errno != errno.EADDRINUSE:
                break
    raise OckgError(
        f"Cannot serve metrics on {table.http_host}:{port}: {cause}. Change http_host or http_port."
    )
