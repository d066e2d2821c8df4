"""Act on ockg's alarms and localizations from a program of your own.

Usage: python examples/alarm_consumer.py [BROKERS [PREFIX]]
"""

import asyncio
import sys
from contextlib import suppress

from aiokafka import AIOKafkaConsumer

from ockg.topics import Alarm, Event, Localization, decode
from ockg.topics.names import output_topic


def act(event: Event) -> None:
    """Page someone here, with `event.id` as the key by which the pager drops a repeat."""
    match event:
        case Alarm():
            print(f"{event.graph}: alarm at {event.ts:%F %T}, score {event.score:.1f}", flush=True)
        case Localization():
            nodes = [changed.node for changed in event.nodes]
            print(f"{event.graph}: {nodes} changed at {event.change_ts:%F %T}", flush=True)


async def main(brokers: str = "localhost:9092", prefix: str = "ockg") -> None:
    async with AIOKafkaConsumer(
        output_topic(prefix, "alarms"),
        output_topic(prefix, "localizations"),
        bootstrap_servers=brokers,
        group_id=f"{prefix}-pager",
        auto_offset_reset="earliest",
        enable_auto_commit=False,
    ) as consumer:
        async for record in consumer:
            act(decode(record.value))
            # In this order a crash repeats an event but never skips one.
            await consumer.commit()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main(*sys.argv[1:]))
