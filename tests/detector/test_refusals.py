import networkx as nx
import numpy as np
import pytest

from ockg.detector import Detector, DetectorError, SettingsError
from tests.detector.streams import FIXED, GRID, noise, plain, watch


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"windw": 5}, "Did you mean 'window'"),
        ({"window": 1}, "window must be at least 2"),
        ({"window": 2.5}, "whole number"),
        ({"window": "5"}, "must be a number"),
        ({"window": True}, "must be a number"),
        ({"window": None}, "must be a number"),
        ({"warmup": 99}, "at least 100"),
        ({"alpha": 1}, "alpha must be below 1"),
        ({"sigma": float("nan")}, "must be a number"),
        ({"method": "cusum"}, "one of ockg, pool, nougat"),
        ({"season": 501}, "two whole seasons"),
        ({"preset": "paper", "season": 7}, "no part of the published"),
        ({"node_threshold": {0: -1}}, "node_threshold of 0"),
        ({"node_threshold": {"x": 1}}, "'x', which the graph lacks"),
    ],
)
def test_impossible_settings(settings, words):
    with pytest.raises(SettingsError, match=words):
        Detector(GRID, **settings)


@pytest.mark.parametrize(
    ("graph", "settings", "words"),
    [
        (nx.Graph(), {}, "no nodes"),
        (np.eye(3), {}, "networkx graph"),
        (nx.Graph([("a", "b", {"weight": -1})]), {}, "between 'a' and 'b' has weight -1"),
        (nx.Graph([("a", "b", {"weight": "heavy"})]), {}, "weight 'heavy'"),
        (nx.empty_graph(100_001), {}, "limit is 100,000"),
        (nx.empty_graph(4001), {"method": "nougat"}, "at most 4,000"),
        (nx.empty_graph(1000), {"window": 100_000}, "GiB"),
    ],
)
def test_impossible_graphs(graph, settings, words):
    with pytest.raises(DetectorError, match=words):
        Detector(graph, **settings)


@pytest.mark.parametrize(
    ("snapshot", "words"),
    [
        (np.zeros(15), "shape"),
        (np.zeros((16, 2)), "like the first"),
        (np.full(16, np.inf), "node 0 has an infinite"),
        (["a"] * 16, "numbers"),
    ],
)
def test_a_refused_snapshot_leaves_no_trace(snapshot, words):
    values = noise(411)
    detector = watch(values[:-1], **FIXED).detector
    with pytest.raises(DetectorError, match=words):
        detector.update(snapshot)
    assert plain(detector.update(values[-1])) == plain(watch(values, **FIXED).results[-1])


def test_an_interrupted_warmup_is_not_taken_for_one_that_goes_on(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    detector = watch(noise(399), **FIXED).detector
    monkeypatch.setattr("ockg.detector.detector.warm_up", interrupt)
    with pytest.raises(KeyboardInterrupt):
        detector.update(np.zeros(16))
    with pytest.raises(DetectorError, match="interrupted"):
        detector.update(np.zeros(16))


def test_directions_loops_and_repeats_leave_the_heaviest_edge():
    tangled = nx.MultiDiGraph([(0, 1, {"weight": 1}), (1, 0, {"weight": 3}), (1, 1, {"weight": 9})])
    assert Detector(tangled).fingerprint == Detector(nx.Graph([(0, 1, {"weight": 3})])).fingerprint
    assert Detector(tangled).fingerprint != Detector(nx.path_graph(2)).fingerprint
