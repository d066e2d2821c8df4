"""Keeping Faust's recovery of its tables short, and from holding up the graphs that need none."""

import asyncio
import logging
import time
from collections.abc import Collection, Mapping
from typing import Any

from faust.types import TP

from ockg.pipeline.worker.shortcuts import DirectConsumer

log = logging.getLogger(__name__)

STALL_SECONDS = 30
_POLL_SECONDS = 0.2
"""Each step of a recovery may have to wait for a poll that is under way."""


class CarefulConsumer(DirectConsumer):
    """Never seeks while a poll is under way.

    A poll can outlast a rebalance, and Faust drops what it brings while the flow is stopped. After
    the seek, that would be the very records of the changelogs that recovery then waits for.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._turn = asyncio.Lock()

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        fetcher = self._thread._ensure_consumer()._fetcher
        fetcher._fetch_max_wait_ms = round(_POLL_SECONDS * 1000)
        await super().on_partitions_assigned(assigned, generation_id)

    def deliver_during_recovery(self, partitions: Collection[TP]) -> None:
        """From their committed offsets on. Faust would hold them back until it is over."""
        for partition in partitions:
            self._read_offset.pop(partition, None)
        self.resume_partitions(partitions)

    async def seek_wait(self, partitions: Mapping[TP, int]) -> None:
        async with self._turn:
            await super().seek_wait(partitions)

    async def _getmany(
        self, active_partitions: set[TP] | None, timeout: float
    ) -> Mapping[TP, list[Any]]:
        async with self._turn:
            # Faust may have emptied the set meanwhile, and to aiokafka an empty one means all.
            if not active_partitions:
                return {}
            return await super()._getmany(active_partitions, min(timeout, _POLL_SECONDS))


class RecoveryWatch:
    """Starts a recovery again that has stalled for any other cause."""

    def __init__(self) -> None:
        self._offsets: dict[Any, int] | None = None
        self._moved_at = 0.0

    def check(self, recovery: Any, under_way: bool) -> None:
        """Call it often. `under_way`: partitions are assigned, and Kafka answers."""
        offsets = dict(recovery.active_offsets) if under_way else None
        if offsets is None or offsets != self._offsets:
            self._offsets, self._moved_at = offsets, time.monotonic()
        elif time.monotonic() - self._moved_at > STALL_SECONDS:
            log.warning("Reading the stored state has stalled, and begins again.")
            self._offsets = None
            recovery.signal_recovery_start.set()
