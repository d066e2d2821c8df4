import numpy as np

from ockg.detector.alarms.explanation import explain


def test_only_a_nodes_clearest_move_gets_the_benefit_of_the_doubt():
    values = np.tile([1.0, -1.0], 26)[:, None, None] * np.ones((1, 3, 2))
    # One standard error of the difference is 0.28.
    values[26:] += [[0.65, 0.6], [0.65, 3], [0.3, 0]]
    moved = [[feature.moved for feature in node] for node in explain(values, values, 26)]
    assert moved == [[("level",), ()], [(), ("level",)], [(), ()]]


def test_residuals_that_are_squeezed_by_a_large_step_show_no_change_of_spread():
    values = np.random.default_rng(0).normal(size=(60, 1, 1))
    values[30:] += 10
    [[change]] = explain(values, np.clip(values, -4, 4), 30)
    assert change.moved == ("level",)
