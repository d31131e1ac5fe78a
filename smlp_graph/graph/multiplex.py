"""A network's snapshots in memory: what the analytics work on."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Ints
from smlp_graph.compute.cache import digest
from smlp_graph.compute.lru import LruCache
from smlp_graph.config import Limits
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.execution.cluster import Cluster
from smlp_graph.execution.matrix import PlayerMatrix
from smlp_graph.execution.shards import Runner, Shards
from smlp_graph.graph.attributes import NodeAttribute
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.id_index import IdIndex
from smlp_graph.graph.links import Links, by_layer
from smlp_graph.graph.schema import GraphSchema
from smlp_graph.graph.storage.cluster import ClusterEdges
from smlp_graph.graph.storage.edge_shard import EdgeShard, Shape, Weigher
from smlp_graph.graph.storage.local import LocalEdges
from smlp_graph.graph.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Multiplex:
    """Layers of links among the same players, over the snapshots 0 to `snapshots - 1`.

    Players and layers are numbered in order of first appearance. The past is therefore a
    prefix of every array, and `until` gives a multiplex with no trace of what came later.
    """

    players: pd.Index
    layers: tuple[str, ...]
    edges: LocalEdges | ClusterEdges
    snapshots: int
    #: Its origin is snapshot `-offset` here, since events may precede the origin.
    timeline: Timeline
    offset: int
    #: The snapshot of each player's first event with someone else.
    player_arrival: Ints
    layer_arrival: Ints
    #: These three are those of the `EventStore`.
    declared_hostile: frozenset[str] | None
    schema: GraphSchema
    given_kinds: NodeAttribute | None
    #: Results shared with every `until` of this multiplex. A key is the last snapshot that the
    #: result depends on, and what it is.
    snapshot_cache: dict[tuple[int, Hashable], Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, events: EventStore, limits: Limits, cluster: Cluster | None = None) -> "Multiplex":
        index = IdIndex.of(events)
        edges = (
            ClusterEdges.of(events, index, limits, cluster)
            if cluster
            else LocalEdges.of(events, index, limits)
        )
        return cls(
            players=index.players,
            layers=index.layers,
            edges=edges,
            snapshots=len(index.span),
            timeline=events.timeline,
            offset=index.span.start,
            player_arrival=index.player_arrival,
            layer_arrival=index.layer_arrival,
            declared_hostile=events.declared_hostile,
            schema=events.schema,
            given_kinds=events.given_kinds,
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
        """Of the links, the players and the timeline, but not of the declared hostile layers."""
        outline = self.layers, self.snapshots, self.timeline, self.offset, self.schema.undirected
        return digest(
            outline,
            self.player_arrival,
            self.layer_arrival,
            sum(self.shards.map(EdgeShard.checksum)) % 2**64,
        )

    def is_undirected(self, layer: int) -> bool:
        return self.schema.is_undirected(self.layers[layer])

    @cached_property
    def totals(self) -> Ints:
        """[layer, snapshot]: the number of links."""
        return self.edges.totals(self._shape)

    @cached_property
    def sizes(self) -> list[int]:
        """Each layer's number of links."""
        return list(map(int, self.totals.sum(axis=1)))

    @cached_property
    def shards(self) -> Shards[EdgeShard]:
        """Ranges of players with about as many links each. Working on one needs bounded room."""
        return self.edges.shards(self._shape)

    def cache(self, size: int) -> LruCache[Any]:
        """For values as large as this multiplex. It keeps none if there is no room for them."""
        return self.shards.cache(size)

    def by_span(self, spans: Sequence[range], run: Runner = map) -> Shards[list[Links]]:
        """For each span of snapshots, every layer's links in it. `run` serves in this process."""
        return self.edges.by_span(self._shape, spans, run)

    def during(self, layer: int, start: int, stop: int) -> Links:
        return self.edges.during(self._shape, layer, start, min(stop, self.snapshots))

    def at(self, snapshot: int) -> list[Links]:
        """Every layer's links in one snapshot."""
        return self.by_span([range(snapshot, snapshot + 1)]).fetch(0)

    def of_players(self, players: Ints) -> list[Links]:
        """Every layer's links that have one of the players at an end."""
        return by_layer(*self.shards.map(EdgeShard.of_players, players))

    def adjacency(self, layer: int | None, weigh: Weigher) -> PlayerMatrix:
        """[source, target]: the summed weights. Without a direction, the source is the lower.

        None stands for all layers.
        """
        return PlayerMatrix(self.shards.derive(EdgeShard.adjacency, layer, weigh))

    def degrees(self, layer: int, weigh: Weigher | None = None) -> np.ndarray:
        """[sent or received, player]: their links, or the summed weights of those."""
        return self.shards.concatenate(EdgeShard.degrees, layer, weigh)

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
            edges=self.edges.until(stop, started),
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
            edges=self.edges.followed_by(recent),
            snapshots=self.snapshots + 1,
            player_arrival=extended(self.player_arrival, len(players)),
            layer_arrival=extended(self.layer_arrival, len(layers)),
            snapshot_cache=self.own_cache(),
        )

    def own_cache(self) -> dict[tuple[int, Hashable], Any]:
        """The part of `snapshot_cache` that is about this multiplex's own snapshots."""
        # Copied, since another thread may add to it.
        entries = self.snapshot_cache.copy().items()
        return {key: own for key, own in entries if key[0] < self.snapshots}

    def looks_unfinished(self) -> bool:
        """Whether the last snapshot ends early, or is thin, beside the few before it."""
        earlier = range(max(self.last - 3, 0), self.last)
        *before, last = self.totals[:, earlier.start :].sum(axis=0)
        if not before or not last:
            return False
        end = max(self.shards.map(EdgeShard.last_lateness))
        later_before = sum(self.shards.map(EdgeShard.count_later, earlier, end))
        ends_early = later_before >= max(0.1 * sum(before), 5 * len(before))
        return bool(ends_early or 3 * last + 10 < min(before))

    def start_of(self, snapshot: int) -> int:
        return self.timeline.start(snapshot + self.offset)

    def snapshot_of(self, time: int) -> int:
        return self.timeline.index(time) - self.offset

    @cached_property
    def _shape(self) -> Shape:
        return Shape(self.known, self.snapshots, tuple(map(self.schema.is_undirected, self.layers)))


def unknown_player(player: str, players: pd.Index) -> InputError:
    # Finding the nearest of millions of ids would take longer than it is worth.
    return unknown_name("player", player, players if len(players) <= 50_000 else [])
