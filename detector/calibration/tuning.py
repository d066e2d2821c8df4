"""From the settings and the warm-up, the kernel, the dictionaries and the penalties."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import pdist

from ockg.detector.estimator.cross_validation import cross_validate
from ockg.detector.estimator.dictionary import Dictionary, first_atoms
from ockg.detector.estimator.problem import Problem
from ockg.detector.estimator.scorer import Recipe
from ockg.detector.numerics.arrays import Floats
from ockg.detector.settings import Settings
from ockg.detector.stream.network import Network

_PAPER_COHERENCE = 0.1
_PAPER_LAMS = (10.0, 1.0, 0.1, 1e-2, 1e-3)
_PAPER_GAMMAS = (1.0, 0.1, 1e-3, 1e-5)
# The paper leaves open how the median distance becomes σ, at what width its first dictionary is
# built, and its solver's tolerance. These reproduce its table: see docs/method.md.
_PAPER_WIDTH = 0.5
_PAPER_SPACING = 0.7
_PAPER_TOLERANCE = {"cbcgd": 1e-2, "pcg": 1e-4}

_AUTO_WIDTH = 0.5
_AUTO_COUPLING = 3.0
_AUTO_RIDGE = 0.003
_AUTO_LONE_RIDGE = 0.03
_AUTO_COHERENCES = (0.7, 0.6, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.1, 0.07, 0.05, 0.03, 0.01)
_AUTO_TOLERANCE = {"cbcgd": 1e-5, "pcg": 5e-3}
_AUTO_SAMPLE = 4000
# Below this ridge, single precision's rounding could make a node's matrix indefinite.
_SINGLE_PRECISION_RIDGE = 3e-4
# Readings further from 0 than this many kernel widths would lose digits that matter.
_SINGLE_PRECISION_RANGE = 1e3
_DISTANCE_SAMPLE = 500


def tune_as_published(
    readings: Floats, network: Network, settings: Settings, rng: Generator
) -> Recipe:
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
    return Recipe(tuple(directions), dtype, nougat, pause=0)


def tune_for_power(
    readings: Floats, network: Network, settings: Settings, rng: Generator
) -> Recipe:
    """Size everything to (steps, nodes, features) readings on a common scale.

    Cross-validation on change-free data rewards whatever fits a constant best, so it is not used.
    """
    points = readings.reshape(-1, readings.shape[2])
    points = points[rng.integers(len(points), size=_AUTO_SAMPLE)]
    points = points[~np.isnan(points).any(axis=1)]
    sigma = settings.sigma or _AUTO_WIDTH * _median_distance(points)
    if settings.coherence:
        dictionary = _covering(points, sigma, settings.coherence, settings.max_atoms)
    else:
        dictionary = _finest_covering(points, sigma, settings.max_atoms)
    lam = settings.lam or _AUTO_COUPLING / (network.size * network.mean_degree)
    ridge = _AUTO_RIDGE if network.has_edges else _AUTO_LONE_RIDGE
    gamma = settings.gamma or ridge / (network.size * lam)
    solver = settings.solver or "pcg"
    forward = Problem(settings.alpha, lam, gamma, False, True, solver, _AUTO_TOLERANCE[solver])
    nougat = settings.method == "nougat"
    problems = (
        [_for_nougat(forward)] if nougat else [forward, dataclasses.replace(forward, backward=True)]
    )
    single = solver == "pcg" and network.size * lam * gamma >= _SINGLE_PRECISION_RIDGE
    directions = tuple((problem, dictionary) for problem in problems)
    return Recipe(directions, np.float32 if single else np.float64, nougat, pause=settings.window)


def _given(value: float | None, grid: Sequence[float]) -> Sequence[float]:
    return grid if value is None else (value,)


def _for_nougat(problem: Problem) -> Problem:
    return dataclasses.replace(problem, alpha=0.0, centred=True)


def _median_distance(points: Floats) -> float:
    """Between readings that differ, so that counts and flags get a width too."""
    distances = pdist(points[:_DISTANCE_SAMPLE])
    return float(np.median(distances[distances > 0])) if distances.any() else 1.0


def _published_widths(readings: Floats) -> list[float]:
    medians = [_median_distance(readings[:, node]) for node in range(readings.shape[1])]
    low, middle, high = (_PAPER_WIDTH * np.quantile(medians, [0, 0.5, 1])).tolist()
    return sorted({low, (low + middle) / 2, middle, (middle + high) / 2, high})


def _covering(points: Floats, sigma: float, coherence: float, capacity: int) -> Dictionary:
    dictionary = Dictionary(np.zeros((0, points.shape[1])), sigma, coherence, capacity)
    dictionary.admit(points)
    return dictionary


def _finest_covering(points: Floats, sigma: float, capacity: int) -> Dictionary:
    """The densest covering that fits, with a tenth of the room left for readings unlike any yet.

    Its atoms stay for good, because the thresholds are calibrated on them.
    """
    room = capacity - max(1, capacity // 10)
    for coherence in _AUTO_COHERENCES:
        atoms = first_atoms(points, sigma, coherence, room + 1)
        if len(atoms) <= room:
            break
    atoms = atoms[:room]
    return Dictionary(atoms, sigma, coherence**4, capacity, fixed=len(atoms))
