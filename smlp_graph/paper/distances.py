"""Exact shortest distances between many pairs, by searches that stop early.

Hubs are labelled first (pruned landmark labelling: Akiba, Iwata and Yoshida, 2013), so that a
path through a hub costs one look-up. In social networks the labels soon cover every path. Where
they outgrow their budget, a search from both ends among the unlabelled nodes does the rest.
"""

from heapq import heappop, heappush

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.threads import grouped_by_source

_LABELS_PER_NODE = 48
_LABELS_ALWAYS_ALLOWED = 1_000_000

Sparse = tuple[Ints, Ints, Floats]


class Distances:
    """Distances in a symmetric graph without isolated nodes, whose entries are lengths."""

    def __init__(self, lengths: csr_array, label_budget: int | None = None) -> None:
        degree = np.diff(lengths.indptr)
        first_edge = lengths.indptr[:-1]
        neighbour = lengths.indices[first_edge]
        # Most players are leaves. They are measured from the node they hang on.
        is_leaf = (degree == 1) & (degree[neighbour] > 1)
        inner = np.flatnonzero(~is_leaf)
        inner = inner[np.argsort(-degree[inner], kind="stable")]
        rank = np.zeros(len(degree), dtype=np.int32)
        rank[inner] = np.arange(len(inner))
        self._anchor = np.where(is_leaf, rank[neighbour], rank)
        self._to_anchor = np.where(is_leaf, lengths.data[first_edge], 0.0)

        graph = lengths[inner][:, inner]
        if label_budget is None:
            label_budget = max(_LABELS_PER_NODE * len(inner), _LABELS_ALWAYS_ALLOWED)
        self._graph = (graph.indptr.astype(np.int64), graph.indices.astype(np.int32), graph.data)
        self._labels, self._labelled = _label(self._graph, label_budget)
        self._part = np.full(len(inner), -1, dtype=np.int32)
        rest = slice(self._labelled, None)
        self._part[rest] = connected_components(graph[rest, rest], directed=False)[1]

    def between(self, xs: Ints, ys: Ints) -> Floats:
        """The distance of each pair of two different nodes; infinite where there is no path."""
        out = np.zeros(len(xs))
        index = self._graph, self._labels, self._labelled, self._part
        anchors = self._anchor[xs], self._anchor[ys]
        grouped_by_source(lambda *pairs: _measure(*index, *pairs), *anchors, out)
        return out + (self._to_anchor[xs] + self._to_anchor[ys])


@kernel
def _label(graph: Sparse, budget: int) -> tuple[Sparse, int]:
    """Each node's (hub, distance) labels, and how many leading nodes have served as hubs."""
    indptr, indices, lengths = graph
    nodes = len(indptr) - 1
    # A node's labels sit side by side, and move to a slot twice the size when theirs is full.
    hubs = np.empty(4 * (budget + 2 * nodes), dtype=np.int32)
    distances = np.empty(len(hubs))
    slot = np.arange(nodes) * 4
    count = np.zeros(nodes, dtype=np.int64)
    free, total, root = 4 * nodes, 0, 0
    root_to_hub = np.full(nodes, np.inf)
    best = np.full(nodes, np.inf)
    while root < nodes and total < budget:
        for label in range(slot[root], slot[root] + count[root]):
            root_to_hub[hubs[label]] = distances[label]
        heap, reached = [(0.0, np.int64(root))], [np.int64(root)]
        best[root] = 0.0
        while heap:
            distance, node = heappop(heap)
            if distance > best[node]:
                continue
            start, size = slot[node], count[node]
            covered = False
            for label in range(start, start + size):
                if root_to_hub[hubs[label]] + distances[label] <= distance:
                    covered = True
                    break
            if covered:
                continue
            if size >= 4 and size & (size - 1) == 0:
                for place in range(size):
                    hubs[free + place] = hubs[start + place]
                    distances[free + place] = distances[start + place]
                slot[node], start, free = free, free, free + 2 * size
            hubs[start + size], distances[start + size] = root, distance
            count[node] += 1
            total += 1
            for edge in range(indptr[node], indptr[node + 1]):
                other, further = np.int64(indices[edge]), distance + lengths[edge]
                if other > root and further < best[other]:
                    best[other] = further
                    reached.append(other)
                    heappush(heap, (further, other))
        for node in reached:
            best[node] = np.inf
        for label in range(slot[root], slot[root] + count[root]):
            root_to_hub[hubs[label]] = np.inf
        root += 1

    label_ptr = np.zeros(nodes + 1, dtype=np.int64)
    packed_hubs, packed_distances = np.empty(total, dtype=np.int32), np.empty(total)
    for owner in range(nodes):
        label_ptr[owner + 1] = label_ptr[owner] + count[owner]
        for place in range(count[owner]):
            packed_hubs[label_ptr[owner] + place] = hubs[slot[owner] + place]
            packed_distances[label_ptr[owner] + place] = distances[slot[owner] + place]
    return (label_ptr, packed_hubs, packed_distances), root


@kernel
def _measure(
    graph: Sparse, labels: Sparse, labelled: int, part: Ints, xs: Ints, ys: Ints, out: Floats
) -> None:
    label_ptr, hubs, distances = labels
    x_to_hub = np.full(len(part), np.inf)
    frontier_distance = np.full((2, len(part)), np.inf)
    for pair in range(len(xs)):
        x, y = xs[pair], ys[pair]
        if pair == 0 or x != xs[pair - 1]:
            if pair:
                for label in range(label_ptr[xs[pair - 1]], label_ptr[xs[pair - 1] + 1]):
                    x_to_hub[hubs[label]] = np.inf
            for label in range(label_ptr[x], label_ptr[x + 1]):
                x_to_hub[hubs[label]] = distances[label]
        shortest = 0.0 if x == y else np.inf
        for label in range(label_ptr[y], label_ptr[y + 1]):
            shortest = min(shortest, x_to_hub[hubs[label]] + distances[label])
        if x != y and part[x] >= 0 and part[x] == part[y]:
            shortest = _meet(graph, labelled, x, y, shortest, frontier_distance)
        out[pair] = shortest


@kernel
def _meet(graph: Sparse, labelled: int, x: int, y: int, shortest: float, best: Floats) -> float:
    """Dijkstra from both ends, round the hubs, until nothing can beat `shortest`."""
    indptr, indices, lengths = graph
    from_x, from_y = [(0.0, np.int64(x))], [(0.0, np.int64(y))]
    reached = [np.int64(x), np.int64(y)]
    best[0, x] = best[1, y] = 0.0
    while len(from_x) > 0 and len(from_y) > 0 and from_x[0][0] + from_y[0][0] < shortest:
        side = 0 if len(from_x) <= len(from_y) else 1
        heap = from_y if side else from_x
        distance, node = heappop(heap)
        if distance > best[side, node]:
            continue
        for edge in range(indptr[node], indptr[node + 1]):
            other, further = np.int64(indices[edge]), distance + lengths[edge]
            if other >= labelled and further < min(best[side, other], shortest):
                best[side, other] = further
                reached.append(other)
                heappush(heap, (further, other))
                shortest = min(shortest, further + best[1 - side, other])
    for node in reached:
        best[0, node] = best[1, node] = np.inf
    return shortest
