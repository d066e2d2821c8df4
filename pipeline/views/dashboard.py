"""The dashboard's web server: the page, and the two routes that the page polls."""

import asyncio
import ipaddress
import logging
import os
import secrets
import time
from collections import Counter
from collections.abc import Callable, Mapping
from typing import NoReturn, Protocol

from aiohttp import web
from aiohttp.typedefs import Handler

from ockg.pipeline.config import Config
from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.core.incidents import Incident
from ockg.pipeline.errors import OckgError
from ockg.pipeline.text import printable
from ockg.pipeline.views.report.page import render_page, to_json
from ockg.pipeline.views.report.signals import Signals
from ockg.pipeline.views.report.view import GraphView

log = logging.getLogger(__name__)

_LOOKBACK_SECONDS = 60
_LOOKBACKS_AT_ONCE = 2
_SLACK = 10 * SECOND
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    # The rest of the policy is in the page, where this part would be ignored.
    "Content-Security-Policy": "frame-ancestors 'none'",
}


class Feed(Protocol):
    """Whatever keeps the graphs' views up to date."""

    views: Mapping[str, GraphView]
    trouble: str | None
    loading: bool
    revisions: Counter[str]
    scored_at: dict[str, float]

    async def run(self) -> NoReturn: ...

    async def signals(self, view: GraphView, interval: int, incident: Incident) -> Signals: ...


async def serve_dashboard(
    config: Config,
    feed: Feed,
    *,
    host: str,
    port: int,
    on_ready: Callable[[str], None],
) -> None:
    """Serve until cancelled. `on_ready` is given the page's address."""
    routes = _Routes(config, feed)
    app = web.Application(middlewares=[_local_names_only] if _is_loopback(host) else [])
    app.router.add_get("/", routes.page)
    app.router.add_get("/view", routes.view)
    app.router.add_get("/signals", routes.signals)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1, handler_cancellation=True)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else "no host has this name"
            raise OckgError(
                f"Cannot serve on {host}:{port}: {cause}. Choose another --host or --port."
            ) from None
        if not _is_loopback(host):
            log.warning("The dashboard has no login: whoever reaches %s sees the readings.", host)
        on_ready(f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}/")
        await feed.run()
    finally:
        await runner.cleanup()


class _Routes:
    def __init__(self, config: Config, feed: Feed) -> None:
        self._config = config
        self._views = {printable(name): view for name, view in feed.views.items()}
        self._feed = feed
        self._page = render_page("dashboard", {"graphs": list(self._views)}, live=True).encode()
        # Tells this run's revisions from those that an open page saw before a restart.
        self._run = secrets.token_hex(4)
        self._lookbacks = asyncio.Semaphore(_LOOKBACKS_AT_ONCE)

    async def page(self, _: web.Request) -> web.Response:
        return web.Response(
            body=self._page, content_type="text/html", charset="utf-8", headers=_HEADERS
        )

    async def view(self, request: web.Request) -> web.Response:
        """The state of things, and the graph's view unless it is still the one `seen`."""
        view, feed = self._graph(request), self._feed
        await asyncio.to_thread(getattr, view, "network")
        revision = f"{self._run}-{feed.revisions[view.name]}"
        is_due = not feed.loading or feed.trouble is not None
        is_sent = is_due and request.query.get("seen") != revision
        return _json(
            trouble=feed.trouble and printable(feed.trouble),
            loading=not is_due,
            quiet=self._quiet(view.name),
            revision=revision,
            alarms={name: len(each.log.entries) for name, each in self._views.items()},
            open={name: each.log.count_open() for name, each in self._views.items()},
            view=view.to_json() if is_sent else None,
        )

    async def signals(self, request: web.Request) -> web.Response:
        view = self._graph(request)
        entry = view.log.entries.get(request.query.get("alarm", ""))
        if entry is None:
            return _json(signals=None)
        interval = self._config.graphs[view.name].interval
        try:
            async with self._lookbacks, asyncio.timeout(_LOOKBACK_SECONDS):
                signals = await self._feed.signals(view, interval, entry.incident)
        except (OckgError, TimeoutError) as error:
            log.warning("Cannot read an alarm's signals: %s", str(error) or "it takes too long.")
            return _json(signals=None)
        return _json(signals=signals.to_json())

    def _quiet(self, graph: str) -> float | None:
        """Seconds since the graph's newest score, once that is longer than a working stream's."""
        section, now = self._config.graphs[graph], time.time()
        seconds = now - self._feed.scored_at.get(graph, now)
        return (
            seconds if seconds * SECOND > 2 * (section.interval + section.grace) + _SLACK else None
        )

    def _graph(self, request: web.Request) -> GraphView:
        view = self._views.get(request.query.get("graph", ""))
        if view is None:
            raise web.HTTPNotFound(text="No graph has this name.\n")
        return view


def _json(**fields: object) -> web.Response:
    return web.Response(body=to_json(fields), content_type="application/json", headers=_HEADERS)


@web.middleware
async def _local_names_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Any web site can point its own name at 127.0.0.1, and could then read this server."""
    host = request.host
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if not _is_loopback(name):
        raise web.HTTPForbidden(text="Open the dashboard as localhost, or start it with --host.\n")
    return await handler(request)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
