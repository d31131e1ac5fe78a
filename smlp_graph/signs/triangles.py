"""How every two layers meet over a span of snapshots, beside what the players' degrees give."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import (
    Floats,
    Ints,
    distinct,
    numbered,
    pair_keys,
    ratio,
    split_keys,
    unordered_keys,
    within,
)
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.kernels import find
from smlp_graph.compute.threads import in_slices
from smlp_graph.execution.matrix import stacked
from smlp_graph.graph.links import Links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.storage.edge_shard import EdgeShard

# A binary search costs about as much as scanning this many neighbours.
_SEARCH_COST = 8


class Counts(NamedTuple):
    """Square tables of layers."""

    seen: Floats
    expected: Floats

    def reversed(self) -> "Counts":
        return Counts(self.seen.T, self.expected.T)


class _DistinctPairs:
    """The distinct pairs of all layers together."""

    def __init__(self, layers: list[Ints], values: Floats | None = None) -> None:
        layer = np.repeat(np.arange(len(layers)), list(map(len, layers)))
        keys, place = numbered(np.concatenate(layers))
        self.xs, self.ys = split_keys(keys)
        #: [layer, pair].
        values = np.ones(len(layer)) if values is None else values
        self.has = csr_array((values, (layer, place)), shape=(len(layers), len(keys)))


def _degrees(players: range, ends: list[Ints]) -> csr_array:
    """[player, layer]: how often each of the players occurs in each layer's array."""
    layer = np.repeat(np.arange(len(ends), dtype=np.int32), list(map(len, ends)))
    cells = np.concatenate(ends) - players.start, layer
    return csr_array((np.ones(len(layer), np.int32), cells), shape=(len(players), len(ends)))


class _Neighbours(NamedTuple):
    """Those of a range of players in each layer, as sorted keys. Direction is ignored."""

    players: range
    known: int
    layers: list[Ints]

    @classmethod
    def of(cls, shard: EdgeShard, span: range) -> "_Neighbours":
        def keys(layer: int) -> Ints:
            links = shard.touching(layer, span.start, span.stop)
            xs, ys = np.append(links.source, links.target), np.append(links.target, links.source)
            return distinct(pair_keys(xs, ys)[shard.has(xs)])

        return cls(shard.players, shard.known, list(map(keys, range(len(shard.links)))))

    def degrees(self) -> csr_array:
        return _degrees(self.players, [split_keys(keys)[0] for keys in self.layers])

    def rows(self, layer: int) -> tuple[Ints, Ints]:
        """The bounds of each player's neighbours, and those."""
        xs, ys = split_keys(self.layers[layer])
        sizes = np.bincount(xs - self.players.start, minlength=len(self.players))
        return np.append(0, np.cumsum(sizes)), ys

    def paths_to(self, others: "_Neighbours", hubs: list[tuple[Ints, Floats]]) -> Floats:
        """[p, r and then r again]: p's paths between one of ours and a later player of `others`.

        First those whose ends are linked in r, and then those between r's hubs, by their excess.
        """
        count = len(self.layers)
        paths = np.zeros((count, 2 * count))
        if others.players.start < self.players.start:
            return paths

        def is_asked(keys: Ints) -> np.ndarray:
            (xs, ys), ours, theirs = split_keys(keys), self.players, others.players
            is_ours = (ours.start <= xs) & (xs < ours.stop) & (xs < ys)
            return np.asarray(is_ours & (theirs.start <= ys) & (ys < theirs.stop))

        every = [*((keys, np.ones(len(keys))) for keys in self.layers), *hubs]
        kept = [(keys[rows], values[rows]) for keys, values in every for rows in [is_asked(keys)]]
        asked = _DistinctPairs(
            [keys for keys, _ in kept], np.concatenate([values for _, values in kept])
        )
        ends = asked.xs - self.players.start, asked.ys - others.players.start
        for layer in range(count):
            rows = self.rows(layer), others.rows(layer)
            paths[layer] = asked.has @ _common_neighbours(*rows, self.known, *ends)
        return paths

    def path_ends(self, degrees: csr_array) -> Floats:
        """[p, r]: Σ k_r(x)·k_r(y) over the paths x–z–y in p through our players, both ways."""
        sums = np.zeros((len(self.layers),) * 2)
        for layer in range(len(sums)):
            bounds, neighbours = self.rows(layer)
            near, places = numbered(neighbours)
            shape, theirs = (len(self.players), len(near)), degrees[near].astype(float)
            graph = csr_array((np.ones(len(places)), places, bounds), shape=shape)
            sums[layer] = (graph @ theirs).power(2).sum(axis=0)
            sums[layer] -= np.bincount(places, minlength=len(near)) @ theirs.power(2)
        return sums


def closed_paths(multiplex: Multiplex, span: range) -> Counts:
    """[p, r]: the two-step paths in p whose ends are linked in r. Direction is ignored."""
    shards = multiplex.shards.derive(_Neighbours.of, span)
    degrees = stacked(shards.map(_Neighbours.degrees))
    by_layer = degrees.tocsc()
    columns = (np.split(own, by_layer.indptr[1:-1]) for own in (by_layer.indices, by_layer.data))
    hubs = [_beyond_certain(*column) for column in zip(*columns, strict=True)]
    # Each shard in turn is shown to the others, so no more than two are ever in one place.
    visitors = (shards.fetch(number) for number in range(len(shards.starts)))
    paths = sum(sum(shards.map(_Neighbours.paths_to, others, hubs)) for others in visitors)
    seen, excess = np.hsplit(np.asarray(paths), 2)
    links = np.maximum(degrees.sum(axis=0) / 2, 1)
    expected = sum(shards.map(_Neighbours.path_ends, degrees)) / (4 * links) - excess
    return Counts(seen, np.maximum(expected, 0))


