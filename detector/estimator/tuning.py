"""From the settings and the warm-up, the kernel, the dictionaries and the penalties."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ockg.detector.estimator.cross_validation import cross_validate
from ockg.detector.estimator.dictionary import Dictionary, median_distance
from ockg.detector.estimator.problem import Problem
from ockg.detector.estimator.scorer import Recipe
from ockg.detector.numerics.arrays import Floats
from ockg.detector.settings import Settings
from ockg.detector.stream.network import Network

_PAPER_COHERENCE = 0.1
_PAPER_LAMS = (10.0, 1.0, 0.1, 1e-2, 1e-3)
_PAPER_GAMMAS = (1.0, 0.1, 1e-3, 1e-5)
# The paper leaves open how the median distance becomes σ, at what width its first dictionary is
# built, and its solver's tolerance. These reproduce its table: see docs/paper.md.
_PAPER_WIDTH = 0.5
_PAPER_SPACING = 0.7
_PAPER_TOLERANCE = {"cbcgd": 1e-2, "pcg": 1e-4}

# Readings further from 0 than this many kernel widths would lose digits that matter.
_SINGLE_PRECISION_RANGE = 1e3


def tune(readings: Floats, network: Network, settings: Settings, rng: Generator) -> Recipe:
    """Cross-validate each direction over the paper's grid, on (2n, nodes, features) readings."""
    points = readings.reshape(-1, readings.shape[2])
    widths = _given(settings.sigma, _published_widths(readings))
    coherence = settings.coherence or _PAPER_COHERENCE
    first = _covering(
        points,
        settings.sigma or _PAPER_SPACING * widths[len(widths) // 2],
        coherence,
        settings.max_atoms,
    )
    dictionaries = [dataclasses.replace(first, sigma=sigma) for sigma in widths]
    # Without edges only λγ matters, and λ = 1/N makes γ each node's own ridge.
    lams = (
        [lam / network.mean_degree for lam in _PAPER_LAMS]
        if network.has_edges
        else [1 / network.size]
    )
    solver = settings.solver or "cbcgd"
    nougat = settings.method == "nougat"
    single = solver == "cbcgd" and np.abs(points).max() < _SINGLE_PRECISION_RANGE * widths[0]
    dtype = np.float32 if single else np.float64
    directions = []
    for backward in (False,) if nougat else (False, True):
        problems = [
            Problem(settings.alpha, lam, gamma, backward, False, solver, _PAPER_TOLERANCE[solver])
            for lam in _given(settings.lam, lams)
            for gamma in _given(settings.gamma, _PAPER_GAMMAS)
        ]
        if nougat:
            problems = [_for_nougat(problem) for problem in problems]
        directions.append(cross_validate(readings, network, dictionaries, problems, dtype, rng))
    return Recipe(tuple(directions), dtype, nougat)


def _given(value: float | None, grid: Sequence[float]) -> Sequence[float]:
    return grid if value is None else (value,)


def _for_nougat(problem: Problem) -> Problem:
    return dataclasses.replace(problem, alpha=0.0, centred=True)


def _published_widths(readings: Floats) -> list[float]:
    medians = [median_distance(readings[:, node]) for node in range(readings.shape[1])]
    low, middle, high = (_PAPER_WIDTH * np.quantile(medians, [0, 0.5, 1])).tolist()
    return sorted({low, (low + middle) / 2, middle, (middle + high) / 2, high})


def _covering(points: Floats, sigma: float, coherence: float, capacity: int) -> Dictionary:
    dictionary = Dictionary(np.zeros((0, points.shape[1])), sigma, coherence, capacity)
    dictionary.admit(points)
    return dictionary
