"""The one treatment of directions, self-loops and repeats, whatever the file's format."""

import networkx as nx

from ockg.pipeline.errors import InputError
from ockg.pipeline.names import counted, in_order
from ockg.pipeline.textfiles.limits import check_edges


class Draft:
    """Nodes and edges in the order a file gives them."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.notes: list[str] = []
        self._nodes: dict[str, dict[str, float | str]] = {}
        self._weights: dict[tuple[str, str], float] = {}
        self._differing = 0

    def add_node(self, node: str, **attributes: float | str) -> None:
        self._nodes.setdefault(node, {}).update(attributes)

    def add_edge(self, source: str, target: str, weight: float) -> None:
        """Join two nodes. Of several weights for a pair, in either direction, the largest holds."""
        self.add_node(source)
        self.add_node(target)
        if source == target or not weight:
            return
        pair = (min(source, target), max(source, target))
        check_edges(self.name, len(self._weights) + (pair not in self._weights))
        known = self._weights.setdefault(pair, weight)
        if known != weight:
            self._differing += 1
            self._weights[pair] = max(known, weight)

    def finish(self) -> nx.Graph:
        """An undirected graph that does not depend on the order in which it was drafted."""
        if not self._nodes:
            raise InputError(f"{self.name} names no nodes.")
        if self._differing:
            self.notes.append(
                f"{self.name}: {counted(self._differing, 'edge')} came again with "
                "another weight. The largest was kept."
            )
        rank = {node: i for i, node in enumerate(in_order(self._nodes))}
        graph = nx.Graph(notes=tuple(self.notes))
        graph.add_nodes_from((node, self._nodes[node]) for node in rank)
        for pair in sorted(self._weights, key=lambda pair: sorted(map(rank.__getitem__, pair))):
            graph.add_edge(*pair, weight=self._weights[pair])
        return graph
