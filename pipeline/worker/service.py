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
from ockg.pipeline.endpoints import serve_endpoints
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.admin import create_topics, ensure_topics, raw_specs
from ockg.pipeline.worker.app import WorkerApp
from ockg.pipeline.worker.metrics import Metrics
from ockg.pipeline.worker.plan import GraphPlan, plan_graphs
from ockg.pipeline.worker.remote_scorer import serve
from ockg.pipeline.worker.scoring_process import ScoringProcess, scoring_process
from ockg.pipeline.worker.waiting import wait_for

log = logging.getLogger(__name__)

_LEAVE_SECONDS = 10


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
    # Faust has a thread, and so has each detector. They would wait out the default 5 ms for a turn.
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
        self._metrics.add_scoring_process(scoring.pid)
        self._app: WorkerApp | None = None

    async def serve(self) -> None:
        kafka, raw = self._config.kafka, [topic for plan in self._plans for topic in plan.topics]
        partitions = await create_topics(kafka)
        raw_partitions = await ensure_topics(kafka, raw_specs(kafka, raw))
        if kafka.security_protocol == "SASL_PLAINTEXT":
            log.warning("SASL_PLAINTEXT is not encrypted. SASL_SSL is.")
        async with serve_endpoints(
            self._config.worker,
            self._metrics.registry,
            unhealthy=self._unhealthy,
            unready=self._unready,
        ):
            log.info("Scoring in process %d.", self._scoring.pid)
            self._app = WorkerApp(
                self._config, self._plans, self._metrics, self._scoring, partitions, raw_partitions
            )
            await self._run(self._app)
        log.info("Stopped.")

    async def _run(self, app: WorkerApp) -> None:
        starting = asyncio.create_task(app.start())
        renewing = asyncio.create_task(app.lease.renew_forever())
        try:
            while not self._stopping.is_set():
                self._scoring.check()
                ended = [task for task in (starting, renewing) if task.done()]
                failure = next(filter(None, (task.exception() for task in ended)), app.crash_reason)
                if failure or app.should_stop:
                    raise OckgError(f"Faust has stopped: {failure!r}. Start the worker again.")
                app.watch_recovery()
                await wait_for(self._stopping, 0.25)
        finally:
            await app.release()
            renewing.cancel()
            await asyncio.wait([asyncio.create_task(app.stop())], timeout=_LEAVE_SECONDS)

    def _unhealthy(self) -> str | None:
        return "Faust has stopped" if self._app and self._app.crashed else None

    def _unready(self) -> str | None:
        if not self._app or not self._app.serving:
            return "joining the group or recovering the tables"
        if not self._app.lease.held:
            return "out of touch with Kafka"
        if waiting := self._app.graphs.not_running:
            return f"not running: {', '.join(waiting)}"
        return "\n".join(self._app.graphs.problems) or None
