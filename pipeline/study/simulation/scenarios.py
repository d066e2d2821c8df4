"""The paper's four synthetic scenarios."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import ndtr

Values = NDArray[np.float64]
Nodes = NDArray[np.int64]

_CLUSTERS, _CLUSTER_SIZE = 4, 20
_UNIT_UNIFORM = math.sqrt(3)
# By cluster: correlation before, correlation after, mean after.
_IB_CHANGES = ((0.8, -0.8, 0.0), (0.8, 0.0, 0.0), (-0.8, 0.0, 0.0), (0.8, 0.8, 1.0))


@dataclass(frozen=True)
class Scenario:
    title: str
    change_step: int
    windows: tuple[int, int, int]
    """the paper's three"""
    graph: Callable[[Generator], nx.Graph]
    draw: Callable[[Generator, nx.Graph, int, int], tuple[Values, Nodes]]
    """from the steps before and after the change, the readings and the changed nodes"""

    def warmup(self, window: int) -> int:
        """The default of 20 windows, or as much of it as ends a window before the change."""
        return min(20 * window, self.change_step - window)


@dataclass(frozen=True)
class Simulation:
    scenario: str
    seed: int
    graph: nx.Graph
    values: Values
    """(steps, nodes, features)"""
    change_step: int
    changed: tuple[str, ...]
    window: int
    warmup: int


def simulate(name: str, seed: int = 0, window: int | None = None) -> Simulation:
    """Draw a graph and a recording that runs three windows past the change."""
    scenario = SCENARIOS[name]
    window = window or scenario.windows[0]
    rng = np.random.default_rng([seed, list(SCENARIOS).index(name)])
    graph = scenario.graph(rng)
    values, changed = scenario.draw(rng, graph, scenario.change_step, 3 * window)
    names = [f"n{node:02}" for node in graph]
    return Simulation(
        scenario=name,
        seed=seed,
        graph=nx.relabel_nodes(graph, dict(enumerate(names))),
        values=values,
        change_step=scenario.change_step,
        changed=tuple(names[node] for node in sorted(changed)),
        window=window,
        warmup=scenario.warmup(window),
    )


def _clusters(rng: Generator) -> nx.Graph:
    chances = np.where(np.eye(_CLUSTERS), 0.5, 0.01).tolist()
    while True:
        sizes = [_CLUSTER_SIZE] * _CLUSTERS
        graph = nx.stochastic_block_model(sizes, chances, seed=int(rng.integers(2**31)))
        if nx.is_connected(graph):
            return graph


def _tree(rng: Generator) -> nx.Graph:
    while True:
        graph = nx.barabasi_albert_graph(100, 1, seed=int(rng.integers(2**31)))
        if nx.diameter(graph) > 4:
            return graph


def _members(cluster: int) -> Nodes:
    return np.arange(cluster * _CLUSTER_SIZE, (cluster + 1) * _CLUSTER_SIZE)


def _neighbourhood(rng: Generator, graph: nx.Graph) -> Nodes:
    """Within four hops of a node drawn by degree, and never the whole graph."""
    degrees = np.array([degree for _, degree in graph.degree])
    while True:
        centre = int(rng.choice(len(graph), p=degrees / degrees.sum()))
        nodes = list(nx.single_source_shortest_path_length(graph, centre, cutoff=4))
        if len(nodes) < len(graph):
            return np.array(nodes)


def _pairs(rng: Generator, steps: int, nodes: int, correlation: float) -> Values:
    values = rng.normal(size=(steps, nodes, 2))
    values[..., 1] = correlation * values[..., 0] + math.sqrt(1 - correlation**2) * values[..., 1]
    return values


def _to_copula(rng: Generator, graph: nx.Graph, before: int, after: int) -> tuple[Values, Nodes]:
    values = _pairs(rng, before + after, len(graph), 0.8)
    changed = _members(int(rng.integers(_CLUSTERS)))
    # This latent correlation gives the uniform marginals a correlation of 0.8.
    latent = _pairs(rng, after, len(changed), 2 * math.sin(0.8 * math.pi / 6))
    values[before:, changed] = _UNIT_UNIFORM * (2 * ndtr(latent) - 1)
    return values, changed


def _two_clusters(rng: Generator, graph: nx.Graph, before: int, after: int) -> tuple[Values, Nodes]:
    values = np.hstack([_pairs(rng, before + after, _CLUSTER_SIZE, c[0]) for c in _IB_CHANGES])
    clusters = rng.choice(_CLUSTERS, 2, replace=False)
    for cluster in clusters:
        _, correlation, mean = _IB_CHANGES[cluster]
        values[before:, _members(cluster)] = mean + _pairs(rng, after, _CLUSTER_SIZE, correlation)
    return values, np.concatenate([_members(cluster) for cluster in clusters])


def _mean_shift(rng: Generator, graph: nx.Graph, before: int, after: int) -> tuple[Values, Nodes]:
    shape = before + after, len(graph)
    values = np.dstack([_pairs(rng, *shape, 0.8), rng.normal(size=shape)])
    changed = _neighbourhood(rng, graph)
    values[before:, changed, 0] += 1
    return values, changed


def _to_uniform(rng: Generator, graph: nx.Graph, before: int, after: int) -> tuple[Values, Nodes]:
    values = rng.normal(size=(before + after, len(graph), 1))
    changed = _neighbourhood(rng, graph)
    values[before:, changed] = rng.uniform(-_UNIT_UNIFORM, _UNIT_UNIFORM, (after, len(changed), 1))
    return values, changed


SCENARIOS = {
    "Ia": Scenario(
        "one cluster turns from normal to uniform", 2000, (125, 250, 500), _clusters, _to_copula
    ),
    "Ib": Scenario(
        "two clusters change correlation or mean", 500, (25, 50, 100), _clusters, _two_clusters
    ),
    "IIa": Scenario("a neighbourhood's mean shifts", 1000, (25, 50, 100), _tree, _mean_shift),
    "IIb": Scenario(
        "a neighbourhood turns from normal to uniform", 2000, (125, 250, 500), _tree, _to_uniform
    ),
}
