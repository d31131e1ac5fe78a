"""The mutual information score of Tan, Xia and Zhu (PLoS ONE, 2014), in bits."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.paper.graph import Graph
from smlp_graph.paper.metrics import NodePairs


class Information:
    """I(x,y) and I(z) of a graph, or of the `block` of its nodes that form one layer."""

    def __init__(self, graph: Graph, block: slice = slice(None)) -> None:
        self._graph, self._block = graph, block
        degrees, kind = np.unique(graph.degree[block], return_inverse=True)
        self._kind = np.zeros(graph.size, dtype=np.int32)
        self._kind[block] = kind
        self._table = _link_information(degrees, graph.degree[block].sum() // 2)

    def of_links(self, xs: Ints, ys: Ints) -> Floats:
        """I(x,y) = −log2 p(x,y): how surprising a link between the two would be."""
        return self._table[self._kind[xs], self._kind[ys]]

    @cached_property
    def of_nodes(self) -> Floats:
        """I(z) = mean I(m,n) over pairs of z's neighbours + log2 c(z), or 0 if c(z) = 0."""
        graph = self._graph
        nodes = np.arange(graph.size)[self._block]
        nodes = nodes[graph.clustering[nodes] > 0]
        # I(m,n) depends on the degrees alone, so a hub's neighbours are counted by degree.
        rows = graph.weights[nodes]
        shape = len(nodes), len(self._table)
        counts = csr_array((np.ones(rows.nnz), self._kind[rows.indices], rows.indptr), shape=shape)
        counts.sum_duplicates()
        total = np.zeros(len(nodes))
        for start in range(0, len(nodes), 10_000):
            part = counts[start : start + 10_000]
            with_self = part.multiply(part @ self._table).sum(axis=1)
            total[start : start + 10_000] = with_self - part @ self._table.diagonal()
        degree = graph.degree[nodes]
        information = np.zeros(graph.size)
        information[nodes] = total / (degree * (degree - 1)) + np.log2(graph.clustering[nodes])
        return information

    def score(self, neighbourhood: Graph, sources: Ints, targets: Ints) -> Floats:
        """mi(x,y) for players, with their common neighbours taken from `neighbourhood`.

        >>> ends = np.array([[1, 1, 1, 2, 2, 5, 5, 6, 6, 7], [2, 3, 4, 4, 5, 6, 7, 7, 8, 8]])
        >>> graph = Graph(*ends)
        >>> Information(graph).score(graph, np.array([2]), np.array([3])).round(4).tolist()
        [-1.6667]
        """
        scores = np.full(len(sources), -np.inf)
        rows, xs, ys = self._graph.present(sources, targets)
        scores[rows] = 0.0 - self.of_links(xs, ys)
        shared, xs, ys = neighbourhood.present(sources[rows], targets[rows])
        values = self._graph.of_players(self.of_nodes, neighbourhood.players)
        scores[rows[shared]] += NodePairs(neighbourhood, xs, ys).sum_over_common(values)[0]
        return scores


def _link_information(degrees: Ints, links: int) -> Floats:
    """−log2(1 − B(M − k(y), k(x)) / B(M, k(x))) for every two of the ascending `degrees`.

    The ratio is summed as a product of k(x) factors. Differences of log-gamma would lose
    most of their digits once M is in the millions.
    """
    table = np.zeros((len(degrees), len(degrees)))
    for row, larger in enumerate(degrees):
        chance = np.minimum(larger / (links - np.arange(larger)), 1.0)
        with np.errstate(divide="ignore"):
            log_missed = np.cumsum(np.log1p(-chance))[degrees[: row + 1] - 1]
        table[row, : row + 1] = table[: row + 1, row] = -np.log2(-np.expm1(log_missed))
    return table
