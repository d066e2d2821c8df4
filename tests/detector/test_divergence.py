import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from ockg.detector import DetectorError, estimate_divergence
from ockg.detector.estimator.problem import Problem
from ockg.detector.estimator.windows import pair_moments
from ockg.detector.solver.elimination import elimination_of
from ockg.detector.stream.network import Network
from tests.detector import dense

GRAPHS = {
    "weighted": nx.karate_club_graph(),
    "tree": nx.barabasi_albert_graph(21, 1, seed=0),
    "apart": nx.disjoint_union_all([nx.cycle_graph(5), nx.path_graph(3), nx.empty_graph(2)]),
    "single": nx.empty_graph(1),
}


def case(graph, atoms=11, seed=0):
    rng = np.random.default_rng(seed)
    before, after = rng.normal(size=(2, 30, len(graph), 2))
    after[:, :4] += 1.5
    return before, after, nx.to_numpy_array(graph), 1.5 * rng.normal(size=(atoms, 2))


@pytest.mark.parametrize("graph", GRAPHS.values(), ids=GRAPHS)
@pytest.mark.parametrize(
    "settings", [(1.0, 0.1, 0.01, 0.1), (0.5, 0.5, 1e-4, 1e-5), (2.0, 0.0, 10.0, 1e-3)], ids=str
)
def test_it_agrees_with_a_dense_solve(graph, settings):
    arguments = *case(graph), *settings
    dense.assert_close(estimate_divergence(*arguments), dense.divergence(*arguments), 1e-4)


@pytest.mark.parametrize("atoms", [1, 2, 7, 8, 9, 16, 33])
def test_any_number_of_atoms(atoms):
    arguments = *case(GRAPHS["tree"], atoms), 1.0, 0.1, 0.01, 0.1
    dense.assert_close(estimate_divergence(*arguments), dense.divergence(*arguments), 1e-6)


def test_a_graph_too_rich_to_factor_exactly():
    graph = nx.random_regular_graph(10, 500, seed=0)
    assert len(elimination_of(Network.from_graph(graph)).joins)
    arguments = *case(graph, atoms=3), 1.0, 0.1, 0.01, 0.001
    dense.assert_close(estimate_divergence(*arguments), dense.divergence(*arguments), 1e-6)


@pytest.mark.parametrize(
    "graph",
    [
        nx.barabasi_albert_graph(3000, 1, seed=0),
        nx.grid_2d_graph(50, 50),
        nx.random_regular_graph(6, 3000, seed=0),
    ],
    ids=["tree", "grid", "expander"],
)
def test_large_graphs_keep_a_sparse_factor_and_a_short_solve(graph):
    network, rng = Network.from_graph(graph), np.random.default_rng(0)
    problem = Problem(0.1, 1 / len(graph), 0.003, centred=True, tolerance=5e-3)
    windows = rng.normal(size=(2, 30, len(graph), 1))
    moments = pair_moments(
        *windows, problem.shares, np.linspace(-3, 3, 8)[:, None], 0.7, np.float64
    )
    _, iterations = problem.solve(moments, network, np.zeros_like(moments.vectors()))
    assert len(elimination_of(network).later) < 20 * len(graph)
    assert iterations < 15


@pytest.mark.parametrize("graph", GRAPHS.values(), ids=GRAPHS)
def test_converged_coordinate_descent_agrees_with_a_dense_solve(graph):
    before, after, adjacency, atoms = case(graph)
    problem = Problem(0.1, 0.01, 0.01, solver="cbcgd", tolerance=1e-7)
    moments = pair_moments(before, after, problem.shares, atoms, 1.0, np.float64)
    found, cycles = problem.solve(moments, Network(adjacency), np.zeros_like(moments.vectors()))
    assert cycles > 1
    dense.assert_close(
        found, dense.divergence(before, after, adjacency, atoms, 1.0, 0.1, 0.01, 0.01)
    )


def test_other_forms_of_the_arguments():
    graph = GRAPHS["weighted"]
    before, after, adjacency, atoms = case(graph)
    expected = estimate_divergence(before[:, :, :1], after[:, :, :1], adjacency, atoms[:, :1])
    for form in (
        sparse.csr_array(adjacency),
        graph,
        adjacency.tolist(),
        adjacency + np.eye(len(graph)),
    ):
        found = estimate_divergence(before[:, :, 0], after[:, :, 0], form, atoms[:, 0])
        np.testing.assert_allclose(found, expected, atol=1e-8)


def test_a_missing_reading_is_left_out():
    before, after, adjacency, atoms = case(GRAPHS["tree"])
    expected = estimate_divergence(before[1:], after, adjacency, atoms)
    before[0, :, 1] = np.nan
    np.testing.assert_allclose(
        estimate_divergence(before, after, adjacency, atoms), expected, atol=1e-8
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"before": np.zeros((5, 2, 2))}, "before has shape"),
        ({"after": np.full((5, 21, 2), np.inf)}, "infinite"),
        ({"after": np.full((5, 21, 2), np.nan)}, "no complete reading for node 0"),
        ({"adjacency": -np.ones((21, 21))}, "negative"),
        ({"adjacency": np.ones((21, 3))}, "square"),
        ({"dictionary": np.zeros((0, 2))}, "not empty"),
        ({"adjacency": [[0, 1], [1]]}, "array of numbers"),
        ({"alpha": 1.0}, "alpha must be below 1"),
        ({"sigma": 0}, "sigma must be above 0"),
    ],
)
def test_refusals(change, words):
    arguments = dict(
        zip(("before", "after", "adjacency", "dictionary"), case(GRAPHS["tree"]), strict=True)
    )
    with pytest.raises(DetectorError, match=words):
        estimate_divergence(**arguments | change)
