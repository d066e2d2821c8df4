"""One run of a graph, from its checkpoints until it is stopped or something fails."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass
from functools import partial

from ockg.pipeline.config import Config
from ockg.pipeline.kafka.registry import Registry
from ockg.pipeline.worker.checkpoints import Checkpoints, Store
from ockg.pipeline.worker.context import Background, Context
from ockg.pipeline.worker.detecting import Detecting
from ockg.pipeline.worker.inbox import Inbox
from ockg.pipeline.worker.joining import Joining
from ockg.pipeline.worker.lease import Guard, Lease, LeaseLostError
from ockg.pipeline.worker.metrics import Metrics
from ockg.pipeline.worker.outputs import Outputs, open_consumer, open_producer
from ockg.pipeline.worker.plan import GraphPlan
from ockg.pipeline.worker.raw import open_reader
from ockg.pipeline.worker.remote_scorer import open_scorer
from ockg.pipeline.worker.scoring_process import ScoringProcess


@dataclass(frozen=True)
class Host:
    """What a worker gives to each of its graphs."""

    config: Config
    metrics: Metrics
    lease: Lease
    scoring: ScoringProcess
    stores: Callable[[str], Mapping[str, Store]]
    """A graph's share of each table."""
    partition_of: Mapping[str, int]
    raw_partitions: dict[str, int]


class Session:
    def __init__(self, host: Host, plan: GraphPlan) -> None:
        self._host, self._plan = host, plan
        self.inbox = Inbox()
        self.stopping = asyncio.Event()
        self.running = False
        self._joining: Joining | None = None

    @property
    def problem(self) -> str | None:
        return self._joining.problem if self._joining else None

    async def run(self) -> None:
        lease = self._host.lease
        ended = await lease.acquire()
        async with asyncio.TaskGroup() as tasks:
            watch = tasks.create_task(_raise_when(ended))
            await self._work(partial(lease.confirm, ended))
            watch.cancel()

    async def _work(self, guard: Guard) -> None:
        host, plan, kafka = self._host, self._plan, self._host.config.kafka
        registry = Registry(kafka) if kafka.schema_registry else None
        join = plan.new_join(host.raw_partitions, registry.schemas if registry else None)
        stores = dict(host.stores(plan.name))
        cursors = Checkpoints(plan.name, {"join": stores.pop("join")}, guard)
        async with AsyncExitStack() as stack:
            producer = await stack.enter_async_context(open_producer(kafka))
            lookups = await stack.enter_async_context(open_consumer(kafka))
            reader = await stack.enter_async_context(open_reader(kafka, join.sources, lookups))
            scorer = await stack.enter_async_context(open_scorer(host.scoring))
            partition = host.partition_of[plan.name]
            outputs = Outputs(kafka.prefix, plan.name, partition, producer, lookups, guard)
            await outputs.learn_topics({source.topic for source in join.sources})
            context = Context(
                plan, host.config.worker, host.metrics, outputs, self.inbox, self.stopping
            )
            detecting = Detecting(context, scorer, Checkpoints(plan.name, stores, guard))
            self._joining = joining = Joining(context, join, reader, cursors, registry)
            newest = await detecting.recover()
            await joining.recover(newest)
            self.inbox.open(newest)
            self.running = True
            host.metrics.up.labels(plan.name).set(1)
            try:
                async with asyncio.TaskGroup() as loops:
                    loops.create_task(joining.run(Background(loops)))
                    loops.create_task(detecting.run(Background(loops), Background(loops)))
            finally:
                self.running = False


async def _raise_when(ended: asyncio.Event) -> None:
    await ended.wait()
    raise LeaseLostError
