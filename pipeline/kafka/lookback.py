"""Finds the readings around a change in the snapshots topic, without reading the rest of it."""

from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing

import numpy as np
from aiokafka import AIOKafkaConsumer, TopicPartition

from ockg import topics
from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.core.incidents import Incident
from ockg.pipeline.core.join.values import Snapshot
from ockg.pipeline.kafka import list_topics
from ockg.pipeline.kafka.consumer import reading
from ockg.pipeline.kafka.records import event_of
from ockg.pipeline.views.report.signals import RecentReadings, Signals, change_time, reach
from ockg.pipeline.views.report.view import GraphView
from ockg.topics.names import graph_partition, output_topic
from ockg.topics.times import to_micros

# A fetch left waiting at the topic's end holds up the next seek.
_WAIT_MS = 20
_BATCH = 50
# So few records are quicker to read than to search.
_SHORT_RUN = 32


async def read_signals(
    kafka: KafkaConfig, view: GraphView, interval: int, incident: Incident
) -> Signals:
    """Where the topic no longer holds the readings, the signals are only explanations."""
    recent = RecentReadings(view.settings.window)
    _, centre = change_time(incident)
    wanted = reach(view.settings.window)
    topic = output_topic(kafka.prefix, "snapshots")
    if state := (await list_topics(kafka)).get(topic):
        partition = TopicPartition(topic, graph_partition(view.name, state.partitions))
        async with reading(
            kafka, [partition], f"reading {topic}", fetch_max_wait_ms=_WAIT_MS
        ) as consumer:
            history = _History(consumer, partition, view.name)
            async with aclosing(history.since(centre - wanted * interval)) as events:
                async for event in events:
                    snapshot = _as_snapshot(event, view.index)
                    recent.add(snapshot)
                    wanted -= snapshot.ts > centre
                    if not wanted:
                        break
    return recent.signals(incident, view.index)


class _History:
    """One graph's snapshots, which lie in time order among those of other graphs."""

    def __init__(self, consumer: AIOKafkaConsumer, partition: TopicPartition, graph: str) -> None:
        self._consumer = consumer
        self._partition = partition
        self._key = graph.encode()

    async def since(self, ts: int) -> AsyncGenerator[topics.Snapshot, None]:
        """From `ts` to the topic's present end, without the repeats that a crash can leave."""
        first = (await self._consumer.beginning_offsets([self._partition]))[self._partition]
        end = (await self._consumer.end_offsets([self._partition]))[self._partition]
        async with aclosing(self._between(await self._search(ts, first, end), end)) as found:
            async for _, event in found:
                if to_micros(event.ts) >= ts:
                    ts = to_micros(event.ts) + 1
                    yield event

    async def _search(self, ts: int, low: int, high: int) -> int:
        """An offset shortly before the first snapshot at or after `ts`."""
        while high - low > _SHORT_RUN:
            middle = (low + high) // 2
            async with aclosing(self._between(middle, high)) as found:
                probe = await anext(found, None)
            if probe is None or to_micros(probe[1].ts) >= ts:
                high = middle
            else:
                low = probe[0] + 1
        return low

    async def _between(
        self, start: int, end: int
    ) -> AsyncGenerator[tuple[int, topics.Snapshot], None]:
        self._consumer.seek(self._partition, start)
        while await self._consumer.position(self._partition) < end:
            fetched = await self._consumer.getmany(timeout_ms=1_000, max_records=_BATCH)
            for record in fetched.get(self._partition, ()):
                if record.key == self._key and record.offset < end:
                    event = event_of(record)
                    if isinstance(event, topics.Snapshot):
                        yield record.offset, event


def _as_snapshot(event: topics.Snapshot, index: Mapping[str, int]) -> Snapshot:
    """Rows are matched by name: the graph's file may have changed since."""
    width = max(map(len, event.values), default=0) or 1
    values = np.full((len(index), width), np.nan)
    for node, row in zip(event.nodes, event.values, strict=False):
        if node in index:
            values[index[node], : len(row)] = row
    return Snapshot(to_micros(event.ts), values, event.features)
