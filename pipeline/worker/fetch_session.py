"""Fetching from one broker, which remembers what was asked of it (KIP-227).

A graph may have thousands of partitions, of which a few have news at any moment. In a session,
both the question and the answer name only those.
"""

import asyncio
import logging
import random
import time
from collections.abc import Mapping

from aiokafka import AIOKafkaClient, errors

from ockg.pipeline.errors import OckgError
from ockg.pipeline.worker.fetch_wire import Answer, Fetch, Part, Place

log = logging.getLogger(__name__)

_MOST_BYTES = 8 << 20
_RETRY_SECONDS = 0.1
_PATIENCE_SECONDS = 30
_HOPELESS = {
    errors.OffsetOutOfRangeError.errno: "no longer holds the next record to read",
    errors.TopicAuthorizationFailedError.errno: "may not be read by this user",
}


class FetchSession:
    """One `fetch` at a time. A partition that fails gives no part, until that has lasted."""

    def __init__(self, client: AIOKafkaClient, broker: int, partition_bytes: int) -> None:
        self._client, self._broker, self._partition_bytes = client, broker, partition_bytes
        self._id = self._epoch = 0
        self._failed_for = 0.0
        self._told: Mapping[Place, int] = {}

    async def fetch(self, offsets: Mapping[Place, int], seconds: float) -> list[Part]:
        """The broker waits up to `seconds` for a record at any of the `offsets`."""
        started = time.monotonic()
        try:
            answer: Answer = await self._client.send(self._broker, self._ask(offsets, seconds))
        except errors.KafkaError as error:
            await self._start_over(str(error), started)
            return []
        failed = [part for part in answer.parts if part.error]
        for part in failed:
            if part.error in _HOPELESS:
                raise OckgError(f"{part} {_HOPELESS[part.error]}.")
        if failed or answer.error:
            # Naming the session at epoch 0 closes it.
            self._id = answer.session or self._id
            cause = f"{failed[0]} has {_named(failed[0].error)}" if failed else _named(answer.error)
            await self._start_over(cause, started)
        else:
            self._id, self._told, self._failed_for = answer.session, offsets, 0.0
            # A broker with no room for a session answers each question in full.
            self._epoch = self._epoch % (2**31 - 1) + 1 if self._id else 0
        return [part for part in answer.parts if not part.error]

    def _ask(self, offsets: Mapping[Place, int], seconds: float) -> Fetch:
        told = self._told if self._epoch else {}
        changed = [one for one in offsets.items() if told.get(one[0]) != one[1]]
        if not self._epoch:
            # The first partitions may fill the answer. Within a session the broker rotates them.
            random.shuffle(changed)
        limits = round(seconds * 1000), _MOST_BYTES, self._partition_bytes
        return Fetch(self._id, self._epoch, dict(changed), told.keys() - offsets.keys(), *limits)

    async def _start_over(self, cause: str, started: float) -> None:
        if self._failed_for > _PATIENCE_SECONDS:
            raise OckgError(f"Reading from broker {self._broker} keeps failing: {cause}.")
        log.debug("Reading from broker %d failed: %s", self._broker, cause)
        self._epoch = 0
        self._client.force_metadata_update()
        await asyncio.sleep(_RETRY_SECONDS)
        self._failed_for += time.monotonic() - started


def _named(code: int) -> str:
    return f"error {code} ({errors.for_code(code).__name__})"
