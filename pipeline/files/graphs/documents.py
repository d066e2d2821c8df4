"""GraphML, GML and node-link JSON."""

import json
import math
import re
import warnings
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np

from ockg.pipeline.errors import InputError
from ockg.pipeline.files.graphs.draft import Draft
from ockg.pipeline.files.tables.numbers import parse_number
from ockg.pipeline.names import quoted, tidy
from ockg.pipeline.textfiles.limits import check_edges

_GML = re.compile(r"^\s*graph\s*\[", re.MULTILINE)
_BEFORE = re.compile(r"(?:\s+|(?://|```).*)*+")
_EDGE_MARKS = ("<edge ", "edge [", '"source"')
_AXES = {"x": ("x", "lon", "lng", "long", "longitude"), "y": ("y", "lat", "latitude")}
_MALFORMED = (ParseError, nx.NetworkXException, ValueError, LookupError, TypeError, AttributeError)


def read_document(text: str, draft: Draft) -> bool:
    """Fill the draft and return True, if the text is in one of these formats."""
    text = _BEFORE.sub("", text, count=1)
    if re.match(r"<(\?xml|graphml|!--|!DOCTYPE)", text):
        form, parse = "GraphML", _parse_graphml
    elif re.match(r'\{|\[\s*[\[{"]', text):
        form, parse = "node-link JSON", _parse_node_link
    elif _GML.search(text[:2000]):
        form, parse = "GML", _parse_gml
    else:
        return False
    check_edges(draft.name, max(map(text.count, _EDGE_MARKS)))
    try:
        graph = parse(text.rstrip().removesuffix("```"))
    except (*_MALFORMED, RecursionError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{draft.name} is not valid {form}: {problem}.") from None
    _fill(draft, graph)
    return True


def from_networkx(graph: nx.Graph) -> nx.Graph:
    """A caller's graph of any class, as `read_graph` would give it from a file."""
    draft = Draft("the graph")
    check_edges(draft.name, graph.size())
    _fill(draft, graph)
    return draft.finish()


def _parse_graphml(text: str) -> nx.Graph:
    with warnings.catch_warnings(action="ignore"):
        graph = nx.parse_graphml(text, force_multigraph=True)
    for _, _, attributes in graph.edges(data=True):
        attributes.update(graph.graph.get("edge_default", {}) | attributes)
    # Editors such as yEd and igraph number the nodes and keep the names in an attribute.
    made_up = set(graph) == {f"n{i}" for i in range(len(graph))}
    return _relabelled(graph) if made_up else graph


def _parse_gml(text: str) -> nx.Graph:
    # networkx refuses repeated edges unless the file declares them.
    text = re.sub(r"^\s*multigraph\s+\d", "", text, flags=re.MULTILINE)
    text = _GML.sub("graph [ multigraph 1 ", text, count=1)
    return _relabelled(nx.parse_gml(text, label=None))


def _parse_node_link(text: str) -> nx.Graph:
    document = json.loads(text)
    if not isinstance(document, dict):
        raise ValueError('it must be an object with "nodes" and "edges"')
    nodes = [node if isinstance(node, dict) else {"id": node} for node in document["nodes"]]
    names = [tidy(str(node["id"] if "id" in node else node["name"])) for node in nodes]
    by_position = not any("id" in node for node in nodes)
    graph = nx.MultiGraph()
    graph.add_nodes_from(zip(names, nodes, strict=True))
    for edge in document["links" if "links" in document else "edges"]:
        source, target = (
            names[end] if by_position and isinstance(end, int) else tidy(str(end))
            for end in (edge["source"], edge["target"])
        )
        if source not in graph or target not in graph:
            raise ValueError(f"the edge {source} - {target} joins a node that is not listed")
        graph.add_edge(source, target, weight=edge.get("weight", edge.get("value", 1)))
    return graph


def _relabelled(graph: nx.Graph) -> nx.Graph:
    for key in ("label", "name"):
        labels = {node: str(label) for node, label in nx.get_node_attributes(graph, key).items()}
        if len(set(labels.values())) == len(graph):
            return nx.relabel_nodes(graph, labels)
    return graph


def _fill(draft: Draft, graph: nx.Graph) -> None:
    for node, attributes in graph.nodes(data=True):
        name = tidy(str(node))
        draft.add_node(name, **_coordinates(attributes), **_label(name, attributes))
    for source, target, attributes in graph.edges(data=True):
        lowered = {str(key).lower(): value for key, value in attributes.items()}
        given = lowered.get("weight", lowered.get("value", 1))
        weight = parse_number(str(given), ".")
        if weight is None or not weight >= 0:
            problem = "is negative" if weight and weight < 0 else "is not a number"
            raise InputError(
                f"{draft.name}, edge {quoted(str(source))} - {quoted(str(target))}: "
                f"the weight {given} {problem}. Make it 0 or more."
            )
        draft.add_edge(tidy(str(source)), tidy(str(target)), weight)


def _label(node: str, attributes: Mapping[str, Any]) -> dict[str, str]:
    given = {str(key).lower(): value for key, value in attributes.items()}
    labels = (tidy(str(given.get(key) or "")) for key in ("label", "name"))
    return next(({"label": label} for label in labels if label not in ("", node)), {})


def _coordinates(attributes: Mapping[str, Any]) -> dict[str, float]:
    given = {str(key).lower(): value for key, value in attributes.items()}
    if isinstance(drawn := given.get("graphics"), dict):
        given = drawn | given
    if isinstance(position := given.get("pos"), list | tuple | np.ndarray):
        given = dict(zip("xy", position, strict=False)) | given
    found = {}
    for axis, words in _AXES.items():
        cell = next((str(given[word]) for word in words if word in given), "")
        value = parse_number(cell, ".")
        if value is None or math.isnan(value):
            return {}
        found[axis] = value
    return found
