"""Act on ockg's incidents from a program of your own.

Usage: python examples/alarm_consumer.py [BROKERS [PREFIX]]
"""

import asyncio
import sys
from contextlib import suppress

from aiokafka import AIOKafkaConsumer

from ockg.topics import Alarm, Event, Localization, Notice, decode
from ockg.topics.names import output_topic


def act(event: Event) -> None:
    """Open, update and close a ticket here. Its key is the alarm's id.

    The events come from three topics, so a later one can overtake an earlier, and a crash can
    repeat one, with the same `event.id`.
    """
    match event:
        case Alarm():
            key, news = event.id, f"alarm at {event.ts:%F %T}, score {event.score:.1f}"
        case Localization():
            nodes = ", ".join(event.origins or [changed.node for changed in event.nodes])
            key, news = event.alarm_id, f"began at {event.change_ts:%F %T} at {nodes}"
        case Notice(kind="spreading", alarm_id=str(key)):
            news = f"spread to {', '.join(event.nodes)}"
        case Notice(kind="resolved", alarm_id=str(key)):
            news = "recovered" if event.outcome == "recovered" else "lasted, and is the new normal"
        case _:
            return
    print(f"{event.graph} {key[:8]}: {news}", flush=True)


async def main(brokers: str = "localhost:9092", prefix: str = "ockg") -> None:
    async with AIOKafkaConsumer(
        *(output_topic(prefix, output) for output in ("alarms", "localizations", "notices")),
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
