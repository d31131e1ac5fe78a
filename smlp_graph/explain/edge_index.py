"""Looks up the links of a range of players, for `ReasonFormatter` to put into words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, pair_keys, places_in, run_starts
from smlp_graph.graph.links import Links
from smlp_graph.graph.storage.edge_shard import EdgeShard

_WHEN = [("snapshot", np.int32), ("lateness", np.float32)]
_LAST_LINK = np.dtype([("count", np.int64), ("layer", np.int16), *_WHEN])
_LAST_ACTIVITY = np.dtype([("sent", np.int64), ("received", np.int64), *_WHEN])


class _LinksByPair(NamedTuple):
    """Links in order of pair, and then of time."""

    #: The distinct pairs, and where each one's links start. One more start ends the last.
    pairs: Ints
    starts: Ints
    snapshot: Ints
    lateness: Floats
    layer: Ints

    @classmethod
    def of(cls, layers: dict[int, Links]) -> "_LinksByPair":
        links = Links.joined(list(layers.values()))
        layer = np.repeat(np.array(list(layers), np.int16), list(map(len, layers.values())))
        order = np.lexsort((links.snapshot + links.lateness.astype(float), links.keys()))
        starts = run_starts(keys := links.keys()[order])
        columns = links.snapshot[order], links.lateness[order], layer[order]
        return cls(keys[starts], np.append(starts, len(keys)).astype(np.int32), *columns)

    def find(self, xs: Ints, ys: Ints) -> tuple[Ints, Ints]:
        """Where each pair's links start and stop."""
        places = places_in(pair_keys(xs, ys), self.pairs)
        return self.starts[places], self.starts[places + (places >= 0)]


class EdgeIndex:
    """Given `players`, it knows only the links that have one of them at an end."""

    def __init__(self, shard: EdgeShard, players: Ints | None) -> None:
        self._shard, self._players = shard, players
        self._sorted: dict[int | None, _LinksByPair] = {}

    def last_link(self, xs: Ints, ys: Ints, layer: int | None) -> np.ndarray:
        """Each pair's `count`, and its last link, in one layer or in any."""
        links, found = self._by_pair(layer), np.zeros(len(xs), _LAST_LINK)
        first, stop = links.find(xs, ys)
        found["count"] = stop - first
        for name in ("layer", "snapshot", "lateness"):
            found[name][stop > first] = getattr(links, name)[stop[stop > first] - 1]
        return found

    def counts(self, xs: Ints, ys: Ints, layer: int, spans: Sequence[range]) -> Ints:
        """[span, pair]: the links from x to y."""
        links, counts = self._by_pair(layer), np.zeros((len(spans), len(xs)), dtype=np.int64)
        first, stop = links.find(xs, ys)
        for own, span in zip(counts, spans, strict=True):
            is_inside = (span.start <= links.snapshot) & (links.snapshot < span.stop)
            running = np.append(0, np.cumsum(is_inside))
            own[:] = running[stop] - running[first]
        return counts

    def last_activity(self, players: Ints, layer: int) -> np.ndarray:
        """For ascending players: their last snapshot or -1, and what they sent and got in it."""
        links, found = self._arcs(layer), np.zeros(len(players), _LAST_ACTIVITY)
        ends = np.append(links.source, links.target)
        rows = np.flatnonzero(np.isin(ends, players, kind="table"))
        place = np.searchsorted(players, ends[rows])
        snapshot, lateness = (c.take(rows, mode="wrap") for c in (links.snapshot, links.lateness))
        found["snapshot"] = -1
        np.maximum.at(found["snapshot"], place, snapshot)
        is_last = snapshot == found["snapshot"][place]
        np.maximum.at(found["lateness"], place[is_last], lateness[is_last])
        for name, is_way in (("sent", rows < len(links)), ("received", rows >= len(links))):
            found[name] = np.bincount(place[is_last & is_way], minlength=len(players))
        return found

    def _by_pair(self, layer: int | None) -> _LinksByPair:
        if layer not in self._sorted:
            layers = range(len(self._shard.links)) if layer is None else [layer]
            self._sorted[layer] = _LinksByPair.of(
                {n: self._shard.sent(self._arcs(n)) for n in layers}
            )
        return self._sorted[layer]

    def _arcs(self, layer: int) -> Links:
        if self._players is None:
            return self._shard.arcs(layer)
        links = self._shard.links[layer].of_players(self._players)
        return links.both_ways() if self._shard.is_undirected[layer] else links
