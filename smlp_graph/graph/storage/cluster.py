"""A network whose links are held by a cluster. This process has only its list of players."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property, partial
from typing import Any, cast

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Ints
from smlp_graph.execution.cluster import Cluster
from smlp_graph.execution.cluster_shards import SHARD, ClusterShards, shard_count
from smlp_graph.execution.shards import Runner, Shards, even_starts, grouped
from smlp_graph.feedback import step
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.events import Events
from smlp_graph.graph.id_index import IdIndex
from smlp_graph.graph.links import Links, by_layer, gather_links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.storage.edge_shard import EdgeShard, ranges_from, shards_needed

#: Events by layer.
Chunk = dict[str, Events]

# Below this, a copy on each worker is smaller than the worker itself, and asking for every figure
# over the network would take longer than working it out.
_FEWEST_EVENTS = 500_000
_EVENTS_SENT_AT_ONCE = 500_000
# In place of the events and links, so that code which reaches for them fails and gives no answer.
_ELSEWHERE: Any = None


def cluster_for(scheduler: str | None, events: int) -> AbstractContextManager[Cluster | None]:
    """The cluster among which a network of that size is to be shared out, if any."""
    return Cluster(scheduler) if scheduler and events >= _FEWEST_EVENTS else nullcontext()


@contextmanager
def shared_out(history: EventStore, options: dict[str, Any]) -> Iterator[EventStore]:
    """On the cluster that the options name, if that is worth it. It then leaves the options."""
    is_spread = isinstance(history, SpreadHistory)
    events = 0 if is_spread else sum(len(own.time) for own in history.layers.values())
    with cluster_for(options.get("scheduler"), events) as cluster:
        if cluster or is_spread:
            options.pop("scheduler", None)
        yield SpreadHistory.like(history, cluster) if cluster else history


@dataclass(frozen=True, eq=False, kw_only=True)
class SpreadHistory(EventStore):
    cluster: Cluster
    #: Gives the events, as often as asked, since those of a lost worker must be sent again.
    read: Callable[[], Iterable[Chunk]]

    @classmethod
    def like(
        cls,
        history: EventStore,
        cluster: Cluster,
        read: Callable[[], Iterable[Chunk]] | None = None,
    ) -> "SpreadHistory":
        """With the history's own events, unless `read` gives others."""
        same = {each.name: getattr(history, each.name) for each in fields(EventStore)}
        return cls(**same | {"layers": _ELSEWHERE}, cluster=cluster, read=read or history.chunks)

    def chunks(self) -> Iterator[Chunk]:
        return iter(self.read())

    def before(self, time: int) -> "SpreadHistory":
        def read() -> Iterator[Chunk]:
            for chunk in self.read():
                yield {name: events.take(events.time < time) for name, events in chunk.items()}

        return replace(self, read=read)

    def multiplex(self) -> "SpreadMultiplex":
        index = IdIndex.of(self.ids, self.chunks(), self.timeline)
        degrees = np.zeros(len(self.ids), dtype=np.int64)
        for _, events in self._batches(index):
            np.add.at(degrees, np.append(events.source, events.target), 1)
        count = shard_count(self.cluster, shards_needed(int(degrees.sum()) // 2))
        starts, is_undirected = even_starts(degrees, count), self.schema.is_undirected
        shape = len(self.ids), len(index.span), tuple(map(is_undirected, index.layers))
        build = partial(_part_of, ranges_from(starts), index.starts, *shape)
        held = ClusterShards.shuffled(
            self.cluster, starts, partial(self._tables, index, starts), build
        )
        return SpreadMultiplex(
            links=_ELSEWHERE,
            declared_hostile=self.declared_hostile,
            schema=self.schema,
            given_kinds=self.given_kinds,
            held=held,
            all_totals=cache(lambda: np.sum(held.each(EdgeShard.totals), axis=0)),
            **index.fields(),
        )

    def _batches(self, index: IdIndex) -> Iterator[tuple[Ints, Events]]:
        """Events that make a link, of any layers, with the number of each one's layer."""
        waiting: list[tuple[int, Events]] = []

        def batch() -> tuple[Ints, Events]:
            layers, events = zip(*waiting, strict=True)
            waiting.clear()
            sizes = [len(own.time) for own in events]
            return np.repeat(np.array(layers, np.int16), sizes), Events.joined(events)

        size = 0
        for name, events in (each for chunk in self.chunks() for each in chunk.items()):
            for start in range(0, len(events.time), _EVENTS_SENT_AT_ONCE):
                some = events.take(slice(start, start + _EVENTS_SENT_AT_ONCE))
                if size + len(some.time) > _EVENTS_SENT_AT_ONCE:
                    yield batch()
                    size = 0
                waiting.append((index.layers.index(name), index.analysable(some)))
                size += len(some.time)
        yield batch()

    def _tables(self, index: IdIndex, starts: Ints) -> Iterator[pd.DataFrame]:
        """An event goes to the parts of both its ends."""
        with step("Sharing out the network"):
            for layers, events in self._batches(index):
                here, there = np.searchsorted(starts, events[:2], side="right") - 1
                rows = np.append(np.arange(len(layers)), np.flatnonzero(here != there))
                shards = np.append(here, there[here != there]).astype(np.int32)
                columns = {name: getattr(events, name)[rows] for name in Events._fields[:-1]}
                yield pd.DataFrame({SHARD: shards, "layer": layers[rows], **columns})


@dataclass(frozen=True, eq=False, kw_only=True)
class SpreadMultiplex(Multiplex):
    #: These two are of the whole network, of which this may be the first snapshots.
    held: ClusterShards[EdgeShard]
    all_totals: Callable[[], Ints]

    @cached_property
    def totals(self) -> Ints:
        totals = self.all_totals()[: len(self.layers), : self.snapshots]
        # A forecast may start some snapshots after the last event.
        return np.pad(totals, ((0, 0), (0, self.snapshots - totals.shape[1])))

    @cached_property
    def sizes(self) -> list[int]:
        return cast(list[int], self.totals.sum(axis=1).tolist())

    @cached_property
    def shards(self) -> ClusterShards[EdgeShard]:
        return self.held.viewed(EdgeShard.until, self.known, self.snapshots, len(self.layers))

    def apart(self, spans: Sequence[range], run: Runner = map) -> Shards[list[Links]]:
        cuts = [partial(EdgeShard.during, span=span) for span in spans]
        return self.shards.regrouped(np.array([span.start for span in spans]), cuts, by_layer)

    def during(self, layer: int, start: int, stop: int) -> Links:
        return Links.interleaved(self.shards.each(EdgeShard.own, layer, start, stop))

    def _links_until(self, stop: int, layers: int) -> tuple[Links, ...]:
        return self.links

    def _links_with(self, recent: Sequence[Links]) -> tuple[Links, ...]:
        """The workers have them, since `TemporalGraph.of` takes them from the same events."""
        return self.links


def _part_of(
    ranges: list[range],
    starts: Ints,
    players: int,
    snapshots: int,
    is_undirected: tuple[bool, ...],
    table: pd.DataFrame,
    number: int,
) -> EdgeShard:
    source, target, time, weight = (table[name].to_numpy() for name in Events._fields[:-1])
    events = Events(source, target, time, weight, np.ones(len(table), dtype=np.int8))
    rows = grouped(table["layer"].to_numpy())
    links = tuple(
        gather_links(events.take(rows.get(layer, slice(0))), starts, own)
        for layer, own in enumerate(is_undirected)
    )
    return EdgeShard(ranges[number], players, snapshots, is_undirected, links)
