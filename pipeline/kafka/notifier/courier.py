"""The loop that keeps one destination up to date, through its outages."""

import asyncio
import logging
import math
import time
from contextlib import suppress
from typing import Protocol

from ockg.pipeline.kafka.notifier.metrics import Metrics
from ockg.pipeline.kafka.notifier.recipient import DeliveryError, Recipient

log = logging.getLogger(__name__)

_TICK_SECONDS = 1
_FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 10
_QUIET_SECONDS = 60


class Destination(Protocol):
    name: str
    recipient: Recipient

    async def deliver(self) -> None:
        """Send what is due, if anything. Raises DeliveryError at the first failure."""


class Courier:
    def __init__(self, destination: Destination, metrics: Metrics) -> None:
        self._destination = destination
        labels = destination.name, destination.recipient.address
        self._name = "the {} at {}".format(*labels)
        self._failures = metrics.failures.labels(*labels)
        metrics.failing.labels(*labels).set_function(lambda: self._pause > 0)
        self._pause, self._said_at = 0.0, -math.inf
        self.news = asyncio.Event()

    async def run(self) -> None:
        log.info("Delivering to %s.", self._name)
        while True:
            self.news.clear()
            try:
                await self._destination.deliver()
            except DeliveryError as error:
                self._failed(error)
                await asyncio.sleep(max(self._pause, error.retry_after))
                continue
            if self._pause:
                log.info("Deliveries to %s get through again.", self._name)
            self._pause, self._said_at = 0.0, -math.inf
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK_SECONDS):
                    await self.news.wait()

    def _failed(self, error: DeliveryError) -> None:
        self._failures.inc()
        self._pause = min(2 * self._pause or _FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS)
        if time.monotonic() - self._said_at > _QUIET_SECONDS:
            self._said_at = time.monotonic()
            log.warning("Cannot deliver to %s: %s. Trying until it works.", self._name, error)
