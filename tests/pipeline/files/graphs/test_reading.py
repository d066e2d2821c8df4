import csv
import gzip
import json
import unicodedata

import networkx as nx
import pytest

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.graphs import UnnamedMatrixError, from_networkx, read_graph
from ockg.pipeline.files.graphs.writing import write_graph
from tests.pipeline.files.recordings.samples import save, table

NODES = ["café", "n2", "n10", "north gate"]
EDGES = [("café", "n2", 1.5), ("café", "n10", 1200.25), ("n10", "north gate", 2.0)]
ROWS = [["source", "target", "weight"], *map(list, EDGES)]
TEXT = table(ROWS)
MATRIX = [[0, 1.5, 1200.25, 0], [1.5, 0, 0, 0], [1200.25, 0, 0, 2], [0, 0, 2, 0]]
BESIDE = [[node, *row] for node, row in zip(NODES, MATRIX, strict=True)]


def drawn(kind=nx.Graph):
    graph = kind()
    graph.add_weighted_edges_from(EDGES[::-1])
    return graph


FORMS = {
    "plain": TEXT,
    "bom": TEXT.encode("utf-8-sig"),
    "utf16": TEXT.replace(",", "\t").encode("utf-16"),
    "cp1252": TEXT.encode("cp1252"),
    "nfd": unicodedata.normalize("NFD", TEXT),
    "no-break-space": TEXT.replace(" ", "\xa0"),
    "gzip": gzip.compress(TEXT.encode()),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "blank-lines": "\n" + TEXT.replace("\n", "\n \n,,\n"),
    "no-header": table(ROWS[1:]),
    "header-case": TEXT.replace("source,target,weight", "SOURCE , Target ,Weight "),
    "from-to": TEXT.replace("source,target", "from_id,to_id"),
    "other-words": TEXT.replace("source,target,weight", "pump,feeds,links"),
    "title": "Pipe list, 2024\n\n" + TEXT,
    "title-no-header": "Pipe list,,\n" + table(ROWS[1:]),
    "comments": "# Exported: 2024-07-06\n```\n" + TEXT + "```\n",
    "sep-line": "sep=;\n" + TEXT.replace(",", ";"),
    "units": table([ROWS[0], ["", "-", "kg"], *ROWS[1:]]).replace("-", ""),
    "totals": TEXT + "Total,,1203.75\n",
    "decimal-comma": TEXT.replace(",", ";").replace(".", ","),
    "thousands": TEXT.replace("1200.25", '"1,200.25"'),
    "quote-all": table(ROWS, quoting=csv.QUOTE_ALL).replace(",", ", "),
    "spaces": table(ROWS[1:], delimiter=" "),
    "columns-reversed": table(row[::-1] for row in ROWS),
    "more-columns": table([i or "", *row, "note", ""] for i, row in enumerate(ROWS)),
    "rows-reversed": table([ROWS[0], *([b, a, w] for a, b, w in EDGES[::-1])]),
    "both-directions": TEXT + "n2,café,1.5\n",
    "repeats": TEXT + TEXT,
    "weaker-repeat": TEXT + "n2,café,0.5\n",
    "self-loop": TEXT + "n2,n2,7\n",
    "zero-weight": TEXT + "n2,n10,0\n",
    "matrix": table([["", *NODES], *BESIDE]),
    "matrix-corner": table([["node", *map(str.upper, NODES)], *BESIDE]),
    "matrix-from-r": table([NODES, *BESIDE]),
    "matrix-above": table([NODES, *MATRIX]),
    "matrix-beside": table(BESIDE),
    "matrix-other-order": table([["", *NODES], *BESIDE[::-1]]),
    "matrix-triangle": ",café,n2,n10,north gate\ncafé,,1.5,1200.25,\nn2,,,,\nn10,,,,2\n"
    "north gate,,,,\n",
    "graphml": "\n".join(nx.generate_graphml(drawn())),
    "graphml-directed": "\n".join(nx.generate_graphml(drawn(nx.MultiDiGraph))).encode("utf-16"),
    "gml": "\n".join(nx.generate_gml(drawn())),
    "gml-directed": "\n".join(nx.generate_gml(drawn(nx.MultiDiGraph))),
    "node-link": json.dumps(nx.node_link_data(drawn(), edges="edges")),
    "node-link-links": "// D3\n" + json.dumps(nx.node_link_data(drawn(), edges="links")),
    "node-link-positions": json.dumps(
        {
            "nodes": [{"name": node} for node in NODES],
            "links": [
                {"source": NODES.index(a), "target": NODES.index(b), "value": w}
                for a, b, w in EDGES
            ],
        }
    ),
}


