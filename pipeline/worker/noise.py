"""Keeping a worker's log readable while Kafka is away."""

import asyncio
import logging
import time
from typing import Any

from aiokafka.errors import KafkaError

from ockg.pipeline.errors import OckgError

log = logging.getLogger(__name__)

_QUIET_SECONDS = 30


class _OnceInAWhile(logging.Filter):
    """Every client of every graph says ten times a second that it cannot connect."""

    def __init__(self) -> None:
        super().__init__()
        self._said_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("aiokafka") or record.levelno < logging.WARNING:
            return True
        place, now = (record.pathname, record.lineno), time.monotonic()
        if now < self._said_at.get(place, -_QUIET_SECONDS) + _QUIET_SECONDS:
            return False
        self._said_at[place] = now
        return True


def _on_stray_error(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    # A session that is cut short leaves requests behind, which fail with nobody waiting.
    if isinstance(context.get("exception"), KafkaError | OckgError):
        log.debug("%s: %r", context["message"], context["exception"])
    else:
        loop.default_exception_handler(context)


def quieten_libraries() -> None:
    for handler in logging.getLogger().handlers:
        handler.addFilter(_OnceInAWhile())
    asyncio.get_running_loop().set_exception_handler(_on_stray_error)
