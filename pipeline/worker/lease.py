"""Whether this worker may still speak for its graphs.

Faust hears that it has lost a partition only at its next heartbeat. A worker that was frozen or
cut off would publish until then, so it needs a recent word from the broker that it is a member.
"""

import asyncio
import logging
import math
import time
from contextlib import suppress

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka import client_options

log = logging.getLogger(__name__)


class LeaseLostError(OckgError):
    def __init__(self) -> None:
        super().__init__("Kafka has not confirmed in time that this worker still owns the graph.")


class Lease:
    """`seconds` must be less than the time that the group needs to give up on a member."""

    def __init__(self, kafka: KafkaConfig, group: str, client_id: str, seconds: float) -> None:
        self._kafka, self._group, self._client_id, self._seconds = kafka, group, client_id, seconds
        self._until = -math.inf
        self._term = 0

    @property
    def held(self) -> bool:
        return time.monotonic() < self._until

    async def acquire(self) -> int:
        """Wait until the lease is held. Returns its term, which ends at any lapse."""
        while not self.held:
            await asyncio.sleep(0.05)
        return self._term

    def check(self, term: int) -> None:
        if term != self._term or not self.held:
            raise LeaseLostError

    async def watch(self, term: int) -> None:
        """Raise when the term ends."""
        while True:
            self.check(term)
            await asyncio.sleep(self._until - time.monotonic())

    async def renew_forever(self) -> None:
        while True:
            admin = AIOKafkaAdminClient(**client_options(self._kafka))
            try:
                async with asyncio.timeout(self._seconds):
                    await admin.start()
                while True:
                    async with asyncio.timeout(self._seconds):
                        renewed = await self._renew(admin)
                    await asyncio.sleep(self._seconds / 6 if renewed else 0.2)
            except (KafkaError, OSError) as error:
                log.debug("Cannot ask for the group's members: %r", error)
            finally:
                with suppress(KafkaError):
                    await admin.close()
            await asyncio.sleep(0.5)

    async def _renew(self, admin: AIOKafkaAdminClient) -> bool:
        asked_at = time.monotonic()
        (response,) = await admin.describe_consumer_groups([self._group])
        members = response.to_object()["groups"][0]["members"]
        if not any(member["client_id"] == self._client_id for member in members):
            self._until = -math.inf
            return False
        if not self.held:
            self._term += 1
        self._until = asked_at + self._seconds
        return True
