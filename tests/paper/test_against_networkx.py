import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rankdata

from smlp_graph.paper import metrics
from smlp_graph.paper.borda import points
from smlp_graph.paper.distances import Distances
from smlp_graph.paper.graph import Graph
from smlp_graph.paper.information import Information


def random_digraph(seed):
    """With a hub, leaves and a separate part, so that every route of the kernels is taken."""
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(30, int(rng.integers(20, 120)), seed, directed=True)
    graph.add_edges_from([(0, leaf) for leaf in range(20, 60)] + [(60, 61), (62, 63), (63, 64)])
    graph = nx.convert_node_labels_to_integers(graph.edge_subgraph(graph.edges), ordering="sorted")
    nx.set_edge_attributes(graph, {edge: rng.choice([0.5, 1, 3]) for edge in graph.edges}, "weight")
    return graph


def undirected(digraph):
    graph = nx.Graph()
    for x, y, weight in digraph.edges(data="weight"):
        graph.add_edge(x, y, weight=weight + graph.get_edge_data(x, y, {"weight": 0})["weight"])
    return graph


def ours(digraph):
    sources, targets, weights = map(np.array, zip(*digraph.edges(data="weight"), strict=True))
    return Graph(sources, targets, weights.astype(float))


@pytest.mark.parametrize("share_of_pairs", [1, 0.03])
@pytest.mark.parametrize("seed", range(4))
def test_metrics(seed, share_of_pairs):
    digraph = random_digraph(seed)
    graph = undirected(digraph)
    every = np.random.default_rng(seed).permutation(list(itertools.permutations(graph, 2)))
    pairs = [tuple(pair) for pair in every[: int(share_of_pairs * len(every))].tolist()]
    s, c = dict(graph.degree(weight="weight")), nx.clustering(graph)
    rank = nx.pagerank(digraph, personalization=s, dangling=s, tol=1e-14, max_iter=1000)
    distance = dict(
        nx.all_pairs_dijkstra_path_length(graph, weight=lambda x, y, d: 1 / d["weight"])
    )

    def common(x, y, divisor):
        return sum(
            (graph[x][z]["weight"] + graph[y][z]["weight"]) / divisor(z)
            for z in nx.common_neighbors(graph, x, y)
        )

    def from_networkx(function):
        return lambda x, y: next(function(graph, [(x, y)]))[2]

    oracles = {
        metrics.common_neighbours: lambda x, y: common(x, y, lambda z: 1),
        metrics.jaccard: lambda x, y: common(x, y, lambda z: s[x] + s[y]),
        metrics.preferential_attachment: lambda x, y: s[x] * s[y],
        metrics.adamic_adar: lambda x, y: common(x, y, lambda z: math.log(1 + s[z])),
        metrics.resource_allocation: lambda x, y: common(x, y, s.get),
        metrics.pagerank_product: lambda x, y: rank[x] * rank[y],
        metrics.inverse_path_distance: lambda x, y: 1 / distance[x].get(y, math.inf),
        metrics.clustering_product: lambda x, y: c[x] * c[y],
        metrics.classic_common_neighbours: lambda x, y: len(nx.common_neighbors(graph, x, y)),
        metrics.classic_jaccard: from_networkx(nx.jaccard_coefficient),
        metrics.classic_preferential_attachment: from_networkx(nx.preferential_attachment),
        metrics.classic_adamic_adar: from_networkx(nx.adamic_adar_index),
    }
    asked = metrics.NodePairs(ours(digraph), *np.array(pairs).T)
    for metric, oracle in oracles.items():
        np.testing.assert_allclose(
            metric(asked), [oracle(*p) for p in pairs], rtol=1e-6, err_msg=metric.__name__
        )


@given(st.integers(0, 1000), st.sampled_from([0, 70, 200, 10**6]))
def test_distances_are_exact_whatever_the_label_budget(seed, budget):
    graph = undirected(random_digraph(seed))
    lengths = nx.to_scipy_sparse_array(graph, sorted(graph), dtype=float)
    xs, ys = np.array(list(itertools.permutations(range(len(graph)), 2))).T
    expected = nx.floyd_warshall_numpy(graph, sorted(graph))[xs, ys]
    np.testing.assert_allclose(Distances(lengths, budget).between(xs, ys), expected)


@pytest.mark.parametrize("seed", range(3))
def test_mutual_information_against_exact_binomials(seed):
    digraph = random_digraph(seed)
    graph = undirected(digraph)
    links, k, c = graph.number_of_edges(), dict(graph.degree), nx.clustering(graph)

    def surprise(x, y):
        return -math.log2(1 - math.comb(links - k[y], k[x]) / math.comb(links, k[x]))

    node = {
        z: np.mean([surprise(*p) for p in itertools.combinations(graph[z], 2)]) + math.log2(c[z])
        if c[z]
        else 0
        for z in graph
    }
    pairs = list(itertools.combinations(graph, 2))
    expected = [
        sum(node[z] for z in nx.common_neighbors(graph, x, y)) - surprise(x, y) for x, y in pairs
    ]
    built = ours(digraph)
    np.testing.assert_allclose(
        Information(built).score(built, *np.array(pairs).T), expected, atol=1e-9
    )


def test_threads_give_the_same_sums_as_one_pass():
    graph = ours(random_digraph(1))
    xs, ys = np.array(list(itertools.permutations(range(graph.size), 2))).T
    once = metrics.adamic_adar(metrics.NodePairs(graph, xs, ys))
    many = metrics.adamic_adar(metrics.NodePairs(graph, np.tile(xs, 20), np.tile(ys, 20)))
    np.testing.assert_array_equal(many, np.tile(once, 20))


@given(st.lists(st.sampled_from([-2.5, -1, 0, 0, 0.1, 3, 1e20]), max_size=30))
def test_borda_points_are_mean_ranks(votes):
    np.testing.assert_array_equal(points(np.array(votes)), rankdata(votes) - 1)
