"""`/healthz`, `/readyz` and `/metrics`."""

import errno
import logging
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client.exposition import choose_encoder

from ockg.pipeline.config import WorkerConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.worker.metrics import Metrics

log = logging.getLogger(__name__)

DEFAULT_PORTS = range(9464, 9564)

Probe = Callable[[], str | None]
"""Says what is wrong, or None when all is well."""


@asynccontextmanager
async def serve_endpoints(
    worker: WorkerConfig, metrics: Metrics, *, unhealthy: Probe, unready: Probe
) -> AsyncIterator[int]:
    """Serve on the running loop, so that a loop that hangs fails its probes. Yields the port."""

    async def scrape(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(metrics.registry), headers={"Content-Type": content_type})

    app = web.Application()
    app.router.add_get("/healthz", _answer(unhealthy))
    app.router.add_get("/readyz", _answer(unready))
    app.router.add_get("/metrics", scrape)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        port = await _listen(runner, worker)
        host = f"[{worker.http_host}]" if ":" in worker.http_host else worker.http_host
        log.info("Serving /healthz, /readyz and /metrics on http://%s:%d", host, port)
        yield port
    finally:
        await runner.cleanup()


def _answer(probe: Probe) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def answer(_: web.Request) -> web.Response:
        problem = probe()
        return web.Response(text=f"{problem or 'ok'}\n", status=503 if problem else 200)

    return answer


async def _listen(runner: web.AppRunner, worker: WorkerConfig) -> int:
    ports = DEFAULT_PORTS if worker.http_port is None else [worker.http_port]
    for port in ports:
        try:
            await web.TCPSite(runner, worker.http_host, port).start()
            return int(runner.addresses[0][1])
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            if error.errno != errno.EADDRINUSE:
                break
    raise OckgError(
        f"Cannot serve metrics on {worker.http_host}:{port}: {cause}. "
        "Change worker.http_host or worker.http_port."
    )
