"""The one face of a network in memory, whether its links are here or on a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.compute.arrays import Ints
from smlp_graph.config import Limits
from smlp_graph.execution.cluster import Cluster, cluster_for
from smlp_graph.graph.allowed_pairs import AllowedPairs
from smlp_graph.graph.attributes import NodeAttribute
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.events import Events, EventTable
from smlp_graph.graph.kinds import Kinds, find_kinds
from smlp_graph.graph.links import Links, gather_links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.texts import arrow_texts, places_among
from smlp_graph.graph.timeline import Timeline

# An update within a snapshot makes another graph of the same completed snapshots.
_KINDS = WeakKeyDictionary[Multiplex, Kinds]()
# However few its events, a table takes some kibibytes.
_MOST_PENDING_TABLES = 64


@dataclass(frozen=True, eq=False)
class TemporalGraph:
    """Everything before a cutoff. A method is handed `before(t)`, and nothing else.

    The completed snapshots are kept apart from the one under way, so that adding events costs one
    snapshot's work, and not that of all.
    """

    #: The events, but for those in `pending`.
    stored: EventStore
    completed: Multiplex
    cutoff: int
    layers: tuple[str, ...]
    cluster: Cluster | None = None
    #: Each layer's events in the snapshot under way. Empty if the cutoff ends a snapshot.
    recent: tuple[Events, ...] = ()
    #: The players first seen in those, in order of id. They are numbered after the others.
    newcomers: pa.Array = field(default_factory=lambda: pa.array([], pa.large_string()))
    #: Updates that are in `recent`, and that `stored` takes in when the snapshot ends.
    pending: tuple[EventTable, ...] = ()
    #: The players' properties that a model may use. They are only ever read up to the cutoff.
    attributes: dict[str, NodeAttribute] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        events: EventStore,
        limits: Limits,
        cluster: Cluster | None = None,
        cutoff: int | None = None,
    ) -> "TemporalGraph":
        """All the events, which precede the cutoff. By default that ends their last snapshot."""
        multiplex = Multiplex.of(events, limits, cluster)
        cutoff = multiplex.start_of(multiplex.snapshots) if cutoff is None else cutoff
        completed = multiplex.until(multiplex.snapshot_of(cutoff))
        begin = completed.start_of(completed.snapshots)
        if begin == cutoff:
            return cls(events, completed, cutoff, completed.layers, cluster)
        numbers = places_among(arrow_texts(events.ids), arrow_texts(multiplex.players))
        since = events.between(begin, cutoff, multiplex.layers)
        recent = tuple(own.analysable().renumbered(numbers) for own in since)
        newcomers = arrow_texts(multiplex.players[completed.known : multiplex.known])
        return cls(events, completed, cutoff, multiplex.layers, cluster, recent, newcomers)

    def before(self, time: int, align: bool = False) -> "TemporalGraph":
        """With `align`, the snapshots are moved so that the last ends at that time."""
        if time > self.cutoff or not self.timeline.is_boundary(time):
            events = self.events.before(time)
            return self._rebuilt(events.aligned_to(time) if align else events, time, self.cluster)
        events, completed = self.stored.before(time), self.completed
        completed = completed.until(completed.snapshot_of(time))
        earlier = TemporalGraph(events, completed, time, completed.layers, self.cluster)
        return replace(earlier, attributes=self.attributes)

    def updated(
        self, table: EventTable, cutoff: int, declared_hostile: frozenset[str] | None
    ) -> "TemporalGraph":
        """With more events, which replace any of the same layer, players and time."""
        if declared_hostile == self.stored.declared_hostile and self._can_append(table, cutoff):
            return self._appended(table, cutoff)
        events = self.stored.updated([*self.pending, table])
        return self._rebuilt(replace(events, declared_hostile=declared_hostile), cutoff, None)

    @contextmanager
    def distributed(self, scheduler: str | None) -> Iterator["TemporalGraph"]:
        """This graph on the scheduler's workers, if it is large enough and not on any yet."""
        if not scheduler or self.cluster:
            yield self
            return
        with cluster_for(scheduler, self.events.count(), self.limits) as cluster:
            yield self._rebuilt(self.events, self.cutoff, cluster) if cluster else self

    @cached_property
    def events(self) -> EventStore:
        return self.stored.updated(self.pending)

    @property
    def timeline(self) -> Timeline:
        return self.completed.timeline

    @property
    def has_times(self) -> bool:
        return self.timeline.clock != "none"

    @property
    def limits(self) -> Limits:
        return self.completed.edges.limits

    @property
    def known(self) -> int:
        """Players 0 to `known - 1` have had an event with someone else."""
        return self.completed.known + len(self.newcomers)

    @property
    def now(self) -> float:
        """The cutoff, in snapshots since the first began."""
        begin, end = self._bounds
        return self.completed.snapshots + (self.cutoff - begin) / (end - begin)

    def stop(self, horizon: str | None) -> int:
        """When a forecast from the cutoff ends."""
        begin, end = self._bounds
        if horizon is None and self.cutoff == begin:
            return end
        return self.timeline.after(self.cutoff, self.timeline.width_of(horizon))

    @cached_property
    def kinds(self) -> Kinds:
        if not self.completed.snapshots:
            return find_kinds(self.multiplex)
        if self.completed not in _KINDS:
            _KINDS[self.completed] = find_kinds(self.completed)
        kinds = _KINDS[self.completed]
        return kinds.extended(self.recent_links, self.known) if self.recent else kinds

    def allowed_pairs(self, layer: int, players: int | None = None) -> AllowedPairs:
        """Among all the players, or the first so many."""
        is_undirected = self.completed.schema.is_undirected(self.layers[layer])
        return self.kinds.allowed_pairs(
            layer, self.known if players is None else players, is_undirected
        )

    @cached_property
    def ids(self) -> pd.Index:
        # In one piece, since Arrow joins the pieces again for each look at a few ids.
        ids = pa.concat_arrays([arrow_texts(self.completed.players), self.newcomers])
        return pd.Index(ids, dtype="string[pyarrow]")

    @property
    def recent_arcs(self) -> list[Links]:
        """The recent links, with those that have no direction both ways round."""
        return [
            links.both_ways() if self.completed.schema.is_undirected(name) else links
            for name, links in zip(self.layers, self.recent_links, strict=False)
        ]

    @cached_property
    def recent_links(self) -> tuple[Links, ...]:
        snapshot = self.completed.snapshots
        starts = np.full(snapshot + 2, self._bounds[0])
        starts[-1] = self._bounds[1]
        return tuple(
            gather_links(events, starts, self.completed.schema.is_undirected(name))
            for name, events in zip(self.layers, self.recent, strict=False)
        )

    @cached_property
    def multiplex(self) -> Multiplex:
        """All the snapshots, with the one under way as the last, if there is one."""
        if not self.recent:
            return self.completed
        return self.completed.followed_by(self.recent_links, self.ids, self.layers)

    def numbers_of(self, ids: pa.Array) -> Ints:
        """Each player's number, or -1."""
        coded = ids.dictionary_encode()
        wanted = pd.Index(pd.arrays.ArrowStringArray(coded.dictionary))
        numbers = self.completed.players.get_indexer(wanted).astype(np.int32)
        if len(self.newcomers) and (numbers < 0).any():
            numbers = np.where(numbers < 0, self._numbers_of_newcomers(coded.dictionary), numbers)
        return np.asarray(numbers[coded.indices.to_numpy()])

    def _rebuilt(self, events: EventStore, cutoff: int, cluster: Cluster | None) -> "TemporalGraph":
        graph = TemporalGraph.of(events, self.limits, cluster, cutoff)
        return replace(graph, attributes=self.attributes)

    def _can_append(self, table: EventTable, cutoff: int) -> bool:
        """Whether the events change only the snapshot under way, and remove no link from it."""
        begin, end = self._bounds
        return cutoff < end and all(
            name in self.layers and events.time.min() >= begin and events.weight.min() > 0
            for name, events in table.layers.items()
        )

    def _appended(self, table: EventTable, cutoff: int) -> "TemporalGraph":
        """What `of` would give, by work on the snapshot under way alone."""
        batches = {name: events.analysable() for name, events in table.layers.items()}
        is_linked = np.zeros(len(table.ids), dtype=bool)
        for events in batches.values():
            is_linked[events.source] = is_linked[events.target] = True
        ids = arrow_texts(table.ids)
        numbers = self.numbers_of(ids)
        unseen = ids.filter(is_linked & (numbers < 0))
        nothing = next(iter(batches.values())).take(slice(0))
        graph = replace(self, recent=self.recent or (nothing,) * len(self.layers))
        if len(unseen):
            graph = graph._with_newcomers(unseen)
            is_newcomer = (numbers < 0) | (numbers >= self.completed.known)
            numbers[is_newcomer] = graph._numbers_of_newcomers(ids.filter(is_newcomer))
        recent = tuple(
            events.updated([batches[name].renumbered(numbers)]) if name in batches else events
            for name, events in zip(self.layers, graph.recent, strict=True)
        )
        pending = (*self.pending, table)
        if len(pending) > _MOST_PENDING_TABLES:
            merged = EventStore(self.stored.ids[:0], [], self.timeline).updated(pending)
            pending = (EventTable(merged.ids.tolist(), merged.by_layer()),)
        return replace(graph, cutoff=cutoff, recent=recent, pending=pending)

    def _numbers_of_newcomers(self, ids: pa.Array) -> Ints:
        places = places_among(ids, self.newcomers)
        return np.where(places < 0, places, places + self.completed.known)

    def _with_newcomers(self, unseen: pa.Array) -> "TemporalGraph":
        newcomers, earlier = pa.concat_arrays([self.newcomers, unseen]), self.completed.known
        order = pc.sort_indices(newcomers).to_numpy().astype(np.int32)
        numbers = np.arange(earlier + len(order), dtype=np.int32)
        numbers[earlier + order] = numbers[earlier:].copy()
        recent = tuple(events.renumbered(numbers) for events in self.recent)
        return replace(self, recent=recent, newcomers=newcomers.take(order))

    @cached_property
    def _bounds(self) -> tuple[int, int]:
        snapshot = self.completed.snapshots
        return self.completed.start_of(snapshot), self.completed.start_of(snapshot + 1)
