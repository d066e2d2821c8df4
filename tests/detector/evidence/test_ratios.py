"""The many-span solve against the paper's system, written out densely."""

import networkx as nx
import numpy as np
import pytest

from ockg.detector import Settings
from ockg.detector.evidence.contrasts import REFERENCE, Contrasts
from ockg.detector.evidence.ratios import Ratios
from ockg.detector.stream.network import Network
from tests.detector.streams import noise

SPANS = np.array([1.5, 4.5, 13.5])


@pytest.mark.parametrize("features", [1, 3])
def test_theta_solves_the_papers_system_at_every_span(features):
    graph = nx.connected_watts_strogatz_graph(14, 4, 0.3, seed=1)
    network, readings = Network.from_graph(graph), noise(200, 14, features)
    ratios = Ratios.start(readings, SPANS, network, Settings())
    for snapshot in readings:
        h = ratios.update(snapshot, np.ones(14, bool), True)
    counted = np.arange(14) != 5
    fit = ratios.solve(h, counted, network)
    h = h * counted[:, None, None]
    np.testing.assert_allclose(fit.own, (h**2).sum(axis=2).T, rtol=1e-4)
    for k, coupling in enumerate(ratios.couplings):
        system = np.eye(14) + coupling * nx.laplacian_matrix(graph).toarray()
        theta = np.einsum("vw,wsk->vsk", np.linalg.inv(system), h) * counted[:, None, None]
        np.testing.assert_allclose(fit.shared[k], (theta**2).sum(axis=2).T, rtol=0.02)
        np.testing.assert_allclose(
            fit.agreement[k], (theta * h).sum(axis=2).T, rtol=0.02, atol=0.01
        )


def test_a_contrast_is_two_moving_averages_apart():
    values = noise(400, 1)
    contrasts = Contrasts.start(SPANS, np.ones(1), np.zeros((1, 3)), 1, np.float64)
    for value in values:
        contrasts.update(value[None], np.zeros(1, bool), False)

    def average(span):
        mean = 0
        for count, [value] in enumerate(values, 1):
            mean += (value - mean) / min(count, span)
        return mean

    expected = [average(span) - average(REFERENCE * span) for span in SPANS]
    np.testing.assert_allclose((contrasts.recent - contrasts.reference).ravel(), expected)


@pytest.mark.parametrize("memory", [0, 0.95])
def test_contrasts_have_unit_noise_whatever_the_memory(memory):
    values, state = noise(6000, 20), np.zeros(20)
    contrasts = Contrasts.start(SPANS, np.ones(20), np.zeros((20, 3)), 1, np.float64)
    seen = []
    for step, shock in enumerate(values):
        state = memory * state + 3 * shock
        seen.append(contrasts.update(state[:, None], np.ones(1, bool), False))
        if step % 32 == 0:
            contrasts.refresh()
    np.testing.assert_allclose(np.std(seen[3000:], axis=(0, 1, 3)), 1, atol=0.1)
