import struct

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ockg.detector import Detector, StateError
from tests.detector.streams import CORNER, FIXED, GRID, noise, plain, watch

SETTINGS = {
    "auto": {"season": 6},
    "paper": FIXED | {"max_dictionary": 8, "node_threshold": {0: 2.0}},
    "nougat": FIXED | {"method": "nougat"},
}


def eventful():
    values = noise(330, 16, 2) + np.sin(np.arange(330) * np.pi / 3)[:, None, None]
    values[150:, CORNER] += 6
    values[165:200, 0] -= 6
    values[120:140, 9] = np.nan
    return values


@pytest.fixture(scope="module", params=SETTINGS)
def run(request):
    """The state before every step, and the step's result."""
    detector = Detector(GRID, window=10, warmup=100, **SETTINGS[request.param])
    return [(detector.save(), plain(detector.update(x))) for x in eventful()]


@settings(max_examples=20)
@given(step=st.integers(100, 329))
def test_saving_and_loading_at_any_step_changes_nothing(run, step):
    detector = Detector.load(run[step][0], GRID)
    assert detector.save() == run[step][0]
    assert [plain(detector.update(x)) for x in eventful()[step:]] == [
        result for _, result in run[step:]
    ]


def test_nor_does_it_during_the_warmup(run):
    assert Detector.load(run[0][0], GRID).steps == 0
    detector = Detector.load(run[57][0], GRID)
    assert [plain(detector.update(x)) for x in eventful()[57:]] == [
        result for _, result in run[57:]
    ]


@pytest.fixture(scope="module")
def warm():
    return watch(noise(420), **FIXED).detector


@pytest.mark.parametrize(
    ("graph", "change", "words"),
    [
        (GRID, {"window": 10}, "window was 20 and is now 10"),
        (GRID, {"sigma": None}, "sigma was 1.0 and is now unset"),
        (nx.relabel_nodes(GRID, {3: "x"}), {}, "new nodes: x; nodes gone: 3"),
        (nx.path_graph(16), {}, "edges"),
        (nx.empty_graph(range(15, -1, -1)), {}, "another order"),
    ],
)
def test_a_state_for_something_else_is_refused_with_the_difference(warm, graph, change, words):
    other = Detector(graph, **FIXED | {"window": 20, "warmup": 400} | change)
    with pytest.raises(StateError, match=words):
        other.restore(warm.state())
    assert other.steps == 0


def test_damage_anywhere_is_refused(warm):
    saved = warm.save()
    for at in [*range(24), *range(24, len(saved), len(saved) // 40)]:
        for damaged in (saved[:at], saved[:at] + bytes([saved[at] ^ 1]) + saved[at + 1 :]):
            with pytest.raises(StateError):
                Detector.load(damaged, GRID)


def test_parts_of_different_moments_are_refused(warm):
    later = Detector.load(warm.save(), GRID)
    later.update(np.zeros(16))
    with pytest.raises(StateError, match="theta part"):
        later.restore(later.state() | {"theta": warm.state()["theta"]})


def test_a_later_format_is_refused(warm):
    with pytest.raises(StateError, match="Upgrade ockg"):
        Detector.load(b"OCKG" + struct.pack("<I", 999) + warm.save()[8:], GRID)
