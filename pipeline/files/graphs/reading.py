"""A graph file of any supported format, told by its content."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import networkx as nx

from ockg.pipeline.files.graphs.documents import read_document
from ockg.pipeline.files.graphs.draft import Draft
from ockg.pipeline.files.graphs.edge_list import find_header, read_edge_list
from ockg.pipeline.files.graphs.matrix import read_matrix
from ockg.pipeline.files.tables.small import SmallTable
from ockg.pipeline.textfiles import InputFile
from ockg.pipeline.textfiles.limits import check_edges


def read_graph(
    path: Path,
    nodes: Sequence[str] | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
) -> nx.Graph:
    """An undirected graph with its nodes sorted by name and a "weight" on each edge.

    `nodes` names the rows of a matrix that has no names of its own. Nodes have "x", "y" and
    "label" where the file gives them. `graph.graph["notes"]` says what was assumed in reading it.
    """
    with InputFile(path, encoding) as file:
        text = file.text()
    draft = Draft(file.name)
    draft.notes.extend(file.notes)
    if not read_document(text, draft):
        table = SmallTable(file.name, text, decimal)
        is_list = find_header(list(islice(table.scan(), 100))) is not None
        if is_list or not read_matrix(table, draft, nodes):
            check_edges(file.name, text.count("\n") - 1)
            read_edge_list(table, draft)
    return draft.finish()
