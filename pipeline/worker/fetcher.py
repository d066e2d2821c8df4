"""Fetching the raw partitions of all graphs together, in Kafka's fetch sessions (KIP-227).

A worker may have thousands of partitions, of which a few have news at any moment. In a session,
both the question and the answer name only those.
"""

import asyncio
import random
import time
from collections.abc import Callable
from dataclasses import dataclass

from aiokafka import AIOKafkaClient, errors

from ockg.pipeline.core.join.sources import Source
from ockg.pipeline.worker.cluster import FETCH_BYTES
from ockg.pipeline.worker.fetch_wire import Answer, Fetch, Part, Place

LAPSE_SECONDS = 1.0
"""In this long out of sight, a topic could have been made again and filled."""

_SHORTEST_WAIT, _LONGEST_WAIT = 0.01, 0.5
_LEAST_BYTES, _MOST_BYTES = 32 << 10, 1 << 20


@dataclass(eq=False, slots=True)
class Request:
    """For the records from a source's `position` on. It is answered once."""

    source: Source
    place: Place
    answered: Callable[["Request"], None]
    answer: Part | errors.KafkaError | None = None
    answered_at: float = 0.0
    lapsed: bool = False
    """The partition has been out of sight since its last records were read."""


class Fetcher:
    def __init__(self, client: AIOKafkaClient) -> None:
        self._client = client
        self._sessions: dict[tuple[int, str, float], FetchSession] = {}

    def session(self, broker: int, group: str, pause: float) -> "FetchSession":
        """The graphs of one `group` have no partition in common."""
        if (key := (broker, group, pause)) not in self._sessions:
            self._sessions[key] = FetchSession(self._client, broker, pause)
        return self._sessions[key]


class FetchSession:
    """On a connection of its own. After an answer it lets readings gather for `pause` seconds."""

    def __init__(self, client: AIOKafkaClient, broker: int, pause: float) -> None:
        self._client, self._broker, self._pause = client, broker, pause
        self._requests: dict[Place, Request] = {}
        self._task: asyncio.Task[None] | None = None
        self._id = self._epoch = 0
        self._told: dict[Place, int] = {}

    def add(self, request: Request) -> None:
        self._requests[request.place] = request
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._run())

    def withdraw(self, request: Request) -> None:
        if self._requests.get(request.place) is request:
            del self._requests[request.place]

    async def _run(self) -> None:
        news_at = heard_at = time.monotonic()
        while asked := self._requests.copy():
            # A partition that is wanted again must wait for the fetch that left it out.
            seconds = min(max(time.monotonic() - news_at, _SHORTEST_WAIT), _LONGEST_WAIT)
            answers = await self._fetch(asked, seconds)
            if (now := time.monotonic()) - heard_at > LAPSE_SECONDS:
                for request in self._requests.values():
                    request.lapsed = True
            heard_at = now
            for request, answer in answers:
                if self._requests.get(request.place) is request:
                    del self._requests[request.place]
                    request.answer, request.answered_at, news_at = answer, now, now
                    request.answered(request)
            if answers:
                await asyncio.sleep(self._pause)

    async def _fetch(
        self, asked: dict[Place, Request], seconds: float
    ) -> list[tuple[Request, Part | errors.KafkaError]]:
        offsets = {place: request.source.position for place, request in asked.items()}
        try:
            request = self._question(offsets, seconds)
            answer: Answer = await self._client.send(self._broker, request, group=self)
        except errors.KafkaError as error:
            # Naming the session at epoch 0 closes it.
            self._epoch = 0
            return [(one, error) for one in asked.values()]
        if answer.error:
            self._epoch = 0
            return [(one, errors.for_code(answer.error)()) for one in asked.values()]
        # A broker with no room for a session answers each question in full.
        self._id, self._told = answer.session, offsets
        self._epoch = self._epoch % (2**31 - 1) + 1 if self._id else 0
        answers: list[tuple[Request, Part | errors.KafkaError]] = []
        for part in answer.parts:
            one = asked[part.place]
            one.source.end = max(one.source.end, part.end)
            if part.error or part.batches:
                answers.append((one, errors.for_code(part.error)() if part.error else part))
        return answers

    def _question(self, offsets: dict[Place, int], seconds: float) -> Fetch:
        told = self._told if self._epoch else {}
        changed = [one for one in offsets.items() if told.get(one[0]) != one[1]]
        if not self._epoch:
            # The first partitions may fill the answer. Within a session the broker rotates them.
            random.shuffle(changed)
        # Small enough that one fetch brings some of every partition, as a join needs.
        share = min(max(FETCH_BYTES // len(offsets), _LEAST_BYTES), _MOST_BYTES)
        limits = round(seconds * 1000), FETCH_BYTES, share
        return Fetch(self._id, self._epoch, dict(changed), told.keys() - offsets.keys(), *limits)
