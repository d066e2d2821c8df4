"""Reading a graph's raw partitions in batches, past Faust's per-event path."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence

from aiokafka import errors

from ockg.pipeline.core.join.sources import Record, Source
from ockg.pipeline.errors import OckgError
from ockg.pipeline.worker.bookmarks import Bookmark, replaced
from ockg.pipeline.worker.cluster import (
    END,
    FIRST,
    PATIENCE_SECONDS,
    RETRY_SECONDS,
    Cluster,
    lasting,
)
from ockg.pipeline.worker.fetch_wire import Part, Place, place_name
from ockg.pipeline.worker.fetcher import LAPSE_SECONDS, Fetcher, FetchSession, Request
from ockg.pipeline.worker.waiting import Wakeup

Feed = Callable[[Source, Sequence[Record], float], Awaitable[None]]

_PAUSES = (0.4, 0.08, 0.016, 0.0)
"""Graphs that can wait about as long share their fetches."""
_CALM_SECONDS = 5
"""With no failure for this long, a run of failures is over."""
_RECORDS_A_TURN = 2000
# From one partition in one fetch, in whole batches. A full one is read only to resume the join.
_LEAST_RECORDS, _MOST_RECORDS = 100, 20_000


class LogChangedError(OckgError):
    """A raw partition does not go on from where it was read. The next session sorts it out."""


class RawReader:
    """Reads each source from its `position`, and moves that on."""

    def __init__(
        self, sources: Sequence[Source], cluster: Cluster, fetcher: Fetcher, group: str
    ) -> None:
        self._cluster, self._fetcher, self._group = cluster, fetcher, group
        self.sources = {(one.topic, one.partition): one for one in sources}
        self.bookmarks: dict[Place, Bookmark] = {}
        self.news = Wakeup()
        self.probed_at = 0.0
        self._counts = {one: cluster.partitions(one) for one in {one.topic for one in sources}}
        self._idle = [Request(one, place, self._answered) for place, one in self.sources.items()]
        self._asked: dict[Request, FetchSession] = {}
        self._arrived: list[Request] = []
        self._failing: set[Request] = set()
        self._failing_since = self._retry_at = self._pause = 0.0
        self._targets: dict[Source, tuple[int, float]] = {}

    @property
    def lag(self) -> int:
        return sum(max(source.end - source.position, 0) for source in self.sources.values())

    @property
    def follows_ends(self) -> bool:
        """Whether every partition is being fetched, which keeps `lag` true without a probe."""
        since = time.monotonic() - LAPSE_SECONDS
        return all(request.answered_at > since for request in (*self._idle, *self._arrived))

    @property
    def missing(self) -> list[str]:
        """The topics that do not exist. To the join they are empty."""
        return sorted(topic for topic, count in self._counts.items() if not count)

    @property
    def outdated(self) -> str | None:
        """A topic that has come, gone, or gained a partition."""
        counts = self._counts.items()
        return next((one for one, count in counts if self._cluster.partitions(one) != count), None)

    def allow_delay(self, seconds: float) -> None:
        """How long a reading may wait in Kafka for a fuller fetch."""
        self._pause = next(pause for pause in _PAUSES if pause <= max(seconds, 0))

    async def starts(self, start: str | int = "earliest") -> list[int]:
        """Each partition's offset for a graph's `start`. Call `probe` first."""
        found = {}
        if start != "latest":
            moment = FIRST if isinstance(start, str) else max(time.time() * 1e3 - start / 1e3, 0)
            found = await self._cluster.offsets(self.sources, int(moment))
        return [found.get(place, source.end) for place, source in self.sources.items()]

    async def resume(self, bookmarks: Mapping[Place, Bookmark]) -> list[Source]:
        """Take on an earlier reader's bookmarks. Returns the sources that belie theirs."""
        ours = {place: mark for place, mark in bookmarks.items() if place in self.sources}
        others = await replaced(self._cluster, ours)
        self.bookmarks = {
            place: mark
            for place, mark in ours.items()
            if place not in others and mark.offset < self.sources[place].end
        }
        return [self.sources[place] for place in others]

    async def probe(self) -> None:
        """Ask where each partition ends now. Having read that far is what "drained" means."""
        self.probed_at = asked_at = time.time()
        ends = await self._cluster.offsets(self.sources, END)
        if len(ends) < len(self.sources):
            self._cluster.look_again()
        for place, source in self.sources.items():
            source.end = ends.get(place, source.end)
            self._targets.setdefault(source, (source.end, asked_at))

    async def poll(self, seconds: float, feed: Feed, wanted: Callable[[Source], bool]) -> int:
        """Feed what arrives within `seconds` from the `wanted` partitions. Returns how much."""
        self._ask(wanted)
        if not self._arrived:
            await self.news.wait(min(seconds, RETRY_SECONDS) if self._failing else seconds)
        arrived, self._arrived = self._arrived, []
        await self._check(arrived)
        count, yielded_at, now = 0, 0, time.time()
        for request in arrived:
            if isinstance(part := request.answer, Part):
                source = request.source
                room = min(max(source.quota - source.pending, _LEAST_RECORDS), _MOST_RECORDS)
                records, position = part.records(source.position, room)
                for start in range(0, len(records), _RECORDS_A_TURN):
                    await feed(source, turn := records[start : start + _RECORDS_A_TURN], now)
                    count += len(turn)
                    if count - yielded_at >= _RECORDS_A_TURN:
                        yielded_at = count
                        await asyncio.sleep(0)
                # Transaction markers take offsets and bring no record.
                source.position = position
                if records and records[-1].offset > self.bookmarks.get(request.place, (-1,))[0]:
                    self.bookmarks[request.place] = Bookmark.at(records[-1])
            request.answer = None
        self._idle += arrived
        for source, (end, asked_at) in list(self._targets.items()):
            if source.position >= end:
                source.drained_at = asked_at
                del self._targets[source]
        return count

    def close(self) -> None:
        for request, session in self._asked.items():
            session.withdraw(request)

    def _ask(self, wanted: Callable[[Source], bool]) -> None:
        idle, self._idle, now = self._idle, [], time.monotonic()
        for request in idle:
            source, place = request.source, request.place
            if not self._counts[source.topic] or not wanted(source):
                self._failing.discard(request)
                self._idle.append(request)
            elif now < self._retry_at and request in self._failing:
                self._idle.append(request)
            elif (broker := self._cluster.leader(place)) is None:
                self._failed(request, errors.LeaderNotAvailableError())
                self._idle.append(request)
            else:
                request.lapsed |= now - request.answered_at > LAPSE_SECONDS
                pause = 0.0 if source.position < source.end else self._pause
                self._asked[request] = self._fetcher.session(broker, self._group, pause)
                self._asked[request].add(request)
                self._failing.discard(request)

    def _answered(self, request: Request) -> None:
        del self._asked[request]
        self._arrived.append(request)
        self.news.set()

    async def _check(self, arrived: Sequence[Request]) -> None:
        """Raise unless what has arrived follows on from what was read."""
        doubtful = {}
        for request in arrived:
            if isinstance(request.answer, errors.KafkaError):
                self._failed(request, request.answer)
                continue
            if request.lapsed and request.place in self.bookmarks:
                doubtful[request.place] = self.bookmarks[request.place]
            request.lapsed = False
        if doubtful and (others := await replaced(self._cluster, doubtful)):
            raise LogChangedError(f"{place_name(min(others))} holds other records than it did.")

    def _failed(self, request: Request, error: errors.KafkaError) -> None:
        name, now = place_name(request.place), time.monotonic()
        if isinstance(error, errors.OffsetOutOfRangeError):
            raise LogChangedError(f"{name} no longer holds the next record to read.")
        if isinstance(error, errors.TopicAuthorizationFailedError):
            raise OckgError(f"{name} may not be read by this user.")
        if now - self._retry_at > _CALM_SECONDS:
            self._failing_since = now
        elif now - self._failing_since > PATIENCE_SECONDS:
            raise lasting(request.place, error)
        self._failing.add(request)
        request.lapsed, self._retry_at = True, now + RETRY_SECONDS
        self._cluster.look_again()
