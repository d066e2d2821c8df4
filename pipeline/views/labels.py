"""What people call the nodes."""

from collections import Counter

import networkx as nx


def node_labels(graph: nx.Graph) -> dict[str, str]:
    """Of the nodes that have a "label". One that several share gets the node's name added."""
    labels = {node: str(label) for node, label in graph.nodes(data="label") if label}
    uses = Counter(labels.get(node, node) for node in graph)
    return {
        node: label if uses[label] == 1 else f"{label} ({node})"
        for node, label in labels.items()
        if label != node
    }
