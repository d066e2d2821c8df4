import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from ockg.pipeline.views.report.positions import place_nodes


def located(points):
    graph = nx.path_graph(len(points))
    for node, point in enumerate(points):
        graph.nodes[node].update(zip("xy", point, strict=False))
    return graph


def test_coordinates_keep_their_shape():
    points = [(0, 0), (300, 0), (300, 400), (-100, 50)]
    scale = pdist(place_nodes(located(points))) / pdist(points)
    assert scale == pytest.approx(scale[0])


def test_degrees_of_longitude_shrink_with_latitude():
    origin, east, north = place_nodes(located([(10, 60), (10.2, 60), (10, 60.1)]))
    assert east[0] - origin[0] == pytest.approx(north[1] - origin[1], rel=0.01)


def test_nodes_without_usable_coordinates_go_below_the_others():
    positions = place_nodes(located([(0, 0), (), (5, 5), ("north", 1), (np.inf, 0)]))
    assert positions[[1, 3, 4], 1].max() < positions[[0, 2], 1].min()
    assert pdist(positions).min() > 0


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(2),
        nx.empty_graph(50),
        nx.path_graph(3),
        nx.complete_graph(8),
        nx.star_graph(30),
        located([(1, 1)] * 4),
        nx.disjoint_union_all([nx.cycle_graph(9), nx.path_graph(2), nx.empty_graph(5)] * 3),
    ],
    ids=str,
)
def test_no_two_nodes_share_a_spot(graph):
    assert pdist(place_nodes(graph)).min() > 0.02


def test_distances_follow_hops_in_a_graph_too_large_to_weigh_every_pair():
    graph = nx.grid_2d_graph(30, 30)
    hops = pdist(np.array(graph.nodes), "cityblock")
    assert np.corrcoef(pdist(place_nodes(graph)), hops)[0, 1] > 0.95


def test_separate_parts_do_not_overlap():
    graph = nx.disjoint_union(nx.cycle_graph(30), nx.barabasi_albert_graph(30, 1, seed=0))
    ring, tree = np.split(place_nodes(graph), 2)
    assert (ring.max(0) < tree.min(0)).any() or (tree.max(0) < ring.min(0)).any()
