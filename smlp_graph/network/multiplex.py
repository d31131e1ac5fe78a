"""A network's snapshots in memory: what the analytics work on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import (
    Flags,
    Floats,
    Ints,
    distinct,
    pair_keys,
    run_starts,
    unordered_keys,
)
from smlp_graph.compute.cache import digest
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.network.events import Events
from smlp_graph.network.nature import Nature
from smlp_graph.network.timeline import Timeline
from smlp_graph.network.traits import Trait

_NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Links:
    """One layer's distinct (snapshot, source, target), in that order.

    In a layer without direction, the source is the player of the lower number.
    """

    snapshot: Ints
    source: Ints
    target: Ints
    weight: Floats
    #: When the last event happened: 0 at the start of its snapshot, 1 at the end.
    lateness: Floats
    #: The same for the first event.
    earliness: Floats
    #: Whether the events of a link without direction name its target first.
    is_reversed: Flags

    @classmethod
    def joined(cls, layers: Sequence["Links"]) -> "Links":
        """One layer's links after another's, so not in order of time."""
        return cls(*(np.concatenate([getattr(x, f.name) for x in layers]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.snapshot)

    def __getitem__(self, rows: slice | Flags | Ints) -> "Links":
        return Links(*(getattr(self, column.name)[rows] for column in fields(self)))

    def during(self, start: int, stop: int) -> "Links":
        first, end = np.searchsorted(self.snapshot, np.array([start, stop], dtype=np.int32))
        return self[first:end]

    def at(self, snapshot: int) -> "Links":
        return self.during(snapshot, snapshot + 1)

    def keys(self) -> Ints:
        return pair_keys(self.source, self.target)

    def undirected_keys(self) -> Ints:
        """Sorted and distinct, with the player of the lower number first."""
        return distinct(unordered_keys(self.source, self.target))

    def as_written(self) -> tuple[Ints, Ints]:
        if not self.is_reversed.any():
            return self.source, self.target
        sources = np.where(self.is_reversed, self.target, self.source)
        return sources, self.source + self.target - sources

    def both_ways(self) -> "Links":
        both = Links.joined([self, replace(self, source=self.target, target=self.source)])
        return both[np.lexsort((both.keys(), both.snapshot))]

    def of_player(self, player: int) -> "Links":
        return self[(self.source == player) | (self.target == player)]

    def of_players(self, players: Ints) -> "Links":
        return self[np.isin(self.source, players) | np.isin(self.target, players)]

    def common_neighbours(self, pair: Ints) -> Ints:
        """Those linked with both players, in either direction."""
        near_x, near_y = (np.append(own.source, own.target) for own in map(self.of_player, pair))
        return np.setdiff1d(np.intersect1d(near_x, near_y), pair)


@dataclass(frozen=True, eq=False)
class Multiplex:
    """Layers of links among the same players, over the snapshots 0 to `snapshots - 1`.

    Players and layers are numbered in order of first appearance. The past is therefore a
    prefix of every array, and `until` gives a multiplex with no trace of what came later.
    """

    players: pd.Index
    layers: tuple[str, ...]
    links: tuple[Links, ...]
    snapshots: int
    #: Its origin is snapshot `-offset` here, since events may precede the origin.
    timeline: Timeline
    offset: int
    #: The snapshot of each player's first event with someone else.
    player_arrival: Ints
    layer_arrival: Ints
    #: The layers that the user declared hostile, if they did.
    declared_hostile: frozenset[str] | None = None
    nature: Nature = field(default_factory=Nature)
    #: Each player's kind, where a property or a label gives it.
    given_kinds: Trait | None = None
    #: Results that depend on one snapshot alone, shared with every `until` of this multiplex.
    by_snapshot: dict[int, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def from_events(
        cls,
        ids: Sequence[str] | pd.Index,
        events: Mapping[str, Events],
        timeline: Timeline,
        declared_hostile: frozenset[str] | None = None,
        nature: Nature | None = None,
        given_kinds: Trait | None = None,
    ) -> "Multiplex":
        nature = nature or Nature()
        events = {name: layer for name, layer in events.items() if len(layer.time)}
        if not events:
            raise InputError("The network has no events.")
        span = timeline.span(
            min(layer.time.min() for layer in events.values()),
            max(layer.time.max() for layer in events.values()),
        )
        starts = np.array([timeline.start(index) for index in (*span, span.stop)])
        layer_arrival = {
            name: timeline.index(layer.time.min()) - span.start for name, layer in events.items()
        }
        layers = sorted(events, key=lambda name: (layer_arrival[name], name))
        analysed = [events[name].analysable() for name in layers]
        snapshots = [(timeline.indexes(e.time) - span.start).astype(np.int32) for e in analysed]

        arrival = np.full(len(ids), _NEVER, dtype=np.int32)
        for layer, snapshot in zip(analysed, snapshots, strict=True):
            np.minimum.at(arrival, layer.source, snapshot)
            np.minimum.at(arrival, layer.target, snapshot)
        players = pd.Index(ids, dtype="string[pyarrow]")
        by_id = players.argsort()
        order = by_id[np.argsort(arrival[by_id], kind="stable")]
        number = np.empty(len(order), dtype=np.int32)
        number[order] = np.arange(len(order))

        links = tuple(
            gather_links(e.renumbered(number), snapshot, starts, nature.is_undirected(name))
            for name, e, snapshot in zip(layers, analysed, snapshots, strict=True)
        )
        return cls(
            players[order],
            tuple(layers),
            links,
            len(span),
            timeline,
            span.start,
            arrival[order],
            np.array([layer_arrival[name] for name in layers]),
            declared_hostile,
            nature,
            given_kinds,
        )

    @property
    def last(self) -> int:
        return self.snapshots - 1

    @cached_property
    def known(self) -> int:
        """Players 0 to `known - 1` have had an event with someone else."""
        return int(np.searchsorted(self.player_arrival, np.int32(self.snapshots)))

    @cached_property
    def digest(self) -> str:
        """Of everything that a score can depend on, but for the declared hostile layers."""
        columns = (column for links in self.links for column in vars(links).values())
        frame = self.layers, self.snapshots, self.timeline, self.offset, self.nature.undirected
        return digest(frame, self.player_arrival, self.layer_arrival, *columns)

    def is_undirected(self, layer: int) -> bool:
        return self.nature.is_undirected(self.layers[layer])

    def arcs(self, layer: int, start: int = 0, stop: int | None = None) -> Links:
        """The layer's links, with one that has no direction both ways round."""
        links = self.links[layer].during(start, self.snapshots if stop is None else stop)
        return links.both_ways() if self.is_undirected(layer) else links

    def ahead(self, layer: int, snapshot: int, until: float) -> Links:
        """Each pair's first link from a snapshot's start to a `position`, in order of pair."""
        links = self.links[layer].during(snapshot, math.ceil(until))
        if until == snapshot + 1:
            return links
        links = links[(links.snapshot < int(until)) | (links.earliness < np.float32(until % 1))]
        return links[np.unique(links.keys(), return_index=True)[1]]

    def position(self, time: int) -> float:
        """In snapshots since the first began."""
        snapshot = self.snapshot_of(time)
        begin, end = self.start_of(snapshot), self.start_of(snapshot + 1)
        return snapshot + (time - begin) / (end - begin)

    def until(self, stop: int) -> "Multiplex":
        """The snapshots before `stop`, with only the players and layers seen in them."""
        known = int(np.searchsorted(self.player_arrival, np.int32(stop)))
        started = int(np.searchsorted(self.layer_arrival, stop))
        return replace(
            self,
            players=self.players[:known],
            layers=self.layers[:started],
            links=tuple(links.during(0, stop) for links in self.links[:started]),
            snapshots=stop,
            player_arrival=self.player_arrival[:known],
            layer_arrival=self.layer_arrival[:started],
        )

    def measured(self) -> dict[int, Any]:
        """The part of `by_snapshot` that is about this multiplex's own snapshots."""
        return {at: result for at, result in self.by_snapshot.items() if at < self.snapshots}

    def with_links(self, links: Sequence[Links]) -> "Multiplex":
        """The same players and layers with other links, numbered afresh."""
        events = {}
        for name, layer in zip(self.layers, links, strict=True):
            starts = np.array([self.start_of(s) for s in range(layer.snapshot.max(initial=0) + 1)])
            rows = np.ones(len(layer), dtype=np.int64)
            events[name] = Events(*layer.as_written(), starts[layer.snapshot], layer.weight, rows)
        declared = self.declared_hostile, self.nature, self.given_kinds
        return Multiplex.from_events(self.players, events, self.timeline, *declared)

    def looks_unfinished(self) -> bool:
        """Whether the last snapshot ends early, or is thin, beside the few before it."""
        recent = range(max(self.last - 3, 0), self.snapshots)
        *earlier, last = (np.concatenate([x.at(s).lateness for x in self.links]) for s in recent)
        if not earlier or not len(last):
            return False
        later_before = np.concatenate(earlier) > last.max()
        ends_early = later_before.sum() >= max(0.1 * len(later_before), 5 * len(earlier))
        return bool(ends_early or 3 * len(last) + 10 < min(map(len, earlier)))

    def start_of(self, snapshot: int) -> int:
        return self.timeline.start(snapshot + self.offset)

    def snapshot_of(self, time: int) -> int:
        return self.timeline.index(time) - self.offset

    def matrix(self, links: Links, values: Floats | None = None) -> csr_array:
        """Sources by targets, holding the sum of `values` (by default, of the weights)."""
        values = links.weight if values is None else values
        return csr_array((values, (links.source, links.target)), shape=(self.known, self.known))

    def player_numbers(self, ids: Sequence[str] | pd.Series) -> Ints:
        wanted = pd.Index(ids, dtype="string[pyarrow]")
        numbers = self.players.get_indexer(wanted)
        if (numbers < 0).any():
            raise unknown_player(wanted[numbers.argmin()], self.players)
        return np.asarray(numbers, dtype=np.int32)


