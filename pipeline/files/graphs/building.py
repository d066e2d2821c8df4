"""Graphs that join each node to its nearest neighbours in space."""

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from ockg.pipeline.files.graphs.coordinates import Coordinates
from ockg.pipeline.files.graphs.draft import Draft
from ockg.pipeline.names import in_order


def nearest_in_space(coordinates: Coordinates, neighbours: int) -> nx.Graph:
    """Every edge has weight 1. A node without a place stays isolated."""
    draft, placed = Draft(coordinates.source), coordinates.placed()
    for node in coordinates.points:
        draft.add_node(node, **coordinates.attributes(node))
    nodes = in_order(placed)
    if len(nodes) > 1:
        points = np.array([placed[node] for node in nodes])
        if coordinates.on_globe:
            lon, lat = np.radians(points.T)
            points = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        _, nearest = KDTree(points).query(points, min(neighbours + 1, len(nodes)))
        for i, others in enumerate(nearest):
            for j in others[others != i][:neighbours]:
                draft.add_edge(nodes[i], nodes[j], 1.0)
    return draft.finish()
