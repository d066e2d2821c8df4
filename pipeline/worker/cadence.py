"""When a checkpoint is due: once it saves enough work to be worth its cost."""

import random
import time

from ockg.pipeline.config import WorkerConfig
from ockg.pipeline.config.durations import SECOND

_WORTH = 10
"""The work that a checkpoint must save, as a multiple of its own cost."""
_FIXED_SECONDS, _BYTES_A_SECOND = 0.002, 100e6
"""About what one costs."""
_LEAST_SECONDS = 10
_IDLE_SECONDS = 600


class Cadence:
    def __init__(self, worker: WorkerConfig) -> None:
        self._seconds, self._most_steps = worker.checkpoint_every / SECOND, worker.checkpoint_steps
        self.reset(0)

    def reset(self, size: int) -> None:
        """A checkpoint of `size` bytes has been taken or loaded."""
        self.changed = False
        self._steps, self._work, self._saved_at = 0, 0.0, time.monotonic()
        self._cost = _FIXED_SECONDS + size / _BYTES_A_SECOND
        # Or graphs that began together would all write together.
        self._share = random.uniform(0.5, 1)

    def count(self, steps: int = 0, work: float = 0.0) -> None:
        """`work` is the CPU seconds that a crash would have to spend again."""
        self.changed = True
        self._steps += steps
        self._work += work

    @property
    def steps_left(self) -> int:
        return max(self._most_steps - self._steps, 1)

    @property
    def due(self) -> bool:
        age = time.monotonic() - self._saved_at
        if age >= _LEAST_SECONDS and self._work * self._share >= _WORTH * self._cost:
            return True
        # Even an idle graph moves its offsets on, or retention would pass them.
        seconds = self._seconds if self.changed else max(self._seconds, _IDLE_SECONDS)
        return self._steps >= self._most_steps or age >= self._share * seconds

    @property
    def patience(self) -> float:
        """The seconds for which `due` need not be asked again while nothing happens."""
        return min(self._seconds / 2, _LEAST_SECONDS) if self.changed else _LEAST_SECONDS