def unknown_player(player: str, players: pd.Index) -> InputError:
    # Finding the nearest of millions of ids would take longer than it is worth.
    return unknown_name("player", player, players if len(players) <= 50_000 else [])


def gather_links(events: Events, snapshot: Ints, starts: Ints, is_undirected: bool) -> Links:
    """The links of events, given the snapshot of each and when each snapshot starts."""
    source, target = events.source, events.target
    if is_undirected:
        # The column of rows carries each event's snapshot through the merging.
        events = events._replace(rows=snapshot).mutual()
        ends, snapshot = (events.source, events.target), events.rows
        source, target = np.minimum(*ends), np.maximum(*ends)
    keys = pair_keys(source, target)
    # Fractions are added in order of size, so that the order of reading cannot change a sum.
    whole = np.array_equal(events.weight, np.rint(events.weight))
    order = np.argsort(keys) if whole else np.lexsort((events.weight, keys))
    # NumPy sorts 16-bit numbers by radix, and MAX_SNAPSHOTS fits.
    order = order[np.argsort(snapshot[order].astype(np.int16), kind="stable")]
    runs = run_starts(snapshot[order], keys[order])
    first = order[runs]
    snapshot = snapshot[first]
    times, begin, length = events.time[order], starts[snapshot], np.diff(starts)[snapshot]
    lateness, earliness = (
        ((extreme.reduceat(times, runs) - begin) / length).astype(np.float32)
        for extreme in (np.maximum, np.minimum)
    )
    return Links(
        snapshot,
        source[first],
        target[first],
        np.add.reduceat(events.weight[order], runs),
        lateness,
        # Rounding must not move an event into the next snapshot.
        np.minimum(earliness, np.nextafter(np.float32(1), np.float32(0))),
        np.logical_and.reduceat((source != events.source)[order], runs),
    )
