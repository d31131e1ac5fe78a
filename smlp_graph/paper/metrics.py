"""Scores of pairs in one graph: the paper's eight weighted metrics, and the classic four."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, ratio
from smlp_graph.compute.kernels import sum_over_common_neighbours
from smlp_graph.paper.graph import Graph


@dataclass
class NodePairs:
    """Pairs of nodes `x[i]`, `y[i]` of a graph: what a metric is given.

    The metrics that sum over common neighbours share one pass through this object.
    """

    graph: Graph
    x: Ints
    y: Ints

    def sum_over_common(self, *node_values: Floats, weighted: bool = False) -> Floats:
        """For each array, its sum over each pair's common neighbours z.

        With `weighted`, each term is multiplied by w(x,z) + w(y,z).
        """
        values = np.column_stack(node_values)
        return sum_over_common_neighbours(self.graph.weights, self.x, self.y, values, weighted).T

    def product(self, node_values: Floats | Ints) -> Floats:
        return np.multiply(node_values[self.x], node_values[self.y], dtype=np.float64)

    @cached_property
    def _weighted_sums(self) -> Floats:
        strength = self.graph.strength
        terms = np.ones_like(strength), 1 / np.log1p(strength), 1 / strength
        return self.sum_over_common(*terms, weighted=True)

    @cached_property
    def _plain_sums(self) -> Floats:
        degree = self.graph.degree
        return self.sum_over_common(np.ones(len(degree)), ratio(np.array(1.0), np.log(degree)))


Metric = Callable[[NodePairs], Floats]


def common_neighbours(pairs: NodePairs) -> Floats:
    """Σ w(x,z) + w(y,z) over the common neighbours z.

    >>> path = Graph(np.array([0, 1]), np.array([1, 2]), np.array([2.0, 3.0]))
    >>> common_neighbours(NodePairs(path, np.array([0]), np.array([2]))).tolist()
    [5.0]
    """
    return pairs._weighted_sums[0]


def jaccard(pairs: NodePairs) -> Floats:
    """`common_neighbours` / (s(x) + s(y))."""
    strength = pairs.graph.strength
    return common_neighbours(pairs) / (strength[pairs.x] + strength[pairs.y])


def preferential_attachment(pairs: NodePairs) -> Floats:
    """s(x)·s(y)."""
    return pairs.product(pairs.graph.strength)


def adamic_adar(pairs: NodePairs) -> Floats:
    """Σ (w(x,z) + w(y,z)) / ln(1 + s(z))."""
    return pairs._weighted_sums[1]


def resource_allocation(pairs: NodePairs) -> Floats:
    """Σ (w(x,z) + w(y,z)) / s(z)."""
    return pairs._weighted_sums[2]


def pagerank_product(pairs: NodePairs) -> Floats:
    """PR(x)·PR(y)."""
    return pairs.product(pairs.graph.pagerank)


def inverse_path_distance(pairs: NodePairs) -> Floats:
    """1 / shortest distance, a link being 1/w long; 0 if there is no path."""
    return 1 / pairs.graph.distances.between(pairs.x, pairs.y)


def clustering_product(pairs: NodePairs) -> Floats:
    """c(x)·c(y)."""
    return pairs.product(pairs.graph.clustering)


def classic_common_neighbours(pairs: NodePairs) -> Floats:
    """|Γ(x) ∩ Γ(y)|."""
    return pairs._plain_sums[0]


def classic_jaccard(pairs: NodePairs) -> Floats:
    """|Γ(x) ∩ Γ(y)| / |Γ(x) ∪ Γ(y)|."""
    shared, degree = classic_common_neighbours(pairs), pairs.graph.degree
    return shared / (degree[pairs.x] + degree[pairs.y] - shared)


def classic_preferential_attachment(pairs: NodePairs) -> Floats:
    """k(x)·k(y)."""
    return pairs.product(pairs.graph.degree)


def classic_adamic_adar(pairs: NodePairs) -> Floats:
    """Σ 1 / ln k(z)."""
    return pairs._plain_sums[1]


WEIGHTED_METRICS: dict[str, Metric] = {
    "cn": common_neighbours,
    "jc": jaccard,
    "pa": preferential_attachment,
    "aa": adamic_adar,
    "ra": resource_allocation,
    "pagerank": pagerank_product,
    "ipd": inverse_path_distance,
    "pcf": clustering_product,
}
