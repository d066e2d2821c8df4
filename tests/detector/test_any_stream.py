"""What holds on any stream, however odd."""

import networkx as nx
import numpy as np
import pytest

from ockg.detector import Detector
from tests.detector.streams import plain

pytestmark = pytest.mark.slow


def odd_stream(rng, steps, nodes, features):
    x = rng.normal(size=(steps, nodes, features))
    for _ in range(rng.integers(3, 14)):
        start = rng.integers(steps) * (rng.random() < 0.8)
        rows = slice(start, start + int(steps ** rng.uniform(0, 1.3)), rng.choice([1, 1, 1, 3]))
        where = rows, rng.random(nodes) < rng.random(), slice(rng.integers(features), None)
        part, size = x[where], rng.choice([-1, 1]) * 10.0 ** rng.choice([-30, 0.5, 1, 1, 3, 60])
        kinds = part + size, part * size, part.round(), part.cumsum(axis=0), size, 0, np.nan
        x[where] = np.clip(kinds[rng.integers(len(kinds))], -1e120, 1e120)
    return x


@pytest.mark.parametrize("seed", range(20))
def test_scores_are_numbers_incidents_keep_their_order_and_the_state_is_whole(seed):
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(rng.choice([1, 2, 5, 12]), rng.random(), seed=seed)
    window, season = int(rng.choice([2, 3, 8, 20])), [None, None, 2, 7, 30][rng.integers(5)]
    warmup = max(2 * window, 2 * (season or 0), int(rng.choice([4, 30, 150])))
    detector = Detector(
        graph,
        window=window,
        warmup=warmup,
        season=season,
        baseline=str(rng.choice(["auto", "auto", "none", "own", "neighbours"])),
        false_alarm_every=int(rng.choice([10, 1000, 10**7])),
    )
    copy, stage = None, {}
    for step, x in enumerate(odd_stream(rng, warmup + 400, len(graph), rng.integers(1, 4))):
        skipped = int(rng.random() < 0.01) * 11
        result = detector.update(x, skipped=skipped)
        if copy:
            assert plain(copy.update(x, skipped=skipped)) == plain(result)
        if step == warmup + 300:
            copy = Detector.load(detector.save(), graph)
        if step >= warmup:
            assert np.isfinite([result.score, *result.node_scores]).all()
        if result.alarm:
            stage[step] = "alarmed"
        if found := result.localization:
            assert stage[found.alarm_step] == "alarmed"
            assert found.change_step <= found.alarm_step
            assert sorted(found.origins) == sorted(changed.node for changed in found.nodes)
            stage[found.alarm_step] = "localized"
        for notice in result.notices:
            if notice.kind == "resolved":
                assert stage.pop(notice.alarm_step) == "localized"
            elif notice.kind == "spreading":
                assert notice.alarm_step in stage
        assert set(detector.open_incidents) == set(stage)
