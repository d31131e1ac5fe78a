"""A network's snapshots in memory: what the analytics work on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Flags, Floats, Ints, pair_keys, run_starts
from smlp_graph.compute.cache import digest
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.network.events import Events
from smlp_graph.network.names import layer_name
from smlp_graph.network.timeline import Timeline

_NEVER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Links:
    """One layer's distinct (snapshot, source, target), in that order."""

    snapshot: Ints
    source: Ints
    target: Ints
    weight: Floats
    #: When the last event happened: 0 at the start of its snapshot, 1 at the end.
    lateness: Floats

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
    #: Results that depend on one snapshot alone, shared with every `until` of this multiplex.
    by_snapshot: dict[int, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def from_events(
        cls,
        ids: Sequence[str] | pd.Index,
        events: Mapping[str, Events],
        timeline: Timeline,
        declared_hostile: frozenset[str] | None = None,
    ) -> "Multiplex":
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
            gather_links(e.renumbered(number), snapshot, starts)
            for e, snapshot in zip(analysed, snapshots, strict=True)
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
        frame = self.layers, self.snapshots, self.timeline, self.offset
        return digest(frame, self.player_arrival, self.layer_arrival, *columns)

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
            events[name] = Events(
                layer.source, layer.target, starts[layer.snapshot], layer.weight, rows
            )
        return Multiplex.from_events(self.players, events, self.timeline, self.declared_hostile)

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

    def layer_number(self, name: str) -> int:
        if layer_name(name) not in self.layers:
            raise unknown_name("layer", layer_name(name), self.layers)
        return self.layers.index(layer_name(name))

    def player_numbers(self, ids: Sequence[str] | pd.Series) -> Ints:
        wanted = pd.Index(ids, dtype="string[pyarrow]")
        numbers = self.players.get_indexer(wanted)
        if (numbers < 0).any():
            raise unknown_player(wanted[numbers.argmin()], self.players)
        return np.asarray(numbers, dtype=np.int32)


def unknown_player(player: str, players: pd.Index) -> InputError:
    # Finding the nearest of millions of ids would take longer than it is worth.
    return unknown_name("player", player, players if len(players) <= 50_000 else [])


def gather_links(events: Events, snapshot: Ints, starts: Ints) -> Links:
    """The links of events, given the snapshot of each and when each snapshot starts."""
    keys = pair_keys(events.source, events.target)
    # Fractions are added in order of size, so that the order of reading cannot change a sum.
    whole = np.array_equal(events.weight, np.rint(events.weight))
    order = np.argsort(keys) if whole else np.lexsort((events.weight, keys))
    # NumPy sorts 16-bit numbers by radix, and MAX_SNAPSHOTS fits.
    order = order[np.argsort(snapshot[order].astype(np.int16), kind="stable")]
    runs = run_starts(snapshot[order], keys[order])
    first = order[runs]
    snapshot = snapshot[first]
    last_time = np.maximum.reduceat(events.time[order], runs)
    lateness = (last_time - starts[snapshot]) / np.diff(starts)[snapshot]
    return Links(
        snapshot,
        events.source[first],
        events.target[first],
        np.add.reduceat(events.weight[order], runs),
        lateness.astype(np.float32),
    )
