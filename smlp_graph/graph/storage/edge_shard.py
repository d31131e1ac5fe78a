"""The links of a range of players: the unit in which a large network is worked on."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Flags, Floats, Ints, hash_rows
from smlp_graph.execution.matrix import RowBlock
from smlp_graph.graph.links import Links

# Beyond any player's number, so that the last shard takes the newcomers.
_NO_END = 2**31 - 1

#: From all the links of some pairs, picks those that count and gives each a weight.
Weigher = Callable[[Links], tuple[Links, Floats]]


def ranges_from(starts: Ints) -> list[range]:
    return [range(*ends) for ends in pairwise([*starts.tolist(), _NO_END])]


def among_first(owned: range, known: int) -> range:
    return range(min(owned.start, known), min(owned.stop, known))


class Shape(NamedTuple):
    """Of a whole multiplex: its players, its snapshots, and which layers have no direction."""

    known: int
    snapshots: int
    is_undirected: tuple[bool, ...]


@dataclass(frozen=True, eq=False)
class EdgeShard:
    """A link is in the shards of both its ends, and is the `own` of its source's.

    So whatever depends on one player's links comes out the same however players are shared out.
    """

    owned: range
    #: These three are the `Shape`.
    known: int
    snapshots: int
    is_undirected: tuple[bool, ...]
    #: By layer. They may hold other players' links too.
    links: tuple[Links, ...]

    @property
    def players(self) -> range:
        return among_first(self.owned, self.known)

    def until(self, shape: Shape) -> "EdgeShard":
        layers = self.links[: len(shape.is_undirected)]
        return EdgeShard(
            self.owned, *shape, tuple(own.during(0, shape.snapshots) for own in layers)
        )

    def has(self, players: Ints) -> Flags:
        return (self.owned.start <= players) & (players < self.owned.stop)

    def touching(self, layer: int, start: int = 0, stop: int | None = None) -> Links:
        links = self.links[layer].during(start, self.snapshots if stop is None else stop)
        if len(self.players) == self.known:
            return links
        return _where(links, self.has(links.source) | self.has(links.target))

    def own(self, layer: int, start: int = 0, stop: int | None = None) -> Links:
        return self.sent(self.links[layer].during(start, self.snapshots if stop is None else stop))

    def arcs(self, layer: int, start: int = 0, stop: int | None = None) -> Links:
        """As `touching`, with a link that has no direction both ways round."""
        links = self.touching(layer, start, stop)
        return links.both_ways() if self.is_undirected[layer] else links

    def sent(self, links: Links) -> Links:
        """Those whose source is one of the players."""
        return links if len(self.players) == self.known else _where(links, self.has(links.source))

    def tally(self, players: Ints, weights: Floats | None = None) -> np.ndarray:
        """For each of the shard's players, how often they occur, or the sum of their weights."""
        if len(self.players) < self.known:
            rows = self.has(players)
            players = players[rows] - self.players.start
            weights = None if weights is None else weights[rows]
        return np.bincount(players, weights, len(self.players))

    def row_block(self, sources: Ints, targets: Ints, values: Floats) -> RowBlock:
        """Sources, which are the shard's own, by targets. Values in one cell are added."""
        cells, shape = (sources - self.players.start, targets), (len(self.players), self.known)
        return RowBlock(self.players, csr_array((values, cells), shape=shape))

    def adjacency(self, layer: int | None, weigh: Weigher) -> RowBlock:
        own = Links.joined(self.during(range(self.snapshots))) if layer is None else self.own(layer)
        links, weights = weigh(own)
        return self.row_block(links.source, links.target, weights)

    def degrees(self, layer: int, weigh: Weigher | None) -> np.ndarray:
        links = self.touching(layer)
        links, weights = weigh(links) if weigh else (links, None)
        both = np.array([self.tally(end, weights) for end in (links.source, links.target)])
        return np.asarray(both + both[::-1]) if self.is_undirected[layer] else both

    def totals(self) -> Ints:
        return np.array([self.own(n).totals(self.snapshots) for n in range(len(self.links))])

    def during(self, span: range) -> list[Links]:
        return [self.own(layer, span.start, span.stop) for layer in range(len(self.links))]

    def of_players(self, players: Ints) -> list[Links]:
        return [self.sent(links.of_players(players)) for links in self.links]

    def last_lateness(self) -> float:
        last = self.during(range(self.snapshots - 1, self.snapshots))
        return max(links.lateness.max(initial=0) for links in last)

    def count_later(self, span: range, lateness: float) -> int:
        return sum(int((links.lateness > lateness).sum()) for links in self.during(span))

    def checksum(self) -> int:
        """Those of all shards add up to the same, however the players are shared out."""
        total = 0
        for layer, links in enumerate(self.during(range(self.snapshots))):
            when = links.snapshot.astype(np.int64) << 32 | layer << 1 | links.is_reversed
            within = np.column_stack([links.earliness, links.lateness])
            hashes = hash_rows([links.keys(), when, links.weight.astype(np.float64), within])
            total += int(hashes.sum())
        return total


def _where(links: Links, is_kept: Flags) -> Links:
    return links if is_kept.all() else links[np.flatnonzero(is_kept)]