def read(folder, content, *args, **options):
    return read_graph(save(folder, content, "graph"), *args, **options)


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_graph_in_the_same_order(tmp_path, content):
    graph = read(tmp_path, content)
    assert type(graph) is nx.Graph
    assert list(graph) == NODES
    assert list(graph.edges(data="weight")) == EDGES


@pytest.mark.parametrize(
    ("content", "nodes", "edges"),
    [
        ("source,target\na,b\nc,\nd\n", "a b c d", "a-b"),
        ("source,target\nonly,\n", "only", ""),
        ("node\nonly\n", "only", ""),
        ("only\n", "only", ""),
        ("a,b\n", "a b", "a-b"),
        ("a,b\nc,d\n", "a b c d", "a-b c-d"),
        ("node1,node2\nnode3,node4\n", "node1 node2 node3 node4", "node1-node2 node3-node4"),
        ("node1,node2\na,b\n", "a b", "a-b"),
        ("1,2\n2,3\n", "1 2 3", "1-2 2-3"),
        ("0,1\n1,2\n", "0 1 2", "0-1 1-2"),
        ("0,1,1\n1,2,1\n0,2,1\n", "0 1 2", "0-1 0-2 1-2"),
        ("pump,feeds\n1,2\n", "1 2", "1-2"),
        ("source,target\n1,2.0\n2,3.0\n4,\n", "1 2 3 4", "1-2 2-3"),
        ("source,target\n007,7\n", "007 7", "007-7"),
        ("source,target\nNA,null\n", "NA null", "NA-null"),
        ("a b {}\nb c {'weight': 2.0}\n", "a b c", "a-b b-c"),
    ],
)
def test_small_and_doubtful_edge_lists(tmp_path, content, nodes, edges):
    graph = read(tmp_path, content)
    assert list(graph) == nodes.split()
    assert ["-".join(edge) for edge in graph.edges] == edges.split()


def test_a_third_column_is_the_weight_unless_it_is_a_distance(tmp_path):
    counted = read(tmp_path, "source,target,cables\na,b,4\n")
    assert counted["a"]["b"]["weight"] == 4
    assert '"cables" gives the weights' in counted.graph["notes"][0]
    apart = read(tmp_path, "source,target,distance_km\na,b,4\n")
    assert apart["a"]["b"]["weight"] == 1
    assert '"distance_km" went unused' in apart.graph["notes"][0]


def test_an_unnamed_matrix_takes_the_names_it_is_given(tmp_path):
    graph = read(tmp_path, table(row[::-1] for row in MATRIX[::-1]), NODES[::-1])
    assert (list(graph), list(graph.edges(data="weight"))) == (NODES, EDGES)
    assert list(read(tmp_path, "1,1,0\n1,1,0\n0,0,1\n", "abc").edges) == [("a", "b")]
    with pytest.raises(UnnamedMatrixError, match="ockg init"):
        read(tmp_path, table(MATRIX))
    with pytest.raises(InputError, match="4 unnamed rows, but the recording has 3 nodes"):
        read(tmp_path, table(MATRIX), NODES[:3])


