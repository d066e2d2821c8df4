"""Snapshots back into readings: one for each node and slot, in the graph's own topic layout.

A node with nothing to say sends nulls. So no slot waits for `grace`, nothing is rejected, and the
worker scores exactly the snapshots that `ockg detect` does. Where the worker is to aggregate, hold
or take a counter's rate, it is sent the readings as they were recorded.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import orjson
from aiokafka import TopicPartition

from ockg.pipeline.config import Config
from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.core.join import Grid, Readings, Snapshot
from ockg.pipeline.core.messages.paths import ITSELF
from ockg.pipeline.errors import InputError
from ockg.pipeline.kafka.admin import count_records, create_topics, list_topics
from ockg.pipeline.kafka.publisher import Publisher, publishing
from ockg.topics.names import graph_partition
from ockg.topics.times import format_time

log = logging.getLogger(__name__)

_VALUES_A_ROUND = 60_000
_SNAPSHOTS_A_ROUND = 2_000

_Row = tuple[int, str, list[float] | dict[Any, float] | None]
"""A node, a time, and its values."""


class Replay:
    """`sent` counts the snapshots that Kafka has confirmed, and `last_ts` is the newest's time."""

    def __init__(self, config: Config, graph: str, nodes: Sequence[str]) -> None:
        self._kafka = config.kafka
        self._layout = layout = config.graphs[graph]
        unnamed = layout.value_field == ITSELF and not isinstance(layout.features, tuple)
        if layout.format != "json" or layout.records_field or layout.feature_field or unnamed:
            raise InputError(
                f"graphs.{graph} reads another producer's messages, which ockg does not write. "
                "Run `ockg detect` on the recording, or `ockg init` for a graph to replay it to."
            )
        self.topics = config.raw_topics(graph, nodes)
        self._routes: list[tuple[TopicPartition, bytes, dict[str, str]]] = []
        self.sent = 0
        self.last_ts: int | None = None

    @property
    def as_recorded(self) -> bool:
        """Whether the worker has slot rules to apply, so that `send` needs the readings."""
        rules = self._layout.rules
        return bool(rules.aggregates or rules.counters or rules.hold)

    async def send(
        self,
        snapshots: Iterable[Snapshot],
        speed: float | None = None,
        advance: Callable[[float], None] = lambda _: None,
        readings: Iterable[Readings] = (),
    ) -> None:
        """`speed` is a multiple of the recorded pace, or None for as fast as can be.

        `advance` is told how many slots of the grid each round has covered.
        """
        await self._find_routes()
        recorded = self._recorded(snapshots, readings) if self.as_recorded else None
        async with publishing(self._kafka, set(self.topics.values())) as publisher:
            held: list[int] = []
            values = 0
            origin: tuple[int, float] | None = None
            for snapshot, rows in recorded or ((one, self._joined(one)) for one in snapshots):
                origin = origin or (snapshot.ts, time.monotonic())
                due = origin[1] + (snapshot.ts - origin[0]) / SECOND / speed if speed else 0.0
                full = values >= _VALUES_A_ROUND or len(held) >= _SNAPSHOTS_A_ROUND
                if held and (full or due > time.monotonic()):
                    await self._send_round(publisher, held, advance)
                    held, values = [], 0
                if (early := due - time.monotonic()) > 0:
                    await asyncio.sleep(early)
                self._add(publisher, rows, snapshot.features)
                held.append(snapshot.ts)
                values += len(rows) * snapshot.values.shape[1]
            if held:
                await self._send_round(publisher, held, advance)

    def _joined(self, snapshot: Snapshot) -> list[_Row]:
        # Formatting the time costs more than the rest of a reading, so it is done once a slot.
        stamp, names = format_time(snapshot.ts), self._names(snapshot)
        return [
            (node, stamp, dict(zip(names, values, strict=True)) if names else values)
            for node, values in enumerate(snapshot.values.tolist())
        ]

    def _recorded(
        self, snapshots: Iterable[Snapshot], readings: Iterable[Readings]
    ) -> Iterator[tuple[Snapshot, list[_Row]]]:
        grid = Grid(self._layout.interval, self._layout.align, self._layout.timezone)
        columns = ((one.ts.tolist(), one.node.tolist(), one.values.tolist()) for one in readings)
        recorded = (row for batch in columns for row in zip(*batch, strict=True))
        coming = next(recorded, None)
        for snapshot in snapshots:
            end, (n_nodes, width) = grid.end(grid.slot(snapshot.ts)), snapshot.values.shape
            names, rows = self._names(snapshot), list[_Row]()
            unsaid = [set(names or range(width)) for _ in range(n_nodes)]
            while coming and coming[0] < end:
                (ts, node, values), coming = coming, next(recorded, None)
                said = {k: x for k, x in zip(names or range(width), values, strict=True) if x == x}
                if said:
                    rows.append((node, format_time(ts), said if names else values))
                    unsaid[node] -= said.keys() if names else unsaid[node]
            stamp = format_time(end - 1)
            yield snapshot, rows + [(node, stamp, None) for node in range(n_nodes) if unsaid[node]]

    def _names(self, snapshot: Snapshot) -> tuple[str, ...]:
        return () if isinstance(self._layout.features, int) else snapshot.features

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

    def _add(self, publisher: Publisher, rows: list[_Row], names: Sequence[str]) -> None:
        time_field, value_field = self._layout.time_field, self._layout.value_field
        for node, stamp, values in rows:
            partition, key, naming = self._routes[node]
            if value_field != ITSELF:
                said: Mapping[str, object] = {value_field: values}
            else:
                said = values if isinstance(values, dict) else dict.fromkeys(names)
            publisher.add(partition, key, orjson.dumps({**naming, time_field: stamp, **said}))

    async def _send_round(
        self, publisher: Publisher, times: list[int], advance: Callable[[float], None]
    ) -> None:
        await publisher.flush()
        interval = self._layout.interval
        before = times[0] - interval if self.last_ts is None else self.last_ts
        self.sent += len(times)
        self.last_ts = times[-1]
        advance((self.last_ts - before) / interval)
