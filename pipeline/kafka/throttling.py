"""Saying when a broker's quota holds this process back. Unsaid, it looks like a slow worker."""

import logging
import math
import time

log = logging.getLogger(__name__)

_QUIET_SECONDS = 60
_KINDS = {0: "produce", 1: "fetch"}
"""By the request's API key."""


class Throttling:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = dict.fromkeys([*_KINDS.values(), "other"], 0.0)
        """How long brokers have held back each kind of request, added over all connections."""
        self._said_at: dict[str, float] = {}

    def add(self, broker: str, api_key: int, seconds: float) -> None:
        kind, now = _KINDS.get(api_key, "other"), time.monotonic()
        self.seconds[kind] += seconds
        if now - self._said_at.get(kind, -math.inf) > _QUIET_SECONDS:
            self._said_at[kind] = now
            log.warning(
                "A quota throttles ockg: the broker at %s holds back its %s requests for %.3g s. "
                "Nothing is lost, but it may fall behind. Raise the quota.",
                *(broker, kind, seconds),
            )


THROTTLING = Throttling()