def _beyond_certain(players: Ints, degrees: Ints) -> tuple[Ints, Floats]:
    """The pairs for which k(x)·k(y) / 2M passes 1, and by how much. There are under M of them."""
    order, ends = np.argsort(degrees, kind="stable"), int(degrees.sum())
    players, degrees, places = players[order], degrees[order].astype(float), np.arange(len(order))
    first = np.minimum(np.searchsorted(degrees, ends / degrees, side="right"), places)
    larger, smaller = np.repeat(places, places - first), within(first, places)
    excess = degrees[larger] * degrees[smaller] / max(ends, 1) - 1
    return unordered_keys(players[larger], players[smaller]), excess


def _common_neighbours(
    ours: tuple[Ints, Ints], theirs: tuple[Ints, Ints], players: int, xs: Ints, ys: Ints
) -> Floats:
    counts = np.zeros(len(xs))
    in_slices(
        lambda at: _count_common(*ours, *theirs, players, xs[at], ys[at], counts[at]), len(xs)
    )
    return counts


@kernel
def _count_common(
    bounds: Ints,
    neighbours: Ints,
    their_bounds: Ints,
    their_neighbours: Ints,
    players: int,
    xs: Ints,
    ys: Ints,
    out: Floats,
) -> None:
    is_near = np.zeros(players, dtype=np.uint8)
    begin = end = 0
    for pair in range(len(xs)):
        if pair == 0 or xs[pair] != xs[pair - 1]:
            for place in range(begin, end):
                is_near[neighbours[place]] = 0
            begin, end = bounds[xs[pair]], bounds[xs[pair] + 1]
            for place in range(begin, end):
                is_near[neighbours[place]] = 1
        first, stop, count = their_bounds[ys[pair]], their_bounds[ys[pair] + 1], 0
        if stop - first <= _SEARCH_COST * (end - begin):
            for place in range(first, stop):
                count += is_near[their_neighbours[place]]
        else:
            for place in range(begin, end):
                count += find(their_neighbours, first, stop, neighbours[place]) >= 0
        out[pair] = count


def shared_pairs(multiplex: Multiplex, span: range) -> tuple[Counts, Floats]:
    """[a, b]: a's ordered pairs that b has too; and the share of them that b could have had.

    Chance keeps what each player sends and receives, so it never joins two of the wrong kinds.
    """
    received = stacked(multiplex.shards.map(_partners_received, span))
    counts = np.maximum(received.sum(axis=0), 1)
    by_shard = multiplex.shards.map(_shared, span, received, counts)
    seen, expected, possible = np.sum(by_shard, axis=0)
    return Counts(seen, expected), possible / counts[:, None]


def _arcs(shard: EdgeShard, span: range) -> Iterator[Links]:
    return (shard.arcs(layer, span.start, span.stop) for layer in range(len(shard.links)))


def _partners_received(shard: EdgeShard, span: range) -> csr_array:
    targets = (split_keys(distinct(links.keys()))[1] for links in _arcs(shard, span))
    return _degrees(shard.players, [own[shard.has(own)] for own in targets])


def _shared(shard: EdgeShard, span: range, received: csr_array, counts: Ints) -> list[Floats]:
    layers = [distinct(shard.sent(links).keys()) for links in _arcs(shard, span)]
    pairs, sent = (
        _DistinctPairs(layers),
        _degrees(shard.players, [split_keys(own)[0] for own in layers]),
    )
    sent = sent[pairs.xs - shard.players.start].astype(float)
    chances = sent.multiply(received[pairs.ys]).tocsr()
    chances.data = np.minimum(chances.data / counts[chances.indices], 1)
    return [(pairs.has @ table).toarray() for table in (pairs.has.T, chances, chances.sign())]


def effect_of_direction(multiplex: Multiplex) -> Floats:
    """[p, r]: the factor on chance's triangles with two sides in p and one in r.

    It comes from keeping what each player sends and receives, and not just their degree. Where
    senders and receivers are different people, chance itself gives a layer no triangles.
    """
    layers = len(multiplex.layers)
    # [layer, end, layer, end]: the products of two degrees, summed over the players.
    products = np.sum(multiplex.shards.map(_degree_products), axis=0).reshape(layers, 2, layers, 2)
    # A link leaves one corner of a triangle, and enters the next.
    own, across = np.einsum("papb->pab", products)[:, :, ::-1], products[:, :, :, ::-1]
    directed = np.einsum("pab,pbrc,rcpa->pr", own, across, across)
    halved = products.sum(axis=(1, 3)) / 2
    undirected = halved.diagonal()[:, None] * halved**2
    return np.where(undirected > 0, ratio(directed, undirected), 1)


def _degree_products(shard: EdgeShard) -> Floats:
    arcs = (distinct(links.keys()) for links in _arcs(shard, range(shard.snapshots)))
    ends = [end[shard.has(end)] for keys in arcs for end in split_keys(keys)]
    degrees = _degrees(shard.players, ends).astype(float)
    return np.asarray((degrees.T @ degrees).toarray())
