import networkx as nx
import numpy as np
import pytest

from ockg.detector.estimator.cross_validation import cross_validate
from ockg.detector.estimator.dictionary import Dictionary
from ockg.detector.estimator.problem import Problem
from ockg.detector.stream.network import Network
from tests.detector.streams import CORNER, FIXED, GRID, named, noise, plain, watch


def shifted():
    values = noise(560)
    values[480:, CORNER] += 3
    return values


def test_the_score_is_the_sum_of_the_node_scores_and_peaks_a_window_late():
    outcome = watch(shifted(), **FIXED)
    scored = outcome.results[400:]
    assert all(
        r.score == pytest.approx(r.node_scores.sum()) and r.node_scores.min() >= 0 for r in scored
    )
    assert abs(max(scored, key=lambda r: r.score).step - 499) <= 1
    [alarm], [found] = outcome.alarms, outcome.localizations
    assert alarm.step == next(r.step for r in scored if r.score > 8)
    assert (alarm.threshold, found.change_step, named(found)) == (8, 480, CORNER)


def test_a_large_offset_costs_no_precision():
    [found] = watch(shifted() + 1e9, **FIXED).localizations
    assert (found.change_step, named(found)) == (480, CORNER)


def test_each_node_can_have_its_own_threshold():
    thresholds = dict.fromkeys(GRID, 1.5) | {0: 100.0, 1: 0.5}
    [found] = watch(shifted(), **FIXED | {"node_threshold": thresholds}).localizations
    assert {node.node: node.threshold for node in found.nodes} == {1: 0.5, 4: 1.5, 5: 1.5}


def test_with_nothing_set_it_tunes_and_calibrates_itself():
    [found] = watch(shifted(), preset="paper").localizations
    assert found.change_step == 480
    assert set(CORNER) == {node.node for node in found.nodes[:4]}


def test_pool_is_ockg_without_the_edges():
    pool = watch(shifted(), **FIXED, method="pool").results
    lonely = watch(shifted(), nx.empty_graph(len(GRID)), **FIXED).results
    shared = watch(shifted(), **FIXED).results
    assert (
        [plain(r)[:4] for r in pool]
        == [plain(r)[:4] for r in lonely]
        != [plain(r)[:4] for r in shared]
    )


def test_nougat_reports_the_norm_of_a_filtered_signal():
    scored = watch(shifted(), **FIXED | {"gamma": 0.5}, method="nougat").results[400:]
    assert all(r.score == pytest.approx(np.linalg.norm(r.node_scores)) for r in scored)
    peak = max(scored, key=lambda r: r.score)
    assert 480 < peak.step <= 520
    assert peak.node_scores.argmax() in CORNER


def test_cross_validation_shares_when_nodes_agree_and_not_when_they_differ():
    atoms, network = np.linspace(-4, 4, 9)[:, None], Network.from_graph(GRID)
    dictionaries = [Dictionary(atoms, sigma, 0.1, 9) for sigma in (0.05, 1.0)]
    problems = [Problem(0.1, lam, 1e-3 / lam) for lam in (1e-4, 1.0)]
    readings = noise(120, len(GRID), 1)

    def chosen():
        problem, dictionary = cross_validate(
            readings, network, dictionaries, problems, np.float64, np.random.default_rng(0)
        )
        return problem.lam, dictionary.sigma

    assert chosen() == (1.0, 1.0)
    readings[60:, ::2] += 2
    readings[60:, 1::2] -= 2
    assert chosen() == (1e-4, 1.0)
