"""Snapshots back into readings: one for each node and slot, in the graph's own topic layout.

A node with nothing to say sends nulls. So no slot waits for `grace`, nothing is rejected, and the
worker scores exactly the snapshots that `ockg detect` does.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Sequence

from aiokafka import TopicPartition

from ockg.pipeline.config import Config
from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.core.join import Snapshot
from ockg.pipeline.kafka.admin import count_records, create_topics, list_topics
from ockg.pipeline.kafka.publisher import Publisher, publishing
from ockg.topics import encode_reading
from ockg.topics.names import graph_partition
from ockg.topics.times import format_time

log = logging.getLogger(__name__)

_VALUES_A_ROUND = 60_000
_SNAPSHOTS_A_ROUND = 2_000


class Replay:
    """`sent` counts the snapshots that Kafka has confirmed, and `last_ts` is the newest's time."""

    def __init__(self, config: Config, graph: str, nodes: Sequence[str]) -> None:
        self._kafka = config.kafka
        self._layout = config.graphs[graph]
        self.topics = config.raw_topics(graph, nodes)
        self._routes: list[tuple[TopicPartition, bytes, dict[str, str]]] = []
        self.sent = 0
        self.last_ts: int | None = None

    async def send(
        self,
        snapshots: Iterable[Snapshot],
        speed: float | None = None,
        advance: Callable[[float], None] = lambda _: None,
    ) -> None:
        """`speed` is a multiple of the recorded pace, or None for as fast as can be.

        `advance` is told how many slots of the grid each round has covered.
        """
        await self._find_routes()
        async with publishing(self._kafka, set(self.topics.values())) as publisher:
            held: list[Snapshot] = []
            origin: tuple[int, float] | None = None
            for snapshot in snapshots:
                origin = origin or (snapshot.ts, time.monotonic())
                due = origin[1] + (snapshot.ts - origin[0]) / SECOND / speed if speed else 0.0
                full = len(held) * snapshot.values.size >= _VALUES_A_ROUND
                if held and (full or len(held) >= _SNAPSHOTS_A_ROUND or due > time.monotonic()):
                    await self._send_round(publisher, held, advance)
                    held = []
                if (early := due - time.monotonic()) > 0:
                    await asyncio.sleep(early)
                held.append(snapshot)
            if held:
                await self._send_round(publisher, held, advance)

    async def _find_routes(self) -> None:
        await create_topics(self._kafka, self.topics.values())
        every = await list_topics(self._kafka)
        states = {topic: every[topic] for topic in self.topics.values()}
        if held := sum((await count_records(self._kafka, states)).values()):
            log.warning(
                "The raw topics already hold %s records. A worker rejects readings that are not "
                "newer than those. To run a recording again, set another kafka.prefix.",
                f"{held:,}",
            )
        field = self._layout.node_field
        self._routes = [
            (
                TopicPartition(topic, graph_partition(node, states[topic].partitions)),
                node.encode(),
                {field: node} if field else {},
            )
            for node, topic in self.topics.items()
        ]

    async def _send_round(
        self, publisher: Publisher, snapshots: list[Snapshot], advance: Callable[[float], None]
    ) -> None:
        time_field, value_field = self._layout.time_field, self._layout.value_field
        for snapshot in snapshots:
            # Formatting the time costs more than the rest of a reading, so it is done once a slot.
            stamp = {time_field: format_time(snapshot.ts)}
            features = () if isinstance(self._layout.features, int) else snapshot.features
            rows = zip(self._routes, snapshot.values.tolist(), strict=True)
            for (partition, key, naming), values in rows:
                reading = encode_reading(
                    None, values, features, value_field=value_field, extra=naming | stamp
                )
                publisher.add(partition, key, reading)
        await publisher.flush()
        interval = self._layout.interval
        before = snapshots[0].ts - interval if self.last_ts is None else self.last_ts
        self.sent += len(snapshots)
        self.last_ts = snapshots[-1].ts
        advance((self.last_ts - before) / interval)
