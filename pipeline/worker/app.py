"""The Faust application: one agent on the snapshots topic, and the tables that hold the state.

A graph belongs to the worker that Faust gives its partition of the snapshots topic to. A rebalance
takes all partitions back and deals them out again, mostly as they were. So it only pauses the
graphs. Those that come back go on as they are, and the others are dropped.
"""

import logging
from collections.abc import Collection, Sequence
from typing import Any

import faust
from faust.types import TP, StreamT
from mode import CrashingSupervisor

from ockg.pipeline.config import WorkerConfig
from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.kafka import faust_options
from ockg.pipeline.names import listed
from ockg.pipeline.worker.context import Host
from ockg.pipeline.worker.graphs import OwnedGraphs
from ockg.pipeline.worker.plan import GraphPlan
from ockg.pipeline.worker.records import Incoming
from ockg.pipeline.worker.recovery import CarefulConsumer, RecoveryWatch
from ockg.pipeline.worker.shortcuts import message_batches
from ockg.pipeline.worker.tables import TableStore, drop_graphs
from ockg.topics.names import STATE_TABLES, output_topic, state_topic

log = logging.getLogger(__name__)

_NEVER = 1e9
_RAW: dict[str, Any] = {"key_type": bytes, "value_type": bytes}


def group_name(prefix: str) -> str:
    return f"{prefix}.workers"


def timing(worker: WorkerConfig) -> tuple[float, float]:
    """The seconds of a session, and between heartbeats."""
    session = worker.session_timeout / SECOND
    return session, min(session / 6, 1.0)


class WorkerApp(faust.App):
    """`partitions` is the count that ockg's own topics share."""

    logger = logging.getLogger("faust.app")

    def __init__(
        self, host: Host, plans: Sequence[GraphPlan], client_id: str, partitions: int
    ) -> None:
        config, prefix = host.config, host.config.kafka.prefix
        session, heartbeat = timing(config.worker)
        super().__init__(
            group_name(prefix),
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
            # The graphs that stay write to their tables while the others' are recovered.
            recovery_consistency_check=False,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            topic_partitions=partitions,
            web_enabled=False,
        )
        self.transport.Consumer = CarefulConsumer  # type: ignore[misc]
        self.serving = False
        self._host, self._plans, self._recovery_watch = host, plans, RecoveryWatch()
        self._snapshots = output_topic(prefix, "snapshots")
        self._owned: list[GraphPlan] | None = None
        self._generation = 0
        self._state = {name: self._table(name, state_topic(prefix, name)) for name in STATE_TABLES}
        self.graphs = OwnedGraphs(host, self._stores)
        self.agent(self.topic(self._snapshots, **_RAW), name="detect")(self._detect)
        self.on_partitions_revoked.connect(self._revoked)
        self.on_partitions_assigned.connect(self._assigned)

    async def on_first_start(self) -> None:
        """Faust would make a data folder, which tables in memory do not need."""

    def on_rebalance_end(self) -> None:
        """The tables are recovered and the stream flows."""
        super().on_rebalance_end()
        if self._owned is not None and not self.serving:
            names = listed([plan.name for plan in self._owned])
            log.info("Running %s.", names if self._owned else "no graph: standing by")
            self.graphs.start(self._owned)
            self.serving = True

    def watch_recovery(self) -> None:
        under_way = self._owned is not None and not self.serving and self._host.lease.held
        self._recovery_watch.check(self.tables.recovery, under_way)  # type: ignore[attr-defined]

    async def release(self) -> None:
        self._owned, self.serving = None, False
        await self.graphs.stop()
        await self._host.writer.settle()

    async def _detect(self, stream: StreamT[bytes]) -> None:
        # Each graph scores in a task of its own, so that none can hold up this stream.
        async for messages in message_batches(stream):
            for message in messages:
                if record := Incoming.of(message.offset, message.value, message.headers or ()):
                    self.graphs.deliver(message.key, record)

    async def _revoked(self, *_: object, **__: object) -> None:
        # The next owners may start as soon as this returns.
        self._owned, self.serving, self._host.lease.suspended = None, False, True
        await self._host.writer.settle()

    async def _assigned(self, _: object, /, *args: Collection[TP], **__: object) -> None:
        (assigned,), place_of = args, self._host.partition_of
        mine = {place.partition for place in assigned if place.topic == self._snapshots}
        # In a round that this worker missed, another may have had its graphs.
        unbroken = self.consumer_generation_id == self._generation + 1
        self._generation = self.consumer_generation_id
        kept = mine if unbroken else set()
        await self.graphs.drop([name for name in self.graphs.names if place_of[name] not in kept])
        gone = [name for name, place in place_of.items() if place not in mine]
        drop_graphs(self._state.values(), gone)
        self._owned = [plan for plan in self._plans if place_of[plan.name] in mine]
        self._host.lease.suspended = False
        if going_on := {TP(self._snapshots, place_of[name]) for name in self.graphs.names}:
            self.consumer.deliver_during_recovery(going_on)  # type: ignore[attr-defined]

    def _table(self, name: str, changelog: str) -> Any:
        topic = self.topic(changelog, acks=False, allow_empty=True, **_RAW)
        return self.Table(name, changelog_topic=topic, recovery_buffer_size=16, **_RAW)

    def _stores(self, graph: str) -> dict[str, TableStore]:
        partition = self._host.partition_of[graph]
        return {name: TableStore(table, graph, partition) for name, table in self._state.items()}
