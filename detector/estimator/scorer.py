"""The estimation step of the paper's Algorithm 1: readings in, raw node scores out."""

import dataclasses
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from ockg.detector.estimator.dictionary import Dictionary
from ockg.detector.estimator.direction import Direction
from ockg.detector.estimator.nougat import Nougat
from ockg.detector.estimator.problem import Problem
from ockg.detector.estimator.windows import Windows
from ockg.detector.numerics.arrays import Floats
from ockg.detector.state import stored
from ockg.detector.stream.network import Network

_WINDOWS_BETWEEN_REBUILDS = 32
_STEPS_BETWEEN_PRECONDITIONERS = 256
_ROUGH = 32
# Moments of this size come from main memory, and one thread spends much of its time waiting.
_BYTES_WORTH_A_THREAD = 8_000_000

_T = TypeVar("_T")


@dataclass(frozen=True)
class Recipe:
    """What tuning chose: a problem and a first dictionary for each direction."""

    directions: tuple[tuple[Problem, Dictionary], ...]
    dtype: type[np.floating]
    nougat: bool

    def roughly(self) -> "Recipe":
        """For calibration: conjugate gradients stop sooner, with under 1% of unbiased error."""
        directions = tuple(
            (dataclasses.replace(p, tolerance=_ROUGH * p.tolerance) if p.solver == "pcg" else p, d)
            for p, d in self.directions
        )
        return dataclasses.replace(self, directions=directions)


@stored("Scorer")
@dataclass
class Scorer:
    windows: Windows
    directions: list[Direction]
    nougat: Nougat | None
    steps: int = 0

    @classmethod
    def start(cls, recipe: Recipe, readings: Floats, network: Network) -> Self:
        """`readings` fills the windows: (2n, nodes, features), complete."""
        windows = Windows.holding(readings, recipe.dtype)
        directions = [
            Direction.start(problem, dataclasses.replace(dictionary), windows)
            for problem, dictionary in recipe.directions
        ]
        nougat = Nougat.start(directions[0], network) if recipe.nougat else None
        return cls(windows, directions, nougat)

    def step(self, snapshot: Floats, network: Network, learn: bool = True) -> Floats:
        """Take (nodes, features) readings, and return the sum of the directions' divergences."""
        slide = self.windows.push(snapshot)
        self.steps += 1
        self._each(Direction.slide, slide, self.windows, learn)
        if self.steps % (_WINDOWS_BETWEEN_REBUILDS * self.windows.length) == 0:
            self._each(Direction.rebuild, self.windows)
        elif self.steps % _STEPS_BETWEEN_PRECONDITIONERS == 0:
            for direction in self.directions:
                direction.preconditioner = None
        if self.nougat:
            scores = self.nougat.evaluate(self.directions[0], slide)
            self.nougat.descend(self.directions[0])
            return scores
        forward, backward = self._each(Direction.divergence, network)
        return forward + backward

    def _each(self, work: Callable[..., _T], *arguments: object) -> list[_T]:
        """The directions write to nothing that they share, so a large graph's run side by side."""
        first, *others = self.directions
        if first.moments.second.nbytes < _BYTES_WORTH_A_THREAD:
            return [work(direction, *arguments) for direction in self.directions]
        # A pool that outlived the call would not survive a fork.
        with ThreadPoolExecutor(1) as pool:
            pending = [pool.submit(work, other, *arguments) for other in others]
            return [work(first, *arguments), *(one.result() for one in pending)]
