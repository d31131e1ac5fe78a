"""One layer's links: its events, merged within each snapshot."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from smlp_graph.compute.arrays import (
    Flags,
    Floats,
    Ints,
    distinct,
    pair_keys,
    run_starts,
    stable_order,
    unordered_keys,
)
from smlp_graph.graph.events import Events


@dataclass(frozen=True)
class Links:
    """One layer's distinct (snapshot, source, target), in that order.

    In a layer without direction, the source is the player of the lower number.
    """

    snapshot: Ints
    source: Ints
    target: Ints
    weight: Floats
    #: How many events it stands for.
    events: Ints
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

    @classmethod
    def interleaved(cls, pieces: Sequence["Links"]) -> "Links":
        """From the links of one range of sources after another."""
        links = cls.joined(pieces)
        return links[np.argsort(links.snapshot.astype(np.int16), kind="stable")]

    def __len__(self) -> int:
        return len(self.snapshot)

    def __getitem__(self, rows: slice | Flags | Ints) -> "Links":
        return Links(*[column[rows] for column in vars(self).values()])

    def during(self, start: int, stop: int) -> "Links":
        first, end = np.searchsorted(self.snapshot, np.array([start, stop], dtype=np.int32))
        return self[first:end]

    def at(self, snapshot: int) -> "Links":
        return self.during(snapshot, snapshot + 1)

    def totals(self, snapshots: int) -> Ints:
        """How many there are in each snapshot."""
        return np.diff(np.searchsorted(self.snapshot, np.arange(snapshots + 1, dtype=np.int32)))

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
        return self[np.flatnonzero(_among(self.source, players) | _among(self.target, players))]

    def between(self, sources: Ints, targets: Ints) -> "Links":
        """From any of the sources to any of the targets."""
        return self[np.flatnonzero(_among(self.source, sources) & _among(self.target, targets))]

    def common_neighbours(self, pair: Ints) -> Ints:
        """Those linked with both players, in either direction."""
        near_x, near_y = (np.append(own.source, own.target) for own in map(self.of_player, pair))
        return np.setdiff1d(np.intersect1d(near_x, near_y), pair)


def _among(ends: Ints, players: Ints) -> Flags:
    is_asked = np.zeros(players.max(initial=0) + 2, dtype=bool)
    is_asked[players] = True
    return is_asked.take(ends, mode="clip")


def by_layer(*of_shards: list[Links]) -> list[Links]:
    """Each layer's links, from every shard's list of its own."""
    return list(map(Links.interleaved, zip(*of_shards, strict=True)))


def gather_links(events: Events, starts: Ints, is_undirected: bool) -> Links:
    """The links of events, given when each snapshot starts, and when the last ends."""
    source, target = events.source, events.target
    if is_undirected:
        events = events.mutual()
        ends = events.source, events.target
        source, target = np.minimum(*ends), np.maximum(*ends)
    snapshot = np.searchsorted(starts, events.time, side="right").astype(np.int32) - 1
    keys = source.astype(np.int64) * (int(target.max(initial=0)) + 1) + target
    # Fractions are added in order of size, so that the order of reading cannot change a sum.
    whole = np.array_equal(events.weight, np.rint(events.weight))
    order = stable_order(keys) if whole else np.lexsort((events.weight, keys))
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
        np.add.reduceat(events.rows[order], runs, dtype=np.int64),
        lateness,
        # Rounding must not move an event into the next snapshot.
        np.minimum(earliness, np.nextafter(np.float32(1), np.float32(0))),
        np.logical_and.reduceat((source != events.source)[order], runs),
    )
