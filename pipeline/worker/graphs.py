"""The graphs that this worker owns. Each fails and starts again by itself."""

import asyncio
import logging
import time
from collections.abc import Iterable

from aiokafka.errors import KafkaError

from ockg.detector.errors import DetectorError
from ockg.pipeline.errors import OckgError
from ockg.pipeline.kafka.admin import ensure_topics, raw_specs
from ockg.pipeline.text import printable
from ockg.pipeline.worker.plan import GraphPlan
from ockg.pipeline.worker.records import Incoming
from ockg.pipeline.worker.session import Host, Session

log = logging.getLogger(__name__)

_FINISH_SECONDS = 5
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0


class OwnedGraphs:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._runners: dict[bytes, _Runner] = {}

    @property
    def not_running(self) -> list[str]:
        return [one.plan.name for one in self._runners.values() if not one.session.running]

    @property
    def problems(self) -> list[str]:
        """Of the graphs that run, but get next to nothing to watch."""
        found = ((one.plan.name, one.session.problem) for one in self._runners.values())
        return [f"{name}: {printable(problem)}" for name, problem in found if problem]

    def start(self, plans: Iterable[GraphPlan]) -> None:
        for plan in plans:
            if plan.name.encode() not in self._runners:
                self._runners[plan.name.encode()] = _Runner(self._host, plan)

    def deliver(self, key: bytes, record: Incoming) -> None:
        if runner := self._runners.get(key):
            runner.session.inbox.deliver(record)

    async def stop(self) -> None:
        """Checkpoint and let go of them all."""
        await asyncio.gather(*(runner.stop() for runner in self._runners.values()))
        self._runners.clear()


class _Runner:
    def __init__(self, host: Host, plan: GraphPlan) -> None:
        self._host, self.plan = host, plan
        self.session = Session(host, plan)
        self._released = False
        self._task = asyncio.create_task(self._keep_going())

    async def stop(self) -> None:
        self._released = True
        self.session.stopping.set()
        if self.session.running:
            await asyncio.wait([self._task], timeout=_FINISH_SECONDS)
        # Cutting a session short is as safe as a crash.
        while not self._task.done():
            self._task.cancel()
            await asyncio.wait([self._task], timeout=_FINISH_SECONDS)
        self._host.metrics.release(self.plan.name)

    async def _keep_going(self) -> None:
        host, name, pause, again = self._host, self.plan.name, _FIRST_PAUSE, False
        host.metrics.adopt(name)
        while not self._released:
            started = time.monotonic()
            try:
                if again:
                    await host.lease.acquire()
                    specs = raw_specs(host.config.kafka, self.plan.topics)
                    host.raw_partitions.update(await ensure_topics(host.config.kafka, specs))
                    self.session = Session(host, self.plan)
                await self.session.run()
            except Exception as error:
                if self._released:
                    return
                host.metrics.up.labels(name).set(0)
                host.metrics.failures.labels(name).inc()
                if time.monotonic() - started > _LONGEST_PAUSE or not host.lease.held:
                    pause = _FIRST_PAUSE
                _report(name, error, pause)
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
            again = True


def _report(graph: str, error: BaseException, pause: float) -> None:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    foreseen = isinstance(error, OckgError | DetectorError | KafkaError | OSError)
    log.error(
        "%s: %s. It starts again from its checkpoint in %g s.",
        *(graph, str(error).rstrip(".") or type(error).__name__, pause),
        exc_info=None if foreseen else error,
    )
