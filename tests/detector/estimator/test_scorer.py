"""The streaming path against a dense solve of the same windows and dictionary."""

import networkx as nx
import numpy as np
import pytest

from ockg.detector import Detector
from ockg.detector.estimator.dictionary import Dictionary, kernel
from ockg.detector.estimator.problem import Problem
from ockg.detector.estimator.scorer import Recipe, Scorer
from ockg.detector.stream.network import Network
from tests.detector import dense
from tests.detector.streams import noise

GRAPH = nx.barabasi_albert_graph(13, 2, seed=1)
NETWORK = Network.from_graph(GRAPH)
WINDOW = 10


def dense_scores(scorer, seen):
    """From the last 2n complete readings of each node."""
    own = [seen[:, v][~np.isnan(seen[:, v]).any(axis=1)][-2 * WINDOW :] for v in GRAPH]
    windows, total = np.split(np.stack(own, axis=1), 2), 0
    for direction, order in zip(scorer.directions, (1, -1), strict=True):
        p, d = direction.problem, direction.dictionary
        fit = d.atoms, d.sigma, p.alpha, p.lam, p.gamma, float(p.centred)
        total += dense.divergence(*windows[::order], nx.to_numpy_array(GRAPH), *fit)
    return total


def drifting(steps):
    values = noise(steps, len(GRAPH), 2)
    values[steps // 3 :, :5] += 2.5
    values[2 * steps // 3 :, 8:] *= 3
    values[2 * WINDOW :][
        np.random.default_rng(1).random((steps - 2 * WINDOW, len(GRAPH))) < 0.1, 1
    ] = np.nan
    return values


@pytest.mark.parametrize(("solver", "tolerance"), [("pcg", 1e-4), ("cbcgd", 1e-6)])
def test_across_additions_evictions_and_missing_readings(solver, tolerance):
    values = drifting(120)
    directions = (
        (
            Problem(0.1, 0.02, 0.01, False, False, solver, tolerance),
            Dictionary(values[0, :1], 1.0, 0.4, 12),
        ),
        (
            Problem(0.1, 0.05, 0.10, True, False, solver, tolerance),
            Dictionary(values[0, 1:2], 1.5, 0.5, 9),
        ),
    )
    scorer = Scorer.start(Recipe(directions, np.float64, False), values[: 2 * WINDOW], NETWORK)
    sizes, ever = set(), set()
    for step in range(2 * WINDOW, len(values)):
        dense.assert_close(
            scorer.step(values[step], NETWORK), dense_scores(scorer, values[: step + 1])
        )
        atoms = scorer.directions[0].dictionary.atoms
        sizes.add(len(atoms))
        ever |= set(map(tuple, atoms))
    assert len(sizes) > 2
    assert max(sizes) == 12 < len(ever)


def test_the_dictionary_takes_only_uncovered_readings():
    dictionary = Dictionary(np.zeros((0, 2)), 1.0, 0.3, 1000)
    points = noise(2000, 2)
    dictionary.admit(points)
    assert np.triu(kernel(dictionary.atoms, dictionary.atoms, 1.0), 1).max() <= 0.3
    assert kernel(points, dictionary.atoms, 1.0).max(axis=1).min() > 0.3


def test_a_full_dictionary_evicts_its_most_redundant_atom():
    dictionary = Dictionary(np.array([[0.0], [10.0], [12.0]]), 1.0, 0.5, 3)
    assert dictionary.admit(np.array([[0.1], [30.0]])).tolist() == [0, 2]
    assert dictionary.atoms.ravel().tolist() == [0, 12, 30]


def test_directions_in_two_threads_give_the_same_bits(monkeypatch):
    def scores():
        detector = Detector(nx.path_graph(12), window=10, warmup=60, preset="paper", solver="pcg")
        stream = np.random.default_rng(0).normal(size=(400, 12, 2))
        stream[200:, :4] += 3
        return np.array([detector.update(x).node_scores for x in stream][60:])

    alone = scores()
    monkeypatch.setattr("ockg.detector.estimator.scorer._BYTES_WORTH_A_THREAD", 0)
    np.testing.assert_array_equal(scores(), alone)
