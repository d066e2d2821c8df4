"""A worker process, from its first look at the cluster to its last checkpoint."""

import asyncio
import gc
import logging
import signal
import sys
from collections.abc import Sequence
from typing import Any

from aiokafka.errors import KafkaError

from ockg.pipeline.config import Config
from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.endpoints import serve_endpoints
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.admin import create_topics
from ockg.pipeline.names import listed
from ockg.pipeline.worker.agreement import Agreement
from ockg.pipeline.worker.app import WorkerApp, group_name, timing
from ockg.pipeline.worker.cluster import open_cluster
from ockg.pipeline.worker.context import Host
from ockg.pipeline.worker.lease import Lease
from ockg.pipeline.worker.metrics import Metrics
from ockg.pipeline.worker.own_topics import inspect_own_topics
from ockg.pipeline.worker.plan import GraphPlan, plan_graphs
from ockg.pipeline.worker.raw_groups import group_names
from ockg.pipeline.worker.remote_scorer import open_line, serve
from ockg.pipeline.worker.scoring_process import ScoringProcess, scoring_process
from ockg.topics.names import graph_partition

log = logging.getLogger(__name__)

_LEAVE_SECONDS = 10
_COMMIT_SECONDS = 2
_WATCH_SECONDS = 0.25


def run_worker(config: Config) -> None:
    """Serve until SIGTERM or SIGINT."""
    _tune_interpreter()
    with scoring_process(serve) as scoring:
        asyncio.run(_serve(config, scoring))


async def _serve(config: Config, scoring: ScoringProcess) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    asyncio.get_running_loop().set_exception_handler(_on_stray_error)
    await _Worker(config, plan_graphs(config), scoring, stopping).serve()


def _on_stray_error(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    # A session that is cut short leaves requests behind, which fail with nobody waiting.
    if isinstance(context.get("exception"), KafkaError | OckgError):
        log.debug("%s: %r", context["message"], context["exception"])
    else:
        loop.default_exception_handler(context)


def _tune_interpreter() -> None:
    # Faust has a thread, and so has each warm-up. They would wait out the default 5 ms for a turn.
    sys.setswitchinterval(0.001)
    # Waiting readings are many, short-lived and free of cycles.
    gc.freeze()
    gc.set_threshold(50_000)


class _Worker:
    def __init__(
        self,
        config: Config,
        plans: Sequence[GraphPlan],
        scoring: ScoringProcess,
        stopping: asyncio.Event,
    ) -> None:
        self._config, self._plans, self._stopping = config, plans, stopping
        self._scoring, self._metrics = scoring, Metrics()
        self._metrics.add_scoring_process(scoring.process.pid)
        self._agreement = agreement = Agreement(plans)
        self._metrics.configurations.set_function(lambda: agreement.configurations)
        for plan in plans:
            self._metrics.interval.labels(plan.name).set(plan.config.interval / SECOND)
        group, (session, heartbeat) = group_name(config.kafka.prefix), timing(config.worker)
        self._lease = Lease(config.kafka, group, agreement.client_id, session - heartbeat)
        self._app: WorkerApp | None = None

    async def serve(self) -> None:
        config, kafka, plans = self._config, self._config.kafka, self._plans
        partitions = await create_topics(kafka, (topic for plan in plans for topic in plan.topics))
        retention = await inspect_own_topics(kafka)
        if kafka.security_protocol == "SASL_PLAINTEXT":
            log.warning("SASL_PLAINTEXT is not encrypted. SASL_SSL is.")
        probes = {"unhealthy": self._unhealthy, "unready": self._unready}
        async with (
            serve_endpoints(config.worker, self._metrics.registry, **probes),
            open_line(self._scoring.socket) as line,
            open_cluster(kafka) as cluster,
        ):
            log.info("Scoring in process %d.", self._scoring.process.pid)
            places = {plan.name: graph_partition(plan.name, partitions) for plan in plans}
            groups = group_names(kafka.prefix, plans)
            host = Host(
                config, self._metrics, self._lease, line, cluster, places, groups, retention
            )
            self._app = WorkerApp(host, plans, self._agreement.client_id, partitions)
            await self._run(self._app, host)
        log.info("Stopped.")

    async def _run(self, app: WorkerApp, host: Host) -> None:
        starting = asyncio.create_task(app.start())
        chores = self._lease.renew_forever(), host.raw_groups.commit_forever()
        background = list(map(asyncio.create_task, chores))
        try:
            while not self._stopping.is_set():
                self._scoring.check()
                ended = [task for task in (starting, *background) if task.done()]
                failure = next(filter(None, (task.exception() for task in ended)), app.crash_reason)
                if failure or app.should_stop:
                    raise OckgError(f"Faust has stopped: {failure!r}. Start the worker again.")
                app.watch_recovery()
                self._agreement.check(self._lease.client_ids)
                await asyncio.sleep(_WATCH_SECONDS)
        finally:
            await app.release()
            for task in background:
                task.cancel()
            await host.writer.close()
            await asyncio.wait(
                [asyncio.create_task(host.raw_groups.commit())], timeout=_COMMIT_SECONDS
            )
            await asyncio.wait([asyncio.create_task(app.stop())], timeout=_LEAVE_SECONDS)

    def _unhealthy(self) -> str | None:
        return "Faust has stopped" if self._app and self._app.crashed else None

    def _unready(self) -> str | None:
        if not self._app or not self._app.serving:
            return "joining the group or recovering the tables"
        if not self._lease.held:
            return "out of touch with Kafka"
        # The newest stays ready, or a rolling restart would wait for it for ever.
        if self._agreement.superseded:
            return "a newer worker runs a different configuration"
        if waiting := self._app.graphs.not_running:
            return f"not running: {listed(waiting)}"
        return "\n".join(self._app.graphs.problems) or None
