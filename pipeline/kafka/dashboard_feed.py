"""Keeps each graph's view up to date from the output topics, through any outage."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Mapping
from itertools import chain
from typing import NoReturn

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.core.incidents import Incident
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka import list_topics
from ockg.pipeline.kafka.consumer import reading
from ockg.pipeline.kafka.lookback import read_signals
from ockg.pipeline.kafka.records import event_of
from ockg.pipeline.views.report.log import MOST_INCIDENTS
from ockg.pipeline.views.report.signals import Signals
from ockg.pipeline.views.report.view import GraphView
from ockg.topics import Alarm, Localization, Notice, Score
from ockg.topics.names import graph_partition, output_topic

log = logging.getLogger(__name__)

_POLL_MS = 500
_BATCH = 200
_CHECK_SECONDS = 2
_ANSWER_SECONDS = 4
_RETRY_SECONDS = 1
# Enough to hold the end of every incident that is listed, among all the other notices.
_NOTICES = 20 * MOST_INCIDENTS


class Feed:
    """Never reads from further back than `history` scores a graph, at the start or later."""

    def __init__(self, kafka: KafkaConfig, views: Mapping[str, GraphView], history: int) -> None:
        self.views = views
        self.trouble: str | None = None
        """Why nothing can be read just now."""
        self.loading = True
        """Whether the history that the topics held at the start is still being read."""
        self.revisions = Counter[str]()
        """How many events each graph's view has taken."""
        self.scored_at: dict[str, float] = {}
        """When each graph's newest score reached Kafka, in seconds since the epoch."""
        self._kafka = kafka
        self._views = {name.encode(): view for name, view in views.items()}
        self._depths = {
            output_topic(kafka.prefix, "scores"): history,
            output_topic(kafka.prefix, "alarms"): MOST_INCIDENTS,
            output_topic(kafka.prefix, "localizations"): MOST_INCIDENTS,
            output_topic(kafka.prefix, "notices"): _NOTICES,
        }
        self._positions: dict[TopicPartition, int] = {}

    async def run(self) -> NoReturn:
        while True:
            try:
                await self._follow()
            except OckgError as error:
                self._set_trouble(str(error))
            except TimeoutError:
                self._set_trouble(f"Kafka at {self._kafka.brokers} does not answer.")
            await asyncio.sleep(_RETRY_SECONDS)

    async def signals(self, view: GraphView, interval: int, incident: Incident) -> Signals:
        return await read_signals(self._kafka, view, interval, incident)

    def _set_trouble(self, trouble: str | None) -> None:
        if trouble and not self.trouble:
            log.warning("%s Still trying.", trouble)
        elif self.trouble and not trouble:
            log.warning("Now reading from Kafka at %s.", self._kafka.brokers)
        self.trouble = trouble

    async def _follow(self) -> NoReturn:
        depths = await self._find_partitions()
        async with reading(self._kafka, depths, "reading the output topics") as consumer:
            history_ends = await self._position(consumer, depths)
            self._set_trouble(None)
            checked = time.monotonic()
            while True:
                fetched = await consumer.getmany(timeout_ms=_POLL_MS, max_records=_BATCH)
                for record in chain.from_iterable(fetched.values()):
                    self._take(record)
                # A transaction's marker moves the position without giving a record.
                async with asyncio.timeout(_ANSWER_SECONDS):
                    self._positions = {p: await consumer.position(p) for p in depths}
                if all(self._positions[p] >= end for p, end in history_ends.items()):
                    self.loading = False
                # A fetch from a broker that has gone looks just like a quiet topic.
                if time.monotonic() - checked > _CHECK_SECONDS:
                    await self._position(consumer, depths)
                    checked = time.monotonic()
                # getmany does not yield while it has records, and the server shares this loop.
                await asyncio.sleep(0)

    async def _find_partitions(self) -> Counter[TopicPartition]:
        """The partitions that hold the graphs, each with how far back to read."""
        topics = await list_topics(self._kafka)
        depths = Counter[TopicPartition]()
        for topic, depth in self._depths.items():
            if topic not in topics:
                raise OckgError(
                    f"Kafka at {self._kafka.brokers} has no topic {topic} yet. "
                    "`ockg run` creates it."
                )
            for view in self._views.values():
                number = graph_partition(view.name, topics[topic].partitions)
                depths[TopicPartition(topic, number)] += depth
        return depths

    async def _position(
        self, consumer: AIOKafkaConsumer, depths: Mapping[TopicPartition, int]
    ) -> dict[TopicPartition, int]:
        """Go on from where reading stopped, unless that is out of reach. Gives the end offsets."""
        async with asyncio.timeout(_ANSWER_SECONDS):
            firsts = await consumer.beginning_offsets(list(depths))
            ends: dict[TopicPartition, int] = await consumer.end_offsets(list(depths))
            for partition, depth in depths.items():
                earliest = max(firsts[partition], ends[partition] - depth)
                if not earliest <= self._positions.get(partition, -1) <= ends[partition]:
                    self._positions[partition] = earliest
                if await consumer.position(partition) != self._positions[partition]:
                    consumer.seek(partition, self._positions[partition])
        return ends

    def _take(self, record: ConsumerRecord) -> None:
        view = self._views.get(record.key)
        if view is None:
            return
        match event := event_of(record):
            case Score():
                view.add_score(event)
                self.scored_at[view.name] = record.timestamp / 1_000
            case Alarm() | Localization() | Notice():
                view.log.add(event)
        self.revisions[view.name] += 1
