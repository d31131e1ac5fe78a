"""One layer's links as a panel. A cell is one ordered pair in one snapshot, as an integer."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Flags, Floats, Ints, distinct, hash_sample, is_among
from smlp_graph.compute.kernels import entries
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.storage.edge_shard import EdgeShard


class Grid(NamedTuple):
    players: int
    #: One more than the snapshots, so that the cell after any link is of the same pair.
    span: int

    def cell(self, xs: Ints, ys: Ints, snapshots: Ints) -> Ints:
        return (xs.astype(np.int64) * self.players + ys) * self.span + snapshots

    def split(self, cells: Ints) -> tuple[Ints, Ints, Ints]:
        pairs, snapshots = np.divmod(cells, self.span)
        return *np.divmod(pairs, self.players), snapshots


class LinkPanel:
    def __init__(self, multiplex: Multiplex, layer: int, both_ways: bool) -> None:
        self.grid = Grid(multiplex.known, multiplex.snapshots + 1)
        self._shards = multiplex.shards.derive(_PanelShard, layer, both_ways, self.grid)
        self.totals: Ints = np.sum(self._shards.map(_PanelShard.totals), axis=0)
        self.count = int(self.totals.sum())
        #: All the cells, or in a large layer this share of them.
        self.share = min(multiplex.edges.limits.effect_links / max(self.count, 1), 1.0)
        self.sample = self._shards.concatenate(_PanelShard.sample, self.share, layer)
        snapshots = self.sample % self.grid.span
        self._in_time_order = self.sample[np.argsort(snapshots, kind="stable")]
        self._sampled = np.bincount(snapshots, minlength=self.grid.span)

    def has(self, cells: Ints) -> Flags:
        return self._shards.lookup(_PanelShard.has, (self.grid.split(cells)[0], cells))

    def history_of(self, cells: Ints) -> Floats:
        """Rows: the snapshots since the pair's last link, its links so far, and those in all."""
        return self._shards.lookup(_PanelShard.history_of, (self.grid.split(cells)[0], cells))

    def activity(self, end: int, players: Ints, now: Ints) -> Floats:
        """Rows: the players' links in the snapshot, and in all. `end` is 0 for those they sent."""
        return self._shards.lookup(_PanelShard.activity, (players, now), end)

    def pairings(self, cells: Ints) -> Floats:
        """How often each cell would come up, were each snapshot's targets shuffled."""
        xs, ys, now = self.grid.split(cells)
        sent, received = self.activity(0, xs, now)[0], self.activity(1, ys, now)[0]
        return np.asarray(sent * received / np.maximum(self.totals[now], 1))

    def shuffled(self, count: int, rng: np.random.Generator) -> Ints:
        xs, _, now = self.grid.split(rng.choice(self.sample, count))
        places = np.cumsum(self._sampled)[now] - 1 - rng.integers(self._sampled[now])
        return self.grid.cell(xs, self.grid.split(self._in_time_order[places])[1], now)


class _PanelShard:
    """Those whose source is in a shard, and all that its players sent and received."""

    def __init__(self, shard: EdgeShard, layer: int, both_ways: bool, grid: Grid) -> None:
        links, self._span, self._start = shard.touching(layer), grid.span, shard.players.start
        pairs = links.source, links.target
        orders = (pairs, pairs[::-1]) if both_ways else (pairs,)
        cells = distinct(np.concatenate([grid.cell(*ends, links.snapshot) for ends in orders]))
        *ends, snapshots = grid.split(cells)
        self._cells = cells[shard.has(ends[0])]

        def by_snapshot(players: Ints) -> csr_array:
            rows = np.flatnonzero(shard.has(players))
            places = (players[rows] - self._start).astype(np.int32), snapshots[rows].astype("int32")
            shape = len(shard.players), grid.span
            return csr_array((np.ones(len(rows), dtype=np.int32), places), shape=shape)

        self._by_snapshot = list(map(by_snapshot, ends))
        self._in_all = [shard.tally(end).astype(np.int32) for end in ends]

    def totals(self) -> Ints:
        return np.bincount(self._cells % self._span, minlength=self._span)

    def sample(self, share: float, salt: int) -> Ints:
        return self._cells[hash_sample(self._cells, share, salt)]

    def has(self, sources: Ints, cells: Ints) -> Flags:
        return is_among(cells, self._cells)

    def history_of(self, sources: Ints, cells: Ints) -> Floats:
        starts = cells - cells % self._span
        first, after, end = np.searchsorted(self._cells, [starts, cells + 1, starts + self._span])
        age, has_linked = np.full(len(cells), np.inf), after > first
        age[has_linked] = cells[has_linked] - self._cells[after[has_linked] - 1]
        return np.array([age, after - first, end - first])

    def activity(self, players: Ints, now: Ints, end: int) -> Floats:
        rows = players - self._start
        return np.array([entries(self._by_snapshot[end], rows, now), self._in_all[end][rows]])
