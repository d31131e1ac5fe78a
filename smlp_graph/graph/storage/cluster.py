"""A multiplex's links on a cluster. This process has only the list of players."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Ints
from smlp_graph.config import Limits
from smlp_graph.execution.cluster import Cluster
from smlp_graph.execution.cluster_shards import SHARD, ClusterShards, shard_count
from smlp_graph.execution.shards import Runner, Shards, even_starts, grouped
from smlp_graph.feedback import step
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.events import Events
from smlp_graph.graph.id_index import IdIndex
from smlp_graph.graph.links import Links, by_layer, gather_links
from smlp_graph.graph.storage.edge_shard import EdgeShard, Shape, ranges_from


@dataclass(frozen=True, eq=False)
class ClusterEdges:
    """Answers the calls of `LocalEdges`. The workers hold all links, and a `Shape` cuts them."""

    held: ClusterShards[EdgeShard]
    all_totals: Callable[[], Ints]
    limits: Limits

    @classmethod
    def of(
        cls, events: EventStore, index: IdIndex, limits: Limits, cluster: Cluster
    ) -> "ClusterEdges":
        batches = partial(_batches, events, index, limits.events_per_message)
        degrees = np.zeros(len(events.ids), dtype=np.int64)
        for _, batch in batches():
            np.add.at(degrees, np.append(batch.source, batch.target), 1)
        count = shard_count(cluster, degrees.sum() // 2 / limits.links_per_shard)
        starts = even_starts(degrees, count)
        is_undirected = tuple(map(events.schema.is_undirected, index.layers))
        shape = Shape(len(events.ids), len(index.span), is_undirected)
        build = partial(_build_shard, ranges_from(starts), index.starts, shape)
        held = ClusterShards.shuffled(cluster, starts, lambda: _tables(batches(), starts), build)
        return cls(held, cache(lambda: np.sum(held.map(EdgeShard.totals), axis=0)), limits)

    def until(self, stop: int, layers: int) -> "ClusterEdges":
        return self

    def followed_by(self, recent: Sequence[Links]) -> "ClusterEdges":
        """The workers have them, since `TemporalGraph.of` takes them from the same events."""
        return self

    def totals(self, shape: Shape) -> Ints:
        totals = self.all_totals()[: len(shape.is_undirected), : shape.snapshots]
        # A forecast may start some snapshots after the last event.
        return np.pad(totals, ((0, 0), (0, shape.snapshots - totals.shape[1])))

    def shards(self, shape: Shape) -> ClusterShards[EdgeShard]:
        return self.held.select(EdgeShard.until, shape)

    def by_span(self, shape: Shape, spans: Sequence[range], run: Runner) -> Shards[list[Links]]:
        cuts = [partial(EdgeShard.during, span=span) for span in spans]
        return self.shards(shape).regroup(np.array([span.start for span in spans]), cuts, by_layer)

    def during(self, shape: Shape, layer: int, start: int, stop: int) -> Links:
        return Links.interleaved(self.shards(shape).map(EdgeShard.own, layer, start, stop))


def _batches(store: EventStore, index: IdIndex, most: int) -> Iterator[tuple[Ints, Events]]:
    """Events that make a link, of any layers, with the number of each one's layer."""
    waiting: list[tuple[int, Events]] = []

    def batch() -> tuple[Ints, Events]:
        layers, events = zip(*waiting, strict=True)
        waiting.clear()
        sizes = [len(own.time) for own in events]
        return np.repeat(np.array(layers, np.int16), sizes), Events.joined(events)

    size = 0
    for name, events in (each for chunk in store.chunks for each in chunk.items()):
        for start in range(0, len(events.time), most):
            some = events.take(slice(start, start + most))
            if size + len(some.time) > most:
                yield batch()
                size = 0
            waiting.append((index.layers.index(name), index.analysable(some)))
            size += len(some.time)
    yield batch()


def _tables(batches: Iterable[tuple[Ints, Events]], starts: Ints) -> Iterator[pd.DataFrame]:
    """An event goes to the shards of both its ends."""
    with step("Sharing out the network"):
        for layers, events in batches:
            here, there = np.searchsorted(starts, events[:2], side="right") - 1
            rows = np.append(np.arange(len(layers)), np.flatnonzero(here != there))
            shards = np.append(here, there[here != there]).astype(np.int32)
            columns = {name: getattr(events, name)[rows] for name in Events._fields}
            yield pd.DataFrame({SHARD: shards, "layer": layers[rows], **columns})


def _build_shard(
    ranges: list[range], starts: Ints, shape: Shape, table: pd.DataFrame, number: int
) -> EdgeShard:
    events = Events(*(table[name].to_numpy() for name in Events._fields))
    rows = grouped(table["layer"].to_numpy())
    links = tuple(
        gather_links(events.take(rows.get(layer, slice(0))), starts, own)
        for layer, own in enumerate(shape.is_undirected)
    )
    return EdgeShard(ranges[number], *shape, links)
