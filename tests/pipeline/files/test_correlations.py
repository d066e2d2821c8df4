import numpy as np
import pyarrow as pa

from ockg.pipeline.files.correlations import warmup_graph
from ockg.pipeline.files.recordings import ReadingOptions, open_recording


def graph_of(columns, warmup):
    with open_recording(pa.table(columns), ReadingOptions()) as recording:
        return warmup_graph(recording, warmup)


def test_only_the_warmup_decides():
    noise = np.random.default_rng(0).normal(size=(3, 600))
    step = 9.0 * (np.arange(600) >= 400)
    graph = graph_of({"c": noise[0] + step, "b": noise[1] + step, "a": noise[1] + noise[2]}, 400)
    assert (list(graph), list(graph.edges)) == (["a", "b", "c"], [("a", "b")])
    assert "3 nodes, 1 edge" in graph.graph["notes"][0]


def test_a_single_series():
    graph = graph_of({"flow": np.arange(50.0)}, 20)
    assert (list(graph), graph.size()) == (["flow"], 0)
