"""What one snapshot says about every two of its layers, in one pass over its triangles."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints, distinct, pair_keys, split_keys
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.kernels import find
from smlp_graph.compute.threads import on_two_threads
from smlp_graph.execution.shards import even_starts
from smlp_graph.graph.links import Links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.paper.graph import Graph
from smlp_graph.paper.information import Information

_LINKS_PER_TASK = 100_000


@dataclass(frozen=True)
class Evidence:
    """Square tables over `layers`, the layers that have links in the snapshot."""

    layers: Ints
    #: [a, b]: links in both; the diagonal holds each layer's M.
    shared_links: Floats
    #: [p, r]: Σ k_r(x)·k_r(y) / 2M_r over p's links.
    expected_links: Floats
    #: [p, r]: ordered paths x–z–y in p whose ends are linked in r, and the number expected.
    closed_paths: Floats
    expected_paths: Floats
    #: [target, other]: the mean I(L;O) over the target's links, by kind of neighbourhood.
    mi_normal: Floats
    mi_core: Floats
    mi_global: Floats


def evidence_of(multiplex: Multiplex, merged: int = 1) -> dict[int, Evidence]:
    """By snapshot, for those with links.

    With `merged`, so many snapshots at a time count as one, which has the number of their first.
    """
    totals, known = multiplex.totals.sum(axis=0), multiplex.snapshot_cache
    starts = distinct(np.flatnonzero(totals) // merged * merged).tolist()
    spans = [range(start, min(start + merged, multiplex.snapshots)) for start in starts]
    if missing := [span for span in spans if (span[-1], span) not in known]:
        first = missing[0].start
        weights = np.add.reduceat(totals[first:], np.arange(0, len(totals) - first, merged))
        tasks = first + merged * even_starts(weights, math.ceil(weights.sum() / _LINKS_PER_TASK))
        of_tasks = [range(*ends) for ends in pairwise([*tasks.tolist(), multiplex.snapshots])]
        run = on_two_threads if len(of_tasks) > 1 else map
        for found in multiplex.by_span(of_tasks, run).map(_measure_each, missing):
            known.update({(span[-1], span): own for span, own in found.items()})
    return {span.start: known[span[-1], span] for span in spans}


def summed(evidence: Iterable[Evidence], layers: int) -> dict[str, Floats]:
    """Each table summed over the snapshots in which both layers have links.

    `own_x[a, b]` is x[a, a], summed over just the snapshots that a shares with b.
    """
    tables = [table.name for table in fields(Evidence) if table.name != "layers"]
    own = ("closed_paths", "expected_paths", "shared_links")
    names = "snapshots", *tables, *(f"own_{name}" for name in own)
    total: dict[str, Floats] = {name: np.zeros((layers, layers)) for name in names}
    for snapshot in evidence:
        cells = np.ix_(snapshot.layers, snapshot.layers)
        total["snapshots"][cells] += 1
        for name in tables:
            total[name][cells] += getattr(snapshot, name)
        for name in own:
            total[f"own_{name}"][cells] += getattr(snapshot, name).diagonal()[:, None]
    return total


def _measure_each(layers: list[Links], spans: list[range]) -> dict[range, Evidence]:
    """Of the spans in which the layers have links."""
    present = distinct(np.concatenate([links.snapshot for links in layers]))
    bounds = np.searchsorted(present, [(span.start, span.stop) for span in spans])
    return {
        span: _measure([links.during(span.start, span.stop) for links in layers])
        for span, (begin, end) in zip(spans, bounds, strict=True)
        if begin < end
    }


def _measure(in_snapshot: list[Links]) -> Evidence:
    layers = np.flatnonzero([len(links) for links in in_snapshot])
    links = [in_snapshot[layer] for layer in layers]
    link_layer = np.repeat(np.arange(len(layers)), [len(part) for part in links])
    sources = np.concatenate([part.source for part in links])
    targets = np.concatenate([part.target for part in links])
    union = Graph(sources, targets)
    # One graph with a node for each (layer, player) keeps the cost free of the layer count.
    stacked = Graph(pair_keys(link_layer, sources), pair_keys(link_layer, targets))
    node_layer, node_player = split_keys(stacked.players)
    node_in_union = union.nodes_of(node_player)

    def by_player_and_layer(values: Floats) -> csr_array:
        return csr_array((values, (node_in_union, node_layer)), shape=(union.size, len(layers)))

    adjacency = stacked.weights.sign()
    link_counts = np.bincount(node_layer, stacked.degree) / 2
    in_layer = csr_array((np.ones(stacked.size), (node_layer, np.arange(stacked.size))))
    degrees = by_player_and_layer(stacked.degree.astype(float))[node_in_union]
    around = adjacency @ degrees
    path_ends = around.power(2) - adjacency @ degrees.power(2)
    expected_paths = (in_layer @ path_ends).toarray() / (2 * link_counts)
    expected_links = (in_layer @ degrees.multiply(around)).toarray() / (4 * link_counts)

    membership = _layers_of_edges(union, stacked, node_in_union, node_layer)
    information = by_player_and_layer(_node_information(stacked, node_layer))
    information.eliminate_zeros()
    closed, core, added = _walk_triangles(
        (union.weights.indptr, union.weights.indices),
        (membership.indptr, membership.indices),
        (information.indptr, information.indices, information.data),
        len(layers),
    )
    # A layer's core with itself is its normal neighbourhood.
    normal = np.broadcast_to(core.diagonal()[:, None], core.shape)
    return Evidence(
        layers,
        (membership.T @ membership).toarray() / 2,
        expected_links,
        closed,
        expected_paths,
        *(total / link_counts[:, None] for total in (normal, core, normal + added)),
    )


def _layers_of_edges(union: Graph, stacked: Graph, in_union: Ints, node_layer: Ints) -> csr_array:
    """A row for each stored entry of `union.weights`, marking the layers that hold that link."""
    whole, parts = union.weights.tocoo(), stacked.weights.tocoo()
    keys = pair_keys(in_union[parts.row], in_union[parts.col])
    entry = np.searchsorted(pair_keys(whole.row, whole.col), keys).astype(np.int32)
    return csr_array((np.ones(len(entry)), (entry, node_layer[parts.row])))


def _node_information(stacked: Graph, node_layer: Ints) -> Floats:
    information = np.zeros(stacked.size)
    for start, stop in pairwise(np.searchsorted(node_layer, np.arange(node_layer[-1] + 2))):
        if stacked.clustering[start:stop].any():
            information += Information(stacked, slice(start, stop)).of_nodes
    return information


@kernel
def _walk_triangles(
    union: tuple[Ints, Ints],
    membership: tuple[Ints, Ints],
    information: tuple[Ints, Ints, Floats],
    layer_count: int,
) -> tuple[Floats, Floats, Floats]:
    """Closed paths, summed I(z) in the core, and the I(z) that the global graph adds."""
    indptr, indices = union
    layer_ptr, layer_of = membership
    node_ptr, node_layers, node_information = information
    closed = np.zeros((layer_count, layer_count))
    core = np.zeros((layer_count, layer_count))
    added = np.zeros((layer_count, layer_count))
    for x in range(len(indptr) - 1):
        for xy in range(indptr[x], indptr[x + 1]):
            y = indices[xy]
            # Each link once, from its end with fewer neighbours.
            surplus = (indptr[y + 1] - indptr[y]) - (indptr[x + 1] - indptr[x])
            if surplus < 0 or (surplus == 0 and y < x):
                continue
            for xz in range(indptr[x], indptr[x + 1]):
                z = indices[xz]
                yz = find(indices, indptr[y], indptr[y + 1], z)
                if yz < 0:
                    continue
                left = layer_of[layer_ptr[xz] : layer_ptr[xz + 1]]
                right = layer_of[layer_ptr[yz] : layer_ptr[yz + 1]]
                for base in layer_of[layer_ptr[xy] : layer_ptr[xy + 1]]:
                    at = find(node_layers, node_ptr[z], node_ptr[z + 1], base)
                    bits = node_information[at] if at >= 0 else 0.0
                    base_left = find(left, 0, len(left), base) >= 0
                    base_right = find(right, 0, len(right), base) >= 0
                    for other in left:
                        other_right = find(right, 0, len(right), other) >= 0
                        if other_right:
                            closed[other, base] += 2
                        if base_left and base_right and other_right:
                            core[base, other] += bits
                        if not base_left and (base_right or other_right):
                            added[base, other] += bits
                    if base_left and not base_right:
                        for other in right:
                            added[base, other] += bits
    return closed, core, added
