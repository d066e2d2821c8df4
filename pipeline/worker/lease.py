"""Whether this worker may still speak for its graphs.

Faust hears that it has lost a partition only at its next heartbeat. A worker that was frozen or
cut off would publish until then, so it needs a recent word from the broker that it is a member.
"""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError, for_code

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka import client_options

log = logging.getLogger(__name__)

Guard = Callable[[], Awaitable[None]]
"""Returns when this worker may publish, and raises if it no longer may."""

_RETRY_SECONDS = 0.2
_PATIENCE = 3
"""After this many leases with no answer, the worker takes itself to be cut off.

It outlasts the group's move to another broker, even from one that has crashed.
"""


class LeaseLostError(OckgError):
    def __init__(self) -> None:
        super().__init__("This worker has lost touch with Kafka, or its place in the group.")


class Lease:
    """`seconds` must be less than the time that the group needs to give up on a member.

    A term is one unbroken membership. A lease that is merely late, on a busy machine or while the
    group's coordinator moves, holds up publishing but ends nothing.
    """

    def __init__(self, kafka: KafkaConfig, group: str, client_id: str, seconds: float) -> None:
        self._kafka, self._group, self._client_id, self._seconds = kafka, group, client_id, seconds
        self.client_ids: set[str] = set()
        """Of all the group's members, at the last answer."""
        self.suspended = False
        """During a rebalance, when nobody knows yet whose the graphs will be."""
        self._until = -math.inf
        self._member: str | None = None
        self._ended = asyncio.Event()

    @property
    def held(self) -> bool:
        return time.monotonic() < self._until

    async def acquire(self) -> asyncio.Event:
        """Wait until the lease is held. Returns an event that is set when its term ends."""
        while self.suspended or not self.held:
            await asyncio.sleep(0.05)
        return self._ended

    async def confirm(self, ended: asyncio.Event) -> None:
        """Return when it is safe to publish in the term that `acquire` gave."""
        if await self.acquire() is not ended:
            raise LeaseLostError

    async def renew_forever(self) -> None:
        # An answer that takes longer than a lease is of no use.
        timeout = math.ceil(self._seconds * 1000)
        admin = AIOKafkaAdminClient(**client_options(self._kafka), request_timeout_ms=timeout)
        answered_at = time.monotonic()
        try:
            while True:
                try:
                    await admin.start()
                    await self._renew(admin)
                except (KafkaError, OSError) as error:
                    log.debug("Cannot ask for the group's members: %r", error)
                    if time.monotonic() - answered_at > _PATIENCE * self._seconds:
                        log.warning("Kafka does not say who is in %s: %s", self._group, error)
                        self._begin_term(None)
                        answered_at = time.monotonic()
                    await asyncio.sleep(_RETRY_SECONDS)
                else:
                    answered_at = time.monotonic()
                    await asyncio.sleep(self._seconds / 6 if self.held else _RETRY_SECONDS)
        finally:
            await admin.close()

    async def _renew(self, admin: AIOKafkaAdminClient) -> None:
        asked_at = time.monotonic()
        (response,) = await admin.describe_consumer_groups([self._group])
        (group,) = response.to_object()["groups"]
        # A broker that is not the coordinator, or not yet, describes an empty group.
        if group["error_code"]:
            raise for_code(group["error_code"])()
        members = group["members"]
        self.client_ids = {one["client_id"] for one in members}
        mine = {one["member_id"] for one in members if one["client_id"] == self._client_id}
        if self._member not in mine:
            self._begin_term(min(mine, default=None))
        if self._member:
            self._until = asked_at + self._seconds

    def _begin_term(self, member: str | None) -> None:
        self._ended.set()
        self._member, self._until, self._ended = member, -math.inf, asyncio.Event()
