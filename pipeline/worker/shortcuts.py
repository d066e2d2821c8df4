"""Ways past per-record work in Faust that would cost more than the join itself.

They lean on how it is built, which is why it is pinned to a minor version. None changes what is
delivered.
"""

import logging
from collections.abc import AsyncIterator
from typing import Any

from faust.transport.drivers.aiokafka import Consumer
from faust.types import StreamT


class DirectConsumer(Consumer):
    """Hands a message to its stream with no tasks in between."""

    logger = logging.getLogger("faust.consumer")

    async def wait_first(self, *waits: Any, timeout: Any = None) -> Any:
        # Faust races each hand-over against a suspension of the flow, in case the queue is full.
        # Outside a rebalance, `message_batches` keeps it from filling.
        if self.app.rebalancing or not self.flow_active:
            return await super().wait_first(*waits, timeout=timeout)
        hand_over, suspension = waits
        suspension.close()
        return await hand_over


async def message_batches(stream: StreamT[bytes]) -> AsyncIterator[list[Any]]:
    """All the messages that wait. The stream alone gives one for each turn of the event loop."""
    queue = stream.channel.queue  # type: ignore[attr-defined]
    async for first in stream.events():
        others = [queue.get_nowait() for _ in range(queue.qsize())]
        yield [event.message for event in (first, *others)]
        for event in others:
            event.ack()