@pytest.mark.parametrize(
    "content",
    [
        '{"nodes": [{"id": "a", "lon": 1.5, "lat": 2}], "edges": []}',
        '{"nodes": [{"id": "a", "pos": [1.5, 2]}], "edges": []}',
        'graph [ node [ id 0 label "a" graphics [ x 1.5 y 2 ] ] ]',
        'graph [ node [ id 0 label "a" Longitude 1.5 Latitude 2 ] ]',
    ],
)
def test_coordinates(tmp_path, content):
    assert read(tmp_path, content).nodes["a"] == {"x": 1.5, "y": 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("source,target\n", "names no nodes"),
        (TEXT.replace("2.0", "-2"), 'line 4, column "weight": the weight -2 is negative'),
        (TEXT.replace("2.0", "two"), 'line 4, column "weight": "two" is not a number'),
        (TEXT.replace("2.0", "NaN"), 'line 4, column "weight": "NaN" is not a weight'),
        (TEXT.replace("2.0", "2,5"), "line 4: 4 cells, but the header has 3"),
        ('source,target,weight\na,b,"1,234"\n', "line 2.*--decimal"),
        ("a,b,1\nb,c,-1\n", "line 2, column 3: the weight -1 is negative"),
        ("target,weight\na,1\n", 'needs columns named "source" and "target"'),
        (",a,b\na,0,-1\nb,1,0\n", 'line 2, column "b": the weight -1 is negative'),
        (",a,b\na,0,x\nb,1,0\n", 'line 2, column "b": "x" is not a number'),
        (",a,b\na,0,1\nc,1,0\n", "the same names above and beside"),
        ("0,1,0,1\n1,0,0,1\n0,0,0,1\n", "nor a square matrix"),
        (FORMS["gml"].replace("1.5", "-1.5"), "the weight -1.5 is negative"),
        (FORMS["graphml"][:-30], "not valid GraphML"),
        (FORMS["gml"][:-5], "not valid GML"),
        ('{"nodes": []}', "not valid node-link JSON: 'edges' is missing"),
        ('{"nodes": ["a"], "edges": [{"source": "a", "target": "b"}]}', "not listed"),
        ("source,target\n水泵,阀门\n".encode("gbk"), "--encoding"),
    ],
)
def test_refusal(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("name", "page", "stated"), [("Насос", "cp1251", None), ("水泵", "gbk", "gbk")]
)
def test_code_pages(tmp_path, name, page, stated):
    assert name in read(tmp_path, f"source,target\na,{name}\n".encode(page), encoding=stated)


@pytest.mark.parametrize("suffix", [".csv", ".graphml", ".gml", ".json"])
def test_what_is_written_reads_back(tmp_path, suffix):
    names = ["=1+1", "'x", "-5", "<b>&amp;", 'a,"b"', "#1", "-", "Total", "source", "é"]
    graph = nx.Graph()
    graph.add_weighted_edges_from((name, "hub", 0.1 * i) for i, name in enumerate(names, 1))
    graph.add_node("alone")
    write_graph(graph, tmp_path / f"graph{suffix}")
    assert read_graph(tmp_path / f"graph{suffix}").adj == graph.adj
    if suffix == ".csv":
        assert "\n'=1+1," in (tmp_path / "graph.csv").read_text("utf-8")


@pytest.mark.parametrize("suffix", [".graphml", ".gml", ".json"])
def test_labels_are_kept(tmp_path, suffix):
    graph = nx.Graph([("n0", "n1")])
    graph.nodes["n0"]["label"], graph.nodes["n1"]["label"] = "North gate", "Süd"
    write_graph(graph, tmp_path / f"graph{suffix}")
    assert read_graph(tmp_path / f"graph{suffix}").nodes == graph.nodes


def test_a_callers_graph_is_treated_like_a_file():
    given = nx.MultiDiGraph([(10, 2, {"weight": 3}), (2, 10), (2, 2)])
    given.add_node(7, pos=(1, 2), label="Seven")
    graph = from_networkx(given)
    assert dict(graph.nodes) == {"2": {}, "7": {"x": 1, "y": 2, "label": "Seven"}, "10": {}}
    assert list(graph.edges(data="weight")) == [("2", "10", 3)]
