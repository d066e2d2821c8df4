from pathlib import Path

import numpy as np
import pytest

from ockg.pipeline.files.graphs import read_graph
from ockg.pipeline.files.graphs.coordinates import place_nodes, read_coordinates
from tests.pipeline.files.recordings.samples import save, table


def test_nearest_in_the_plane(ockg, tmp_path):
    save(tmp_path, "name;Y;X\nb;0;1,5\na;0;0\n=c;0;9\nd;0;10\nlost;;\n", "places.csv")
    out, err = ockg("graph", "--coordinates", "places.csv", "--neighbours", 1)
    assert out == "source,target,weight\n'=c,d,1\na,b,1\nlost,,\n"
    assert '5 nodes, 2 edges, 3 connected parts\n         without edges: "lost"' in err


def test_nearest_on_the_globe_crosses_the_date_line(ockg, tmp_path):
    save(tmp_path, "id,lat,lon\nw,0,179.5\ne,0,-179.5\nw2,0,170\ne2,0,-170\n", "places.csv")
    ockg("graph", "--coordinates", "places.csv", "-k", 1, "--out", "g.graphml")
    graph = read_graph(Path("g.graphml"))
    assert list(graph.edges) == [("e", "e2"), ("e", "w"), ("w", "w2")]
    assert graph.nodes["w"] == {"x": 179.5, "y": 0}


@pytest.mark.parametrize(("places", "edges"), [("a,1,1\n", 0), ("a,1,1\nb,1,1\nc,1,1\n", 3)])
def test_fewer_nodes_than_neighbours(ockg, tmp_path, places, edges):
    ockg("graph", "--coordinates", save(tmp_path, places), "--out", "g.csv")
    assert read_graph(Path("g.csv")).size() == edges


def test_coordinates_are_laid_on_a_graph(tmp_path):
    graph = read_graph(save(tmp_path, "a,b\n"))
    notes = place_nodes(graph, read_coordinates(save(tmp_path, "node,x,y\nA,1,2\nz,3,4\n")))
    assert dict(graph.nodes(data=True)) == {"a": {"x": 1, "y": 2}, "b": {}}
    assert 'does not place 1 node: "b"' in notes[0]


@pytest.mark.parametrize("heading", ["name", "Label", "STOP_DESCRIPTIVE_NAME", "description"])
def test_a_second_name_is_the_label(tmp_path, heading):
    graph = read_graph(save(tmp_path, "a,b\n"))
    places = f"{heading},node,line,x,y\nNorth gate,a,red,1,2\n,b,red,3,4\n"
    place_nodes(graph, read_coordinates(save(tmp_path, places)))
    assert dict(graph.nodes(data="label")) == {"a": "North gate", "b": None}


@pytest.mark.parametrize("holes", [0, 0.2])
def test_correlations_match_numpys(ockg, tmp_path, holes):
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(400, 2))[:, [0, 0, 1, 1]] * [1, -1, 1, 1]
    values = np.c_[1e6 + shared + rng.normal(size=(400, 4)), np.full(400, 0.1)]
    values[rng.random(values.shape) < holes] = np.nan
    ockg("graph", save(tmp_path, table([["a", "b", "c", "d", "flat"], *values])), "--out", "g.csv")
    graph = read_graph(Path("g.csv"))
    assert (list(graph.edges), graph.degree["flat"]) == ([("a", "b"), ("c", "d")], 0)
    both = values[~np.isnan(values[:, :2]).any(axis=1), :2]
    assert graph["a"]["b"]["weight"] == pytest.approx(-np.corrcoef(both.T)[0, 1], abs=0.001)


def test_differences_and_first_look_past_a_shared_trend(ockg, tmp_path):
    trend = np.maximum(np.arange(900.0) - 400, 0)[:, None] / 20
    noise = np.random.default_rng(0).normal(size=(900, 2))
    path = save(tmp_path, table([["a", "b"], *(trend + noise)]))
    assert "a,b,0.9" in ockg("graph", path).out
    assert "a,b" not in ockg("graph", path, "--differences").out
    assert "a,b" not in ockg("graph", path, "--first", 400).out


@pytest.mark.parametrize(
    ("places", "message"),
    [
        ("node,east,north\na,1,2\n", 'needs columns named "x" and "y"'),
        ("x,y\n1,2\n", "does not name its nodes"),
        ("node,lat,lon\na,120,40\n", 'line 2, column "lat": 120 is not a latitude'),
        ("node,x,y\na,1,2\na,1,3\n", 'line 3: "a" has a second place'),
        ("node,x,y\na,1,north\n", 'line 2, column "y": "north" is not a number'),
    ],
)
def test_bad_coordinates(ockg, tmp_path, places, message):
    assert message in ockg("graph", "--coordinates", save(tmp_path, places), status=2).err


def test_it_needs_one_source(ockg):
    assert "either a RECORDING" in ockg("graph", status=2).err
