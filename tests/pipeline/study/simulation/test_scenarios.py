import json

import networkx as nx
import numpy as np
import pytest
from scipy.stats import kurtosis

from harness.terminal import ockg
from ockg.pipeline.cli.simulate import SCENARIO_NAMES
from ockg.pipeline.study.simulation import SCENARIOS, simulate


def parts(name, seed=0):
    """The changed nodes' readings before and after the change, and the others' after it."""
    simulation = simulate(name, seed, window=200)
    changed = np.isin(list(simulation.graph), simulation.changed)
    before, after = np.split(simulation.values, [simulation.change_step])
    return [
        part.reshape(-1, part.shape[2])
        for part in (before[:, changed], after[:, changed], after[:, ~changed])
    ]


def test_the_command_offers_every_scenario():
    assert list(SCENARIO_NAMES) == list(SCENARIOS)


@pytest.mark.parametrize(("name", "covariance"), [("Ia", [[1, 0.8], [0.8, 1]]), ("IIb", 1)])
def test_turning_uniform_keeps_the_first_two_moments(name, covariance):
    for part, excess in zip(parts(name), (0, -1.2, 0), strict=True):
        np.testing.assert_allclose(np.cov(part.T), covariance, atol=0.06)
        np.testing.assert_allclose(kurtosis(part), excess, atol=0.25)


def test_the_mean_of_one_feature_shifts():
    before, after, others = (part.mean(axis=0) for part in parts("IIa"))
    np.testing.assert_allclose(
        [before, after, others], [[0, 0, 0], [1, 0, 0], [0, 0, 0]], atol=0.06
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_changed_nodes(seed):
    assert [len(simulate(name, seed).changed) for name in ("Ia", "Ib")] == [20, 40]
    simulation = simulate("IIa", seed)
    region = simulation.graph.subgraph(simulation.changed)
    assert len(region) < 100
    assert nx.radius(region) <= 4


def test_detect_finds_what_simulate_wrote(tmp_path):
    ockg("simulate", "IIa", "--out", tmp_path, "--seed", 3)
    done = ockg("detect", tmp_path / "recording.csv", "--config", tmp_path / "ockg.toml", "--json")
    _, found = map(json.loads, done.stdout.splitlines())
    truth = json.loads((tmp_path / "truth.json").read_text())
    named = {node["node"] for node in found["nodes"]}
    assert (found["change_step"], found["change_ts"]) == (truth["change_step"], truth["change_ts"])
    assert len(named ^ set(truth["nodes"])) <= len(truth["nodes"]) / 4
