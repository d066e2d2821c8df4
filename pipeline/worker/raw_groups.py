"""Committing how far the raw topics have been read, for the tools that show a group's lag.

Nothing reads these offsets back: a graph resumes from its checkpoint.
"""

import asyncio
import logging
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

from aiokafka import AIOKafkaClient, errors
from aiokafka.client import CoordinationType
from aiokafka.protocol.commit import OffsetCommitRequest

from ockg.pipeline.core.join.sources import Source
from ockg.pipeline.worker.fetch_wire import Place
from ockg.pipeline.worker.plan import GraphPlan

log = logging.getLogger(__name__)

_SECONDS = 3
_NO_GENERATION, _NO_MEMBER, _USUAL_RETENTION = -1, "", -1


def group_names(prefix: str, plans: Collection[GraphPlan]) -> dict[str, str]:
    """A group has one offset for a partition, so graphs that share a topic each get their own."""
    readers = Counter(topic for plan in plans for topic in plan.topics)
    shares = {plan.name: any(readers[topic] > 1 for topic in plan.topics) for plan in plans}
    return {name: f"{prefix}.raw.{name}" if shares[name] else f"{prefix}.raw" for name in shares}


class RawGroups:
    def __init__(self, client: AIOKafkaClient) -> None:
        self._client = client
        self._committed: dict[str, dict[Source, int | None]] = defaultdict(dict)
        self._last: dict[str, dict[Place, int]] = defaultdict(dict)
        """The final positions of the graphs that have stopped."""
        self._refused = False

    @contextmanager
    def showing(self, group: str, sources: Mapping[Place, Source]) -> Iterator[None]:
        self._committed[group] |= dict.fromkeys(sources.values())
        try:
            yield
        finally:
            for place, source in sources.items():
                del self._committed[group][source]
                self._last[group][place] = source.position

    async def commit_forever(self) -> None:
        while True:
            await asyncio.sleep(_SECONDS)
            await self.commit()

    async def commit(self) -> None:
        for group, committed in list(self._committed.items()):
            moved = {one: one.position for one, at in committed.items() if one.position != at}
            offsets = self._last.pop(group, {})
            offsets |= {(one.topic, one.partition): at for one, at in moved.items()}
            try:
                if offsets:
                    await self._send(group, offsets)
            except errors.KafkaError as error:
                loud = isinstance(error, errors.GroupAuthorizationFailedError) and not self._refused
                self._refused |= loud
                level = logging.WARNING if loud else logging.DEBUG
                log.log(level, "The group %s will not show the raw topics' lag: %s", group, error)
            else:
                committed |= {one: at for one, at in moved.items() if one in committed}

    async def _send(self, group: str, offsets: Mapping[Place, int]) -> None:
        by_topic = defaultdict(list)
        for (topic, partition), offset in offsets.items():
            by_topic[topic].append((partition, offset, ""))
        coordinator = await self._client.coordinator_lookup(CoordinationType.GROUP, group)
        request = OffsetCommitRequest(
            group, _NO_GENERATION, _NO_MEMBER, _USUAL_RETENTION, list(by_topic.items())
        )
        for _, partitions in (await self._client.send(coordinator, request, group="commit")).topics:
            for _, error in partitions:
                if error not in (0, errors.UnknownTopicOrPartitionError.errno):
                    raise errors.for_code(error)()
