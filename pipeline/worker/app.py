"""The Faust application: one agent on the snapshots topic, and the tables that hold the state.

A graph belongs to the worker that Faust gives its partition of the snapshots topic to.
"""

import asyncio
import logging
import uuid
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import faust
from faust.types import TP, StreamT
from mode import CrashingSupervisor

from ockg.pipeline.config import Config
from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.kafka import faust_options
from ockg.pipeline.worker.graphs import OwnedGraphs
from ockg.pipeline.worker.lease import Lease
from ockg.pipeline.worker.metrics import Metrics
from ockg.pipeline.worker.plan import GraphPlan
from ockg.pipeline.worker.records import Incoming
from ockg.pipeline.worker.recovery import CarefulConsumer, RecoveryWatch
from ockg.pipeline.worker.scoring_process import ScoringProcess
from ockg.pipeline.worker.session import Host
from ockg.pipeline.worker.shortcuts import message_batches
from ockg.topics.names import STATE_TABLES, graph_partition, output_topic, state_topic

log = logging.getLogger(__name__)

_NEVER = 1e9
_RAW: dict[str, Any] = {"key_type": bytes, "value_type": bytes}


@dataclass(frozen=True)
class TableStore:
    """One graph's keys in a Faust table."""

    table: Any
    graph: str
    partition: int

    def get(self, key: str) -> bytes | None:
        value: bytes | None = self.table.get(self._full(key))
        return value

    async def put(self, key: str, value: bytes | None) -> None:
        # `table[key] = value` would not say whether the changelog got it.
        sent = await self.table.changelog_topic.send(
            key=self._full(key), value=value, partition=self.partition, force=True
        )
        await asyncio.shield(sent)
        if value is None:
            self.table.data.pop(self._full(key), None)
        else:
            self.table.data[self._full(key)] = value

    def _full(self, key: str) -> bytes:
        return f"{key}/{self.graph}".encode()


class WorkerApp(faust.App):
    """`partitions` is the count that ockg's own topics share."""

    logger = logging.getLogger("faust.app")

    def __init__(
        self,
        config: Config,
        plans: Sequence[GraphPlan],
        metrics: Metrics,
        scoring: ScoringProcess,
        partitions: int,
        raw_partitions: dict[str, int],
    ) -> None:
        prefix, session = config.kafka.prefix, config.worker.session_timeout / SECOND
        client_id, heartbeat = f"ockg-{uuid.uuid4().hex[:12]}", min(session / 6, 1.0)
        super().__init__(
            f"{prefix}.workers",
            **faust_options(config.kafka),
            broker_client_id=client_id,
            broker_session_timeout=session,
            broker_heartbeat_interval=heartbeat,
            broker_request_timeout=max(90.0, 2 * session),
            broker_rebalance_timeout=max(60.0, session),
            # An idle stream is normal here, and the inbox notices a stuck one.
            broker_commit_livelock_soft_timeout=_NEVER,
            stream_processing_timeout=_NEVER,
            agent_supervisor=CrashingSupervisor,
            key_serializer="raw",
            value_serializer="raw",
            store="memory://",
            stream_recovery_delay=0,
            stream_wait_empty=False,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            topic_partitions=partitions,
            web_enabled=False,
        )
        self.transport.Consumer = CarefulConsumer  # type: ignore[misc]
        self.lease = Lease(config.kafka, self.conf.id, client_id, session - heartbeat)
        self.serving = False
        self._plans, self._recovery_watch = plans, RecoveryWatch()
        self._partition_of = {plan.name: graph_partition(plan.name, partitions) for plan in plans}
        self._snapshots = output_topic(prefix, "snapshots")
        self._owned: list[GraphPlan] | None = None
        self._state = {name: self._table(name, state_topic(prefix, name)) for name in STATE_TABLES}
        self.graphs = OwnedGraphs(
            Host(
                config,
                metrics,
                self.lease,
                scoring,
                self._stores,
                self._partition_of,
                raw_partitions,
            )
        )
        self.agent(self.topic(self._snapshots, **_RAW), name="detect")(self._detect)
        self.on_partitions_revoked.connect(self._revoked)
        self.on_partitions_assigned.connect(self._assigned)

    async def on_first_start(self) -> None:
        """Faust would make a data folder, which tables in memory do not need."""

    def on_rebalance_end(self) -> None:
        """The tables are recovered and the stream flows."""
        super().on_rebalance_end()
        if self._owned is not None and not self.serving:
            names = ", ".join(plan.name for plan in self._owned)
            log.info("Running %s.", names or "no graph: standing by")
            self.graphs.start(self._owned)
            self.serving = True

    def watch_recovery(self) -> None:
        under_way = self._owned is not None and not self.serving and self.lease.held
        self._recovery_watch.check(self.tables.recovery, under_way)  # type: ignore[attr-defined]

    async def release(self) -> None:
        self._owned, self.serving = None, False
        await self.graphs.stop()

    async def _detect(self, stream: StreamT[bytes]) -> None:
        # Each graph scores in a task of its own, so that none can hold up this stream.
        async for messages in message_batches(stream):
            for message in messages:
                if record := Incoming.of(message.offset, message.value, message.headers or ()):
                    self.graphs.deliver(message.key, record)

    async def _revoked(self, *_: object, **__: object) -> None:
        await self.release()

    async def _assigned(self, _: object, /, *args: Collection[TP], **__: object) -> None:
        (assigned,) = args
        mine = {place.partition for place in assigned if place.topic == self._snapshots}
        self._owned = [plan for plan in self._plans if self._partition_of[plan.name] in mine]
        gone = {name.encode() for name, place in self._partition_of.items() if place not in mine}
        for table in self._state.values():
            for key in [key for key in table.data if key.split(b"/", 2)[-1] in gone]:
                del table.data[key]

    def _table(self, name: str, changelog: str) -> Any:
        topic = self.topic(changelog, acks=False, allow_empty=True, **_RAW)
        return self.Table(name, changelog_topic=topic, recovery_buffer_size=16, **_RAW)

    def _stores(self, graph: str) -> dict[str, TableStore]:
        partition = self._partition_of[graph]
        return {name: TableStore(table, graph, partition) for name, table in self._state.items()}
