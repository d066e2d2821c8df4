"""Readings that carry their nodes' names."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from ockg.detector import Detector, DetectorError
from ockg.detector.stream.snapshots import SnapshotReader
from tests.detector.streams import noise

NAN = np.nan


def read(x, nodes="abc", features=None):
    return SnapshotReader(tuple(nodes)).read(x, features)


def test_reversed_columns_blame_the_right_node():
    frame = pd.DataFrame(noise(260, 4), columns=[*"abcd"])
    frame.loc[220:, "a"] += 9
    detector = Detector(nx.path_graph("abcd"), window=10)
    results = [detector.update(row) for _, row in frame[[*"dcba"]].iterrows()]
    [found] = [result.localization for result in results if result.localization]
    assert found.origins[0] == "a"


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        ({"c": 3, "a": 1, "b": 2}, [[1], [2], [3]]),
        ({"c": [3, 4], "b": None}, [[NAN, NAN], [NAN, NAN], [3, 4]]),
        ({"c": [3, 4], "a": NAN}, [[NAN, NAN], [NAN, NAN], [3, 4]]),
        (pd.Series({"c": 3, "a": 1}), [[1], [NAN], [3]]),
        (pd.Series({"a": 1, "b": None, "c": 3}, dtype="Float64"), [[1], [NAN], [3]]),
        (pd.DataFrame([[5, 6], [3, 4], [1, 2]], [*"cba"]), [[1, 2], [3, 4], [5, 6]]),
    ],
)
def test_it_goes_by_the_labels(x, expected):
    np.testing.assert_array_equal(read(x), expected)


def test_a_header_names_a_numbered_node():
    np.testing.assert_array_equal(read(pd.Series({"9": 2, "7": 1}), (7, 9)), [[1], [2]])


@pytest.mark.parametrize("nodes", ["abc", (1, 2, 3)])
@pytest.mark.parametrize("labels", [None, ["x", "y", "z"]])
def test_labels_that_are_not_the_nodes_go_by_position(nodes, labels):
    np.testing.assert_array_equal(read(pd.Series([4, 5, 6], labels), nodes), [[4], [5], [6]])


@pytest.mark.parametrize(
    ("x", "words"),
    [
        ({"a": 1, "z": 2}, "names 'z', which is no node"),
        (pd.Series([1, 2, 3], [*"baz"]), "names 'z', which is no node"),
        (pd.Series([1, 2, 3], [*"bab"]), "names node 'b' twice"),
        ({"a": [1, 2], "b": 3}, "node 'b' has a reading of shape"),
        ({"a": None}, "the first snapshot needs a reading"),
        ({"a": "high"}, "the reading of node 'a' must be"),
        ({"b": np.inf}, "node 'b' has an infinite value"),
    ],
)
def test_what_cannot_be_placed_is_refused(x, words):
    with pytest.raises(DetectorError, match=words):
        read(x)
