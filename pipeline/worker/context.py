"""What a worker's graphs share, and what the two loops of one graph's session share."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass, field
from typing import Any

from ockg.pipeline.config import Config
from ockg.pipeline.worker.cluster import Cluster
from ockg.pipeline.worker.fetcher import Fetcher
from ockg.pipeline.worker.heap import Heap
from ockg.pipeline.worker.inbox import Inbox
from ockg.pipeline.worker.lease import Lease
from ockg.pipeline.worker.metrics import Metrics
from ockg.pipeline.worker.outputs import Outputs
from ockg.pipeline.worker.plan import GraphPlan
from ockg.pipeline.worker.raw_groups import RawGroups
from ockg.pipeline.worker.readback import Readback
from ockg.pipeline.worker.remote_scorer import ScoringLine
from ockg.pipeline.worker.writer import Writer


@dataclass
class Host:
    config: Config
    metrics: Metrics
    lease: Lease
    scoring: ScoringLine
    cluster: Cluster
    partition_of: Mapping[str, int]
    group_of: Mapping[str, str]
    """Each graph's group for its raw topics."""
    retention: float
    """Of the snapshots topic, in microseconds."""
    graphs: int = 1
    """How many it runs now. They share its memory."""
    heap: Heap = field(default_factory=Heap)
    recovering: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(64))
    learning: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(4))
    """A warm-up's end takes much memory, and time from every other graph."""

    def __post_init__(self) -> None:
        self.fetcher, self.raw_groups = Fetcher(self.cluster.client), RawGroups(self.cluster.client)
        self.writer, self.readback = Writer(self.config.kafka, self.lease), Readback(self.cluster)


@dataclass(frozen=True)
class Context:
    host: Host
    plan: GraphPlan
    outputs: Outputs
    inbox: Inbox
    stopping: asyncio.Event
    stop: Callable[[], None]


class Background:
    """Makes one write at a time, in order, while the loop that asked for it goes on."""

    def __init__(self, tasks: asyncio.TaskGroup) -> None:
        self._tasks = tasks
        self._writing: asyncio.Task[None] | None = None

    async def begin(self, write: Callable[[], Coroutine[Any, Any, None]]) -> None:
        await self.finish()
        self._writing = self._tasks.create_task(write())

    async def finish(self) -> None:
        if self._writing:
            await self._writing
