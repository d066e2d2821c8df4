"""Writing a graph such that `read_graph` gives it back."""

import csv
import io
import json
from pathlib import Path

import networkx as nx

from ockg.pipeline.names import as_cell
from ockg.pipeline.outputs import writing


def write_graph(graph: nx.Graph, path: Path) -> None:
    """The suffix picks the format. All but the edge list keep the coordinates and labels."""
    bare = graph.copy()
    bare.graph.clear()
    # In GraphML and GML, "label" holds the node itself.
    for _, attributes in bare.nodes(data=True):
        if "label" in attributes:
            attributes["name"] = attributes.pop("label")
    match path.suffix.lower():
        case ".graphml":
            nx.set_node_attributes(bare, {node: node for node in bare}, "label")
            text = "\n".join(nx.generate_graphml(bare)) + "\n"
        case ".gml":
            text = "\n".join(nx.generate_gml(bare)) + "\n"
        case ".json":
            text = json.dumps(nx.node_link_data(bare, edges="edges"), indent=1) + "\n"
        case _:
            text = edge_list(bare)
    with writing(path):
        path.write_text(text, encoding="utf-8", newline="")


def edge_list(graph: nx.Graph) -> str:
    """A node without edges has a row to itself."""
    rows = [["source", "target", "weight"]]
    for source, target, weight in graph.edges(data="weight"):
        rows.append([as_cell(source), as_cell(target), repr(weight).removesuffix(".0")])
    rows += [[as_cell(node), "", ""] for node in nx.isolates(graph)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
