"""A network's snapshots in memory: what the analytics work on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Ints
from smlp_graph.compute.cache import digest
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.execution.shards import Runner, Shards, even_starts
from smlp_graph.graph.attributes import NodeAttribute
from smlp_graph.graph.events import Events
from smlp_graph.graph.id_index import IdIndex
from smlp_graph.graph.links import Links, gather_links
from smlp_graph.graph.schema import GraphSchema
from smlp_graph.graph.storage.edge_shard import EdgeShard, ranges_from, shards_needed
from smlp_graph.graph.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Multiplex:
    """Layers of links among the same players, over the snapshots 0 to `snapshots - 1`.

    Players and layers are numbered in order of first appearance. The past is therefore a
    prefix of every array, and `until` gives a multiplex with no trace of what came later.

    Code that must also run on a cluster leaves `links` alone. It asks for one span at a time, or
    sends its work to the `shards`.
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
    schema: GraphSchema = field(default_factory=GraphSchema)
    #: Each player's kind, where a property or a label gives it.
    given_kinds: NodeAttribute | None = None
    #: Results that depend on one snapshot alone, shared with every `until` of this multiplex.
    by_snapshot: dict[int, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def from_events(
        cls,
        ids: Sequence[str] | pd.Index,
        events: Mapping[str, Events],
        timeline: Timeline,
        declared_hostile: frozenset[str] | None = None,
        schema: GraphSchema | None = None,
        given_kinds: NodeAttribute | None = None,
    ) -> "Multiplex":
        index, schema = IdIndex.of(ids, [events], timeline), schema or GraphSchema()
        links = tuple(
            gather_links(index.analysable(events[name]), index.starts, schema.is_undirected(name))
            for name in index.layers
        )
        return cls(
            links=links,
            declared_hostile=declared_hostile,
            schema=schema,
            given_kinds=given_kinds,
            **index.fields(),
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
        index = self.layers, self.snapshots, self.timeline, self.offset, self.schema.undirected
        return digest(
            index,
            self.player_arrival,
            self.layer_arrival,
            sum(self.shards.each(EdgeShard.checksum)) % 2**64,
        )

    def is_undirected(self, layer: int) -> bool:
        return self.schema.is_undirected(self.layers[layer])

    @cached_property
    def totals(self) -> Ints:
        """[layer, snapshot]: the number of links."""
        totals = [links.totals(self.snapshots) for links in self.links]
        return np.array(totals, dtype=np.int64).reshape(len(totals), self.snapshots)

    @cached_property
    def sizes(self) -> list[int]:
        """Each layer's number of links."""
        return list(map(len, self.links))

    @cached_property
    def shards(self) -> Shards[EdgeShard]:
        """Ranges of players with about as many links each. Working on one needs bounded room."""
        starts = np.zeros(1, dtype=np.int64)
        if (count := shards_needed(sum(self.sizes))) > 1:
            ends = (end for links in self.links for end in (links.source, links.target))
            degrees = sum(np.bincount(end, minlength=self.known) for end in ends)
            starts = even_starts(np.asarray(degrees), count)
        shape = self.known, self.snapshots, tuple(map(self.schema.is_undirected, self.layers))
        return Shards(starts, [EdgeShard(own, *shape, self.links) for own in ranges_from(starts)])

    def apart(self, spans: Sequence[range], run: Runner = map) -> Shards[list[Links]]:
        """For each span of snapshots, every layer's links in it. `run` serves in this process."""
        layers = [[links.during(span.start, span.stop) for links in self.links] for span in spans]
        return Shards(np.array([span.start for span in spans]), layers, run)

    def during(self, layer: int, start: int, stop: int) -> Links:
        return self.links[layer].during(start, stop)

    def latest(self, layer: int, count: int) -> Links:
        """The layer's last so many links."""
        too_old = np.searchsorted(np.cumsum(self.totals[layer]), self.sizes[layer] - count, "right")
        links = self.during(layer, int(too_old), self.snapshots)
        return links[max(len(links) - count, 0) :]

    def ahead(self, layer: int, snapshot: int, until: float) -> Links:
        """Each pair's first link from a snapshot's start to a `position`, in order of pair."""
        links = self.during(layer, snapshot, math.ceil(until))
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
            links=self._links_until(stop, started),
            snapshots=stop,
            player_arrival=self.player_arrival[:known],
            layer_arrival=self.layer_arrival[:started],
        )

    def followed_by(
        self, recent: Sequence[Links], players: pd.Index, layers: tuple[str, ...]
    ) -> "Multiplex":
        """With the next snapshot's links. `players` and `layers` begin with those here."""

        def extended(arrivals: Ints, size: int) -> Ints:
            return np.pad(arrivals, (0, size - len(arrivals)), constant_values=self.snapshots)

        return replace(
            self,
            players=players,
            layers=layers,
            links=self._links_with(recent),
            snapshots=self.snapshots + 1,
            player_arrival=extended(self.player_arrival, len(players)),
            layer_arrival=extended(self.layer_arrival, len(layers)),
            by_snapshot=self.measured(),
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
        declared = self.declared_hostile, self.schema, self.given_kinds
        return Multiplex.from_events(self.players, events, self.timeline, *declared)

    def looks_unfinished(self) -> bool:
        """Whether the last snapshot ends early, or is thin, beside the few before it."""
        earlier = range(max(self.last - 3, 0), self.last)
        *before, last = self.totals[:, earlier.start :].sum(axis=0)
        if not before or not last:
            return False
        end = max(self.shards.each(EdgeShard.last_lateness))
        later_before = sum(self.shards.each(EdgeShard.count_later, earlier, end))
        ends_early = later_before >= max(0.1 * sum(before), 5 * len(before))
        return bool(ends_early or 3 * last + 10 < min(before))

    def start_of(self, snapshot: int) -> int:
        return self.timeline.start(snapshot + self.offset)

    def snapshot_of(self, time: int) -> int:
        return self.timeline.index(time) - self.offset

    def player_numbers(self, ids: Sequence[str] | pd.Series) -> Ints:
        wanted = pd.Index(ids, dtype="string[pyarrow]")
        numbers = self.players.get_indexer(wanted)
        if (numbers < 0).any():
            raise unknown_player(wanted[numbers.argmin()], self.players)
        return np.asarray(numbers, dtype=np.int32)

    def _links_until(self, stop: int, layers: int) -> tuple[Links, ...]:
        return tuple(links.during(0, stop) for links in self.links[:layers])

    def _links_with(self, recent: Sequence[Links]) -> tuple[Links, ...]:
        return tuple(Links.joined([*self.links[n : n + 1], own]) for n, own in enumerate(recent))


def unknown_player(player: str, players: pd.Index) -> InputError:
    # Finding the nearest of millions of ids would take longer than it is worth.
    return unknown_name("player", player, players if len(players) <= 50_000 else [])
