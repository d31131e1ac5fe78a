"""The adjacency from which the fixed methods' candidates are chosen.

Borda points count the candidates, so the arithmetic here is part of those methods' scores.
"""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.candidates.adjacency import (
    HALF_LIVES,
    LEAST_CLOSENESS,
    AdjacencyRows,
    DecayedAdjacency,
    recent_activity,
    saturate,
)
from smlp_graph.compute.arrays import Floats, Ints, distinct, pair_keys, run_starts, split_keys
from smlp_graph.graph.links import Links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.storage.edge_shard import EdgeShard


class Contacts:
    """The pairs ever linked, either way round."""

    def __init__(self, multiplex: Multiplex) -> None:
        self._shards = multiplex.shards.derive(_ContactShard)

    def adjacency(self, layer: int) -> DecayedAdjacency:
        activity = self._shards.concatenate(_ContactShard.activity, layer)
        return DecayedAdjacency.of(self._shards.derive(_ContactShard.rows, layer), activity)


class _ContactShard:
    """Those of a shard's players."""

    def __init__(self, shard: EdgeShard) -> None:
        self._shard, players = shard, shard.players
        every = _by_pair(Links.joined(list(map(shard.arcs, range(len(shard.links))))))
        self._keys = distinct(np.concatenate([keys for _, keys in self._each_way(every)]))
        sources, targets = split_keys(self._keys)
        bounds = np.searchsorted(sources, np.arange(players.start, players.stop + 1))
        (closeness,) = self._closeness(every, ["slow"])
        cells = closeness + LEAST_CLOSENESS, targets, bounds.astype(np.int32)
        self._matrix = csr_array(cells, shape=(len(players), shard.known))
        sent, received = (self._tally(every, end, "fast") for end in (every.source, every.target))
        self._anywhere = sent + received

    def rows(self, layer: int) -> AdjacencyRows:
        own = _by_pair(self._shard.arcs(layer))
        linked = np.zeros((2, len(self._keys)), dtype=bool)
        for one_way, (_, keys) in zip(linked, self._each_way(own), strict=True):
            one_way[np.searchsorted(self._keys, keys)] = True
        slow, fast = self._closeness(own, ["slow", "fast"])
        return AdjacencyRows.of(self._shard.players, self._matrix, slow, fast, linked)

    def activity(self, layer: int) -> Floats:
        own = _by_pair(self._shard.arcs(layer))
        ways = (recent_activity(partial(self._tally, own, end)) for end in (own.source, own.target))
        return np.array([*ways, self._anywhere])

    def _decayed(self, links: Links, speed: str) -> Floats:
        ages = (self._shard.snapshots - links.snapshot).astype(np.float32) - links.lateness
        return np.exp2(-ages / HALF_LIVES[speed])

    def _tally(self, links: Links, ends: Ints, speed: str) -> Floats:
        return self._shard.tally(ends, self._decayed(links, speed)).astype(np.float32)

    def _each_way(self, links: Links) -> list[tuple[Ints, Ints]]:
        """For sources and then for targets: the rows where they are ours, and those contacts."""
        ends = links.source, links.target
        ways = ((np.flatnonzero(self._shard.has(xs)), xs, ys) for xs, ys in (ends, ends[::-1]))
        return [(rows, pair_keys(xs[rows], ys[rows])) for rows, xs, ys in ways]

    def _closeness(self, links: Links, speeds: list[str]) -> Floats:
        """[speed, contact], from the decayed links each way round."""
        runs = run_starts(links.source, links.target)
        sums = [np.add.reduceat(self._decayed(links, speed), runs) for speed in speeds]
        both = np.zeros((len(speeds), len(self._keys)), dtype=np.float32)
        for rows, keys in self._each_way(links[runs]):
            both[:, np.searchsorted(self._keys, keys)] += np.take(sums, rows, axis=1)
        return saturate(both)


def _by_pair(links: Links) -> Links:
    return links[np.argsort(links.keys(), kind="stable")]
