"""The one client through which all of a worker's graphs look at Kafka."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping
from contextlib import asynccontextmanager
from functools import partial
from typing import TypeVar

from aiokafka import AIOKafkaClient, TopicPartition, errors
from aiokafka.protocol.offset import OffsetRequest

from ockg.pipeline.config import KafkaConfig
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka import client_options
from ockg.pipeline.worker.fetch_wire import Answer, Fetch, Part, Place, place_name
from ockg.pipeline.worker.waiting import Batcher

_T = TypeVar("_T")
_Answers = Mapping[Place, _T | errors.KafkaError]

FIRST, END = -2, -1
FETCH_BYTES = 4 << 20
PATIENCE_SECONDS = 30
RETRY_SECONDS = 0.2
_METADATA_MS = 10_000
_CONSUMER, _READ_COMMITTED = -1, 1


class Cluster:
    """A question about a partition goes to its leader, and again while that may still help."""

    def __init__(self, client: AIOKafkaClient) -> None:
        self.client = client
        self._followed = self._known = frozenset[str]()
        self._looked_at = 0.0
        self._lookups: dict[tuple[int, int], Batcher[list[Place], _Answers[int]]] = {}

    def follow(self, topics: Collection[str]) -> None:
        """Keep track of these topics, and of no others."""
        self._followed = frozenset(topics)
        # The client forgets the others. If they are followed again, they would seem not to exist.
        self._known &= self._followed
        self.client.set_topics(self._followed)

    async def learn(self) -> None:
        """Return once the followed topics' partitions are known."""
        while self._known != self._followed:
            asked = self._followed
            if await self.client.force_metadata_update():
                self._known = asked & self._followed
            else:
                await asyncio.sleep(RETRY_SECONDS)

    def look_again(self) -> None:
        """Have the partitions and their leaders looked up soon, however many graphs ask."""
        if time.monotonic() - self._looked_at > RETRY_SECONDS:
            self._looked_at = time.monotonic()
            self.client.force_metadata_update()

    def partitions(self, topic: str) -> int:
        """0 for a topic that does not exist."""
        if topic in self.client.cluster.unauthorized_topics:
            raise OckgError(f"{topic} may not be read by this user.")
        return len(self.client.cluster.partitions_for_topic(topic) or ())

    def leader(self, place: Place) -> int | None:
        broker = self.client.cluster.leader_for_partition(TopicPartition(*place))
        return None if broker is None or broker < 0 else int(broker)

    async def offsets(self, places: Collection[Place], moment: int) -> dict[Place, int]:
        """At FIRST, END, or a time in milliseconds. A partition that does not exist is left out.

        So is one with no record from that time on.
        """

        async def ask(broker: int, led: list[Place]) -> _Answers[int]:
            if moment >= 0:
                return (await self._look_up(broker, moment, [led]))[0]
            if (broker, moment) not in self._lookups:
                self._lookups[broker, moment] = Batcher(partial(self._look_up, broker, moment))
            return await self._lookups[broker, moment].ask(led)

        found = await self._ask_leaders(places, ask)
        return {place: offset for place, offset in found.items() if offset >= 0}

    async def read(self, offsets: Mapping[Place, int], size: int) -> dict[Place, Part]:
        """About `size` bytes from each offset, without waiting for new records.

        A partition that does not exist is left out. One that lacks the offset gives no batches.
        """

        async def ask(broker: int, led: list[Place]) -> _Answers[Part]:
            request = Fetch(
                0, -1, {place: offsets[place] for place in led}, (), 0, FETCH_BYTES, size
            )
            answer: Answer = await self.client.send(broker, request, group="reading")
            fine = (0, errors.OffsetOutOfRangeError.errno)
            return {
                part.place: part if part.error in fine else errors.for_code(part.error)()
                for part in answer.parts
            }

        return await self._ask_leaders(offsets, ask)

    async def _look_up(
        self, broker: int, moment: int, asked: list[list[Place]]
    ) -> list[_Answers[int]]:
        by_topic = defaultdict(list)
        for topic, partition in {place for places in asked for place in places}:
            by_topic[topic].append((partition, moment))
        request = OffsetRequest(_CONSUMER, _READ_COMMITTED, list(by_topic.items()))
        found = {
            (topic, partition): errors.for_code(error)() if error else offset
            for topic, partitions in (await self.client.send(broker, request)).topics
            for partition, error, _, offset, *_ in partitions
        }
        return [found] * len(asked)

    async def _ask_leaders(
        self, places: Collection[Place], ask: Callable[[int, list[Place]], Awaitable[_Answers[_T]]]
    ) -> dict[Place, _T]:
        found: dict[Place, _T] = {}
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            led_by, failed = defaultdict(list), dict[Place, errors.KafkaError]()
            for place in places:
                if place[1] < self.partitions(place[0]):
                    led_by[self.leader(place)].append(place)
            for broker, led in led_by.items():
                try:
                    if broker is None:
                        raise errors.LeaderNotAvailableError
                    answers = await ask(broker, led)
                except errors.KafkaError as error:
                    answers = dict.fromkeys(led, error)
                for place in led:
                    # An answer that a quota has held back is empty.
                    answer = answers.get(place, errors.RequestTimedOutError())
                    if isinstance(answer, errors.KafkaError):
                        failed[place] = answer
                    else:
                        found[place] = answer
            if not (places := failed):
                return found
            if time.monotonic() > deadline:
                raise lasting(*failed.popitem())
            self.look_again()
            await asyncio.sleep(RETRY_SECONDS)


def lasting(place: Place, error: errors.KafkaError) -> OckgError:
    return OckgError(f"Reading {place_name(place)} keeps failing: {error}.")


@asynccontextmanager
async def open_cluster(kafka: KafkaConfig) -> AsyncIterator[Cluster]:
    client = AIOKafkaClient(**client_options(kafka), metadata_max_age_ms=_METADATA_MS)
    try:
        await client.bootstrap()
        yield Cluster(client)
    finally:
        await client.close()
