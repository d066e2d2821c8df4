"""A notifier process, from its first look at the cluster to its last save."""

import asyncio
import logging
import signal
import time
from collections import defaultdict
from contextlib import AsyncExitStack, aclosing, suppress
from functools import partial
from urllib.parse import urlsplit

from aiokafka import ConsumerRecord

from ockg.pipeline.config import Config
from ockg.pipeline.config.durations import format_duration
from ockg.pipeline.endpoints import serve_endpoints
from ockg.pipeline.errors import InputError
from ockg.pipeline.kafka.credentials import secret, tls_context
from ockg.pipeline.kafka.follow import follow
from ockg.pipeline.kafka.notifier.alertmanager import PATH, Alertmanager
from ockg.pipeline.kafka.notifier.courier import Courier, Destination
from ockg.pipeline.kafka.notifier.ledger import Ledger, Received
from ockg.pipeline.kafka.notifier.metrics import Metrics
from ockg.pipeline.kafka.notifier.recipient import recipient
from ockg.pipeline.kafka.notifier.store import Store
from ockg.pipeline.kafka.notifier.webhook import Webhook
from ockg.pipeline.names import counted
from ockg.topics import Alarm
from ockg.topics.times import format_time, to_micros

log = logging.getLogger(__name__)

_OUTPUTS = ("alarms", "localizations", "notices")
_FORGET_SECONDS = 3600
_LAST_SAVE_SECONDS = 5


class Notifier:
    def __init__(self, config: Config) -> None:
        self._config, self._ledger, self._metrics = config, Ledger(config), Metrics()
        self._store = Store(config.kafka, self._ledger)
        self._couriers: list[Courier] = []
        self._reading = False
        self._metrics.ready.set_function(lambda: not self._unready())
        for name in config.notify.destinations:
            self._metrics.pending.labels(name).set_function(partial(self._pending, name))

    async def serve(self) -> None:
        """Until SIGTERM or SIGINT."""
        running = asyncio.create_task(self._run())
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, running.cancel)
        with suppress(asyncio.CancelledError):
            await running
        log.info("Stopped.")

    async def _run(self) -> None:
        async with AsyncExitStack() as stack:
            self._couriers = [Courier(one, self._metrics) for one in await self._connect(stack)]
            await self._store.load()
            await stack.enter_async_context(
                serve_endpoints(
                    self._config.notify,
                    self._metrics.registry,
                    unhealthy=lambda: None,
                    unready=self._unready,
                )
            )
            keeping = asyncio.create_task(self._store.keep())
            loops = [self._read(), self._forget(), *(one.run() for one in self._couriers)]
            tasks = [asyncio.create_task(loop) for loop in loops]
            try:
                # None of them ends, except by failing.
                await next(asyncio.as_completed([keeping, *tasks]))
            finally:
                await _cancel(*tasks)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._store.saved(), _LAST_SAVE_SECONDS)
                await _cancel(keeping)

    async def _connect(self, stack: AsyncExitStack) -> list[Destination]:
        notify = self._config.notify
        destinations: list[Destination] = []
        for base in notify.alertmanager or ():
            parts = urlsplit(base.get_secret_value())
            url = parts._replace(path=parts.path.rstrip("/").removesuffix(PATH) + PATH).geturl()
            member = recipient(url, tls_context(notify, "alertmanager"))
            destinations.append(Alertmanager(await stack.enter_async_context(member), self._ledger))
        if notify.webhook:
            token = secret(notify, "webhook_token").strip()
            if not token.isprintable():
                raise InputError("The webhook's token must be one line of text.")
            hook = recipient(
                notify.webhook.get_secret_value(), tls_context(notify, "webhook"), token
            )
            destinations.append(Webhook(await stack.enter_async_context(hook), self._ledger))
        return destinations

    async def _read(self) -> None:
        def in_touch(reading: bool) -> None:
            self._reading = reading

        batches = follow(self._config.kafka, _OUTPUTS, from_beginning=True, in_touch=in_touch)
        async with aclosing(batches):
            async for records in batches:
                self._take(records)
                for courier in self._couriers:
                    courier.news.set()

    def _take(self, records: list[ConsumerRecord]) -> None:
        now, too_old = time.time(), defaultdict(list)
        for record in records:
            try:
                received = Received.of(record.value, now)
            except ValueError as error:
                place = f"{record.topic}, partition {record.partition}"
                log.warning("Skipped offset %d of %s: %s", record.offset, place, error)
                continue
            if not self._ledger.take(received) and isinstance(received.event, Alarm):
                too_old[received.event.graph].append(to_micros(received.event.ts))
        for graph, times in too_old.items():
            log.warning(
                "%s: nobody is told of %s older than max_age (%s), the newest of %s.",
                *(graph, counted(len(times), "incident")),
                *(format_duration(self._config.notify.max_age), format_time(max(times))),
            )

    async def _forget(self) -> None:
        while True:
            await asyncio.sleep(_FORGET_SECONDS)
            self._ledger.forget(time.time())

    def _pending(self, destination: str) -> int:
        return sum(len(entry.owed(destination)) for entry in self._ledger.entries.values())

    def _unready(self) -> str | None:
        if not self._reading:
            return "waiting for Kafka or for the output topics"
        return self._store.failure


async def _cancel(*tasks: asyncio.Task[None]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
