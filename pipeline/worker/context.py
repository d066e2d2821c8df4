"""What the two loops of a session share."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any

from ockg.pipeline.config import WorkerConfig
from ockg.pipeline.config.durations import SECOND
from ockg.pipeline.worker.inbox import Inbox
from ockg.pipeline.worker.metrics import Metrics
from ockg.pipeline.worker.outputs import Outputs
from ockg.pipeline.worker.plan import GraphPlan

_IDLE_SECONDS = 600


@dataclass(frozen=True)
class Context:
    plan: GraphPlan
    worker: WorkerConfig
    metrics: Metrics
    outputs: Outputs
    inbox: Inbox
    stopping: asyncio.Event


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


class Cadence:
    """Says when the next checkpoint is due."""

    def __init__(self, worker: WorkerConfig) -> None:
        self._seconds, self._most_steps = worker.checkpoint_every / SECOND, worker.checkpoint_steps
        self.reset()

    def reset(self) -> None:
        self.changed = False
        self._steps = 0
        self._saved_at = time.monotonic()

    def count(self, steps: int) -> None:
        self.changed = True
        self._steps += steps

    @property
    def steps_left(self) -> int:
        return max(self._most_steps - self._steps, 1)

    @property
    def due(self) -> bool:
        # Even an idle graph moves its offsets on, or retention would pass them.
        seconds = self._seconds if self.changed else max(self._seconds, _IDLE_SECONDS)
        return self._steps >= self._most_steps or time.monotonic() - self._saved_at >= seconds
