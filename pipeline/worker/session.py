"""One run of a graph, from its checkpoints until it is stopped or something fails."""

import asyncio
import time
from collections.abc import Mapping
from contextlib import closing
from functools import partial

from ockg.pipeline.core.join.live import BUDGET
from ockg.pipeline.kafka.registry import Registry
from ockg.pipeline.worker.checkpoints import Checkpoints
from ockg.pipeline.worker.context import Background, Context, Host
from ockg.pipeline.worker.detecting import Detecting
from ockg.pipeline.worker.inbox import Inbox
from ockg.pipeline.worker.joining import Joining
from ockg.pipeline.worker.lease import LeaseLostError
from ockg.pipeline.worker.outputs import Outputs
from ockg.pipeline.worker.plan import GraphPlan
from ockg.pipeline.worker.raw import RawReader
from ockg.pipeline.worker.tables import TableStore

_ALL_BUDGETS = 10 * BUDGET
"""Bytes of waiting readings that a worker's graphs may hold between them."""


class Session:
    """`stores` is the graph's share of each table."""

    def __init__(self, host: Host, plan: GraphPlan, stores: Mapping[str, TableStore]) -> None:
        self._host, self._plan, self._stores = host, plan, stores
        self._stopping = asyncio.Event()
        self._reader: RawReader | None = None
        self._joining: Joining | None = None
        self.inbox = Inbox()
        self.recovered_at: float | None = None

    @property
    def problem(self) -> str | None:
        return self._joining.problem if self._joining else None

    async def run(self) -> None:
        ended = await self._host.lease.acquire()
        async with asyncio.TaskGroup() as tasks:
            watch = tasks.create_task(_raise_when(ended))
            await self._work(ended)
            watch.cancel()

    def stop(self) -> None:
        """Have `run` checkpoint and return."""
        self._stopping.set()
        self.inbox.changed.set()
        self.inbox.drained.set()
        if self._reader:
            self._reader.news.set()

    async def _work(self, ended: asyncio.Event) -> None:
        host, plan, name = self._host, self._plan, self._plan.name
        await host.cluster.learn()
        registry = Registry(host.config.kafka) if host.config.kafka.schema_registry else None
        partitions = {topic: host.cluster.partitions(topic) or 1 for topic in plan.topics}
        budget = min(BUDGET, _ALL_BUDGETS // host.graphs)
        join = plan.new_join(partitions, registry.schemas if registry else None, budget)
        group = host.group_of[name]
        reader = self._reader = RawReader(join.sources, host.cluster, host.fetcher, group)
        place = host.config.kafka.prefix, name.encode(), host.partition_of[name]
        outputs = Outputs(*place, host.writer, host.readback, ended)
        context = Context(host, plan, outputs, self.inbox, self._stopping, self.stop)
        stores, guard = dict(self._stores), partial(host.lease.confirm, ended)
        cursors = Checkpoints(name, {"join": stores.pop("join")}, guard)
        with host.scoring.scorer() as scorer, closing(reader):
            async with host.recovering:
                await asyncio.gather(*(one.reload(host.readback) for one in self._stores.values()))
                detecting = Detecting(context, scorer, Checkpoints(name, stores, guard))
                joining = self._joining = Joining(context, join, reader, cursors, registry)
                newest = await detecting.recover()
                await joining.recover(newest)
            for store in self._stores.values():
                store.evict()
            host.heap.trim_soon()
            self.inbox.open(newest)
            self.recovered_at = time.monotonic()
            with host.raw_groups.showing(group, reader.sources):
                async with asyncio.TaskGroup() as loops:
                    loops.create_task(joining.run(Background(loops)))
                    loops.create_task(detecting.run(Background(loops), Background(loops)))


async def _raise_when(ended: asyncio.Event) -> None:
    await ended.wait()
    raise LeaseLostError
