"""Sums up the links of a range of players, for `ReasonFormatter` to put into words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import (
    Ints,
    distinct,
    pair_keys,
    places_in,
    run_starts,
    split_keys,
    stable_order,
    unordered_keys,
)
from smlp_graph.graph.links import Links
from smlp_graph.graph.storage.edge_shard import EdgeShard

RECENT_SNAPSHOTS = 14
#: In place of the partners' kind, where it is unknown or they are of several.
NO_ONE_KIND = -1

#: What is known of a pair's links in one layer, or of all that a player sent or received there.
#: If two or more of the recent snapshots have any, it `is_recent`, and the counts are of those.
HISTORY = np.dtype(
    [
        ("is_recent", bool),
        ("events", np.int64),
        ("snapshots", np.int32),
        ("events_ever", np.int64),
        ("snapshots_ever", np.int32),
        ("last_snapshot", np.int32),
        ("lateness", np.float32),
        ("layer", np.int16),
        # These two are for players only.
        ("partners", np.int32),
        ("kind", np.int16),
    ]
)


def last_position(histories: np.ndarray) -> np.ndarray:
    """When the last event was, in snapshots since the first began. -1 if there is none."""
    position = histories["last_snapshot"] + histories["lateness"].astype(float)
    return np.where(histories["events"] > 0, position, -1)


class _LinkHistories(NamedTuple):
    #: Ascending: pairs, or players.
    keys: Ints
    #: A `HISTORY` for each, and then one without events.
    rows: np.ndarray

    @classmethod
    def of(cls, keys: Ints, links: Links, layer: int, first_recent: int) -> "_LinkHistories":
        """With a key for each link."""
        order = stable_order(keys)
        keys, snapshot = keys[order], links.snapshot[order]
        # A cell is one key in one snapshot.
        cells = run_starts(keys, snapshot)
        events = np.add.reduceat(links.events[order], cells)
        lateness = np.maximum.reduceat(links.lateness[order], cells)
        keys, snapshot = keys[cells], snapshot[cells]

        starts = run_starts(keys)
        rows = np.zeros(len(starts) + 1, HISTORY)
        own, sizes = rows[:-1], np.diff(starts, append=len(keys))
        is_recent = snapshot >= first_recent
        own["is_recent"] = np.add.reduceat(is_recent, starts) > 1
        is_counted = is_recent | ~np.repeat(own["is_recent"], sizes)
        own["events"] = np.add.reduceat(events * is_counted, starts)
        own["snapshots"] = np.add.reduceat(is_counted, starts)
        own["events_ever"], own["snapshots_ever"] = np.add.reduceat(events, starts), sizes
        last = starts + sizes - 1
        own["last_snapshot"], own["lateness"], own["layer"] = snapshot[last], lateness[last], layer
        return cls(keys[starts], rows)

    def find(self, keys: Ints) -> np.ndarray:
        return self.rows.take(places_in(keys, self.keys))


class EdgeIndex:
    """Given `players`, it knows only the links that have one of them at an end."""

    def __init__(self, shard: EdgeShard, players: Ints | None) -> None:
        self._shard, self._players = shard, players
        self._first_recent = shard.snapshots - RECENT_SNAPSHOTS
        self._of_pairs: dict[int | None, _LinkHistories] = {}
        self._arcs_of_players: dict[int, Links] = {}

    def of_pairs(self, xs: Ints, ys: Ints, layer: int | None) -> np.ndarray:
        """The `HISTORY` from x to y in the layer, or else in the layer of their last link."""
        if self._players is None:
            return self._pair_histories(layer).find(pair_keys(xs, ys))
        # A hub among a few players has thousands of links that nobody asks about.
        layers = range(len(self._shard.links)) if layer is None else [layer]
        histories = [self._sum_up(self._arcs(own).between(xs, ys), own) for own in layers]
        return _in_last_layers(histories).find(pair_keys(xs, ys))

    def of_players(
        self, players: Ints, layer: int, is_sent: bool, kinds: Ints | None
    ) -> np.ndarray:
        """The `HISTORY` of what each of the distinct players sent, or else of what they got."""
        links = self._arcs(layer)
        links = links[np.isin(links.source if is_sent else links.target, players, kind="table")]
        own, others = (links.source, links.target) if is_sent else (links.target, links.source)
        histories = _LinkHistories.of(own, links, layer, self._first_recent)
        rows = histories.rows[:-1]
        is_counted = links.snapshot >= self._first_recent
        is_counted |= np.isin(own, histories.keys[~rows["is_recent"]], kind="table")
        own, others = split_keys(distinct(pair_keys(own[is_counted], others[is_counted])))
        starts = run_starts(own)
        rows["partners"] = np.diff(starts, append=len(own))
        if kinds is not None:
            least, most = (f.reduceat(kinds[others], starts) for f in (np.minimum, np.maximum))
            rows["kind"] = np.where(least == most, least, NO_ONE_KIND)
        return histories.find(players)

    def during(self, xs: Ints, ys: Ints, layer: int, spans: Sequence[range]) -> Ints:
        """[span, pair]: the events from x to y."""
        links = self._arcs(layer)
        asked = pair_keys(xs, ys)
        pieces = (links.during(span.start, span.stop) for span in spans)
        sums = [_sums(asked, own.keys(), own.events) for own in pieces]
        return np.array(sums, dtype=np.int64).reshape(len(spans), len(asked))

    def _pair_histories(self, layer: int | None) -> _LinkHistories:
        if layer not in self._of_pairs:
            if layer is None:
                by_layer = list(map(self._pair_histories, range(len(self._shard.links))))
                self._of_pairs[layer] = _in_last_layers(by_layer)
            else:
                self._of_pairs[layer] = self._sum_up(self._arcs(layer), layer)
        return self._of_pairs[layer]

    def _sum_up(self, arcs: Links, layer: int) -> _LinkHistories:
        links = self._shard.sent(arcs)
        return _LinkHistories.of(links.keys(), links, layer, self._first_recent)

    def _arcs(self, layer: int) -> Links:
        if self._players is None:
            return self._shard.arcs(layer)
        if layer not in self._arcs_of_players:
            links = self._shard.links[layer].of_players(self._players)
            is_undirected = self._shard.is_undirected[layer]
            self._arcs_of_players[layer] = links.both_ways() if is_undirected else links
        return self._arcs_of_players[layer]


def _in_last_layers(layers: list[_LinkHistories]) -> _LinkHistories:
    """Each pair's history in whichever of the layers has its last link."""
    if len(layers) == 1:
        return layers[0]
    keys = np.concatenate([own.keys for own in layers])
    rows = np.concatenate([*(own.rows[:-1] for own in layers), np.zeros(1, HISTORY)])
    order = np.lexsort((last_position(rows[:-1]), keys))
    starts = run_starts(keys[order])
    latest = order[starts + np.diff(starts, append=len(keys)) - 1]
    return _LinkHistories(keys[latest], rows.take(np.append(latest, -1)))


def events_between_groups(shard: EdgeShard, layer: int, group: Ints, xs: Ints, ys: Ints) -> Ints:
    """The shard's own events from the group of x to that of y. -1 is no group."""
    links = shard.own(layer)

    def keys(sources: Ints, targets: Ints) -> Ints:
        key_of = unordered_keys if shard.is_undirected[layer] else pair_keys
        return key_of(group[sources] + 1, group[targets] + 1)

    return _sums(keys(xs, ys), keys(links.source, links.target), links.events)


def _sums(asked: Ints, keys: Ints, values: Ints) -> Ints:
    """For each key asked for, the sum of the values that have it."""
    asked, each = np.unique(asked, return_inverse=True)
    # The last place takes the values of all other keys.
    sums = np.zeros(len(asked) + 1, dtype=np.int64)
    np.add.at(sums, places_in(keys, asked), values)
    return np.asarray(sums[each])
