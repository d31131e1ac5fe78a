"""One weighted graph, with the properties of its nodes that the scores share."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints, numbered, ratio
from smlp_graph.compute.kernels import sum_over_common_neighbours
from smlp_graph.paper.distances import Distances

_DAMPING = 0.85
_PAGERANK_TOLERANCE = 1e-10


class Graph:
    """The links `sources[i] → targets[i]`, among only the players who have one.

    Node `i` is player `players[i]`, so the cost follows a snapshot's size and not the network's.

    >>> graph = Graph(np.array([7, 9]), np.array([9, 20]), np.array([2.0, 1.0]))
    >>> graph.players.tolist(), graph.strength.tolist()
    ([7, 9, 20], [2.0, 3.0, 1.0])
    """

    def __init__(self, sources: Ints, targets: Ints, weights: Floats | None = None) -> None:
        self.players, nodes = numbered(np.concatenate([sources, targets]))
        self.size = len(self.players)
        ends = nodes.reshape(2, -1)
        weights = np.ones(len(sources)) if weights is None else weights
        #: C(x,y), the summed weight from x to y.
        self.directed = csr_array((weights, (ends[0], ends[1])), shape=(self.size, self.size))
        #: w = C + Cᵀ.
        self.weights: csr_array = self.directed + self.directed.T
        self.weights.sort_indices()
        self.degree: Ints = np.diff(self.weights.indptr).astype(np.int64)

    @cached_property
    def _node_of_player(self) -> Ints:
        table = np.full(self.players.max(initial=0) + 2, -1, dtype=np.int32)
        table[self.players] = np.arange(self.size)
        return table

    def nodes_of(self, players: Ints) -> Ints:
        """Each player's node, or -1 for one with no link here."""
        return self._node_of_player.take(players, mode="clip")

    def present(self, sources: Ints, targets: Ints) -> tuple[Ints, Ints, Ints]:
        """The rows of the pairs whose players both have a link here, and their nodes."""
        xs, ys = self.nodes_of(sources), self.nodes_of(targets)
        rows = np.flatnonzero((xs | ys) >= 0)
        return rows, xs[rows], ys[rows]

    def of_players(self, node_values: Floats, players: Ints) -> Floats:
        """A node property for players, with 0 for those with no link here."""
        return np.append(node_values, 0.0)[self.nodes_of(players)]

    @cached_property
    def edges(self) -> tuple[Ints, Ints]:
        """Both ends of every undirected link, once, the smaller node first."""
        xs = np.repeat(np.arange(self.size, dtype=np.int32), self.degree)
        upper = xs < self.weights.indices
        return xs[upper], self.weights.indices[upper]

    @cached_property
    def strength(self) -> Floats:
        return np.asarray(self.weights.sum(axis=1), dtype=np.float64)

    @cached_property
    def clustering(self) -> Floats:
        """The unweighted local clustering coefficient."""
        xs, ys = self.edges
        shared = sum_over_common_neighbours(self.weights, xs, ys, np.ones((self.size, 1)))[:, 0]
        closed = np.bincount(xs, shared, self.size) + np.bincount(ys, shared, self.size)
        return ratio(closed, self.degree * (self.degree - 1))

    @cached_property
    def pagerank(self) -> Floats:
        """On the directed graph, with jumps and dangling mass in proportion to strength."""
        jump = self.strength / self.strength.sum()
        share = ratio(np.array(_DAMPING), self.directed.sum(axis=1))
        inflow = self.directed.T.tocsr()
        rank, change = jump, np.inf
        while change > _PAGERANK_TOLERANCE:
            followed = inflow @ (rank * share)
            updated = followed + (1 - followed.sum()) * jump
            rank, change = updated, np.abs(updated - rank).sum()
        return rank

    @cached_property
    def distances(self) -> Distances:
        """Shortest paths, a link being 1/w long."""
        lengths = self.weights.copy()
        lengths.data = 1 / lengths.data
        return Distances(lengths)
