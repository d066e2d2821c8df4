"""The graphs that this worker owns. Each fails and starts again by itself."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress

from aiokafka.errors import KafkaError

from ockg.detector.errors import DetectorError
from ockg.pipeline.errors import OckgError
from ockg.pipeline.text import printable
from ockg.pipeline.worker.context import Host
from ockg.pipeline.worker.lease import LeaseLostError
from ockg.pipeline.worker.plan import GraphPlan
from ockg.pipeline.worker.records import Incoming
from ockg.pipeline.worker.session import Session
from ockg.pipeline.worker.tables import TableStore
from ockg.topics.names import OUTPUTS, STATE_TABLES, output_topic, state_topic

log = logging.getLogger(__name__)

_FINISH_SECONDS = 5
_FINISHING_AT_ONCE = 8
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0
_LEAST_PROBATION = 5.0


class OwnedGraphs:
    def __init__(self, host: Host, stores: Callable[[str], Mapping[str, TableStore]]) -> None:
        self._host, self._stores = host, stores
        self._runners: dict[bytes, _Runner] = {}

    @property
    def names(self) -> list[str]:
        return [one.plan.name for one in self._runners.values()]

    @property
    def not_running(self) -> list[str]:
        return [one.plan.name for one in self._runners.values() if not one.running]

    @property
    def problems(self) -> list[str]:
        """Of the graphs that run, but get next to nothing to watch."""
        found = ((one.plan.name, one.session.problem) for one in self._runners.values())
        return [f"{name}: {printable(problem)}" for name, problem in found if problem]

    def start(self, plans: Collection[GraphPlan]) -> None:
        """`plans` are all of this worker's. Those that run already go on."""
        host, prefix = self._host, self._host.config.kafka.prefix
        own = [output_topic(prefix, output) for output in OUTPUTS]
        own += [state_topic(prefix, table) for table in STATE_TABLES]
        host.cluster.follow([*own, *(topic for plan in plans for topic in plan.topics)])
        host.graphs = len(plans)
        # Graphs of one partition that recover together read it back together.
        for plan in sorted(plans, key=lambda plan: host.partition_of[plan.name]):
            if plan.name.encode() not in self._runners:
                self._runners[plan.name.encode()] = _Runner(host, plan, self._stores(plan.name))

    def deliver(self, key: bytes, record: Incoming) -> None:
        if runner := self._runners.get(key):
            runner.session.inbox.deliver(record)

    async def drop(self, names: Iterable[str]) -> None:
        """Cut their sessions short, which is as safe as a crash."""
        runners = [one for name in names if (one := self._runners.pop(name.encode(), None))]
        await asyncio.gather(*(runner.cancel() for runner in runners))

    async def stop(self) -> None:
        """Checkpoint as many as there is time for, and let go of them all."""
        turn = asyncio.Semaphore(_FINISHING_AT_ONCE)

        async def finish(runner: _Runner) -> None:
            async with turn:
                await runner.finish()

        with suppress(TimeoutError):
            async with asyncio.timeout(_FINISH_SECONDS):
                await asyncio.gather(*map(finish, self._runners.values()))
        await self.drop(self.names)


class _Runner:
    def __init__(self, host: Host, plan: GraphPlan, stores: Mapping[str, TableStore]) -> None:
        self._host, self.plan, self._stores = host, plan, stores
        self.session = Session(host, plan, stores)
        self._released = False
        self._probation = 0.0
        """How long a session must last to count as running: longer than those that failed."""
        host.metrics.adopt(plan.name)
        host.metrics.up.labels(plan.name).set_function(lambda: self.running)
        self._task = asyncio.create_task(self._keep_going())

    @property
    def running(self) -> bool:
        since = self.session.recovered_at
        return since is not None and time.monotonic() - since >= self._probation

    async def finish(self) -> None:
        self._released = True
        self.session.stop()
        if self.session.recovered_at is not None:
            await asyncio.wait([self._task])

    async def cancel(self) -> None:
        self._released = True
        while not self._task.done():
            self._task.cancel()
            await asyncio.wait([self._task], timeout=_FINISH_SECONDS)
        self._host.metrics.release(self.plan.name)

    async def _keep_going(self) -> None:
        host, name, pause = self._host, self.plan.name, _FIRST_PAUSE
        while not self._released:
            try:
                await self.session.run()
            except Exception as failure:
                if self._released:
                    return
                error, since = _first_cause(failure), self.session.recovered_at
                lasted, self.session.recovered_at = time.monotonic() - since if since else 0, None
                if isinstance(error, LeaseLostError) or not host.lease.held:
                    pause, self._probation = _FIRST_PAUSE, 0.0
                elif lasted > _LONGEST_PAUSE or pause == _FIRST_PAUSE:
                    pause, self._probation = _FIRST_PAUSE, _LEAST_PROBATION
                else:
                    self._probation = _LEAST_PROBATION + 2 * lasted
                host.metrics.failures.labels(name).inc()
                _report(name, error, pause)
                await host.writer.settle(name.encode())
                await asyncio.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
            self.session = Session(host, self.plan, self._stores)


def _first_cause(error: BaseException) -> BaseException:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error


def _report(graph: str, error: BaseException, pause: float) -> None:
    foreseen = isinstance(error, OckgError | DetectorError | KafkaError | OSError)
    log.error(
        "%s: %s. It starts again from its checkpoint in %g s.",
        *(graph, str(error).rstrip(".") or type(error).__name__, pause),
        exc_info=None if foreseen else error,
    )
