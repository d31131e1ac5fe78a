"""A graph's events in order of time, indexed in each way that the event model asks about them."""

from collections.abc import Sequence
from enum import Enum, auto
from functools import cached_property
from typing import Literal

import numpy as np

from smlp_graph.compute.arrays import Flags, Ints, run_starts, unordered_keys
from smlp_graph.continuous.index import EventIndex, EventMatches
from smlp_graph.graph.events import Events
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.texts import arrow_texts, places_among
from smlp_graph.state.counts import PLAYER_BITS

# Bounds the memory. Snapshots before those that hold so many links are left out.
_MOST_LINKS = 2_000_000
_LONG_AGO, _NOT_YET = np.iinfo(np.int64).min, np.iinfo(np.int64).max


class EventKey(Enum):
    """What events are looked up by. All but `LAYER` have players in their keys."""

    LAYER = auto()
    # In one layer.
    PAIR = auto()
    SOURCE = auto()
    TARGET = auto()
    SOURCE_OF_FIRST_CONTACT = auto()
    TARGET_OF_FIRST_CONTACT = auto()
    SOURCE_TO_NEWCOMER = auto()
    TARGET_OF_NEWCOMER = auto()
    # In any layer.
    CONTACT = auto()
    ANY_SOURCE = auto()
    ANY_TARGET = auto()


#: A property's name, and the end of an event that stands for all who share its value.
GroupKey = tuple[str, Literal["source", "target", "both"]]


def key_of(layer: Ints, first: Ints, second: Ints | int = 0) -> Ints:
    """One integer for a layer and up to two players or groups."""
    return (layer.astype(np.int64) << PLAYER_BITS | first) << PLAYER_BITS | second


class EventSegment:
    """The events of some snapshots. One without a direction is there both ways round.

    Players below `known` were seen before them. Its numbers follow an `earlier` segment's.
    """

    def __init__(
        self,
        graph: TemporalGraph,
        layers: Sequence[Events],
        known: int,
        earlier: "EventSegment | None" = None,
    ) -> None:
        schema = graph.completed.schema
        layers = [
            _both_ways(own) if schema.is_undirected(name) else own
            for name, own in zip(graph.layers, layers, strict=False)
        ]
        events = Events.joined(layers)
        layer = np.repeat(np.arange(len(layers)), [len(own.time) for own in layers])
        keys = key_of(layer, events.source, events.target)
        order = np.lexsort((-events.weight, keys, events.time))
        order = order[run_starts(events.time[order], keys[order])]
        self.source, self.target, self.time, self.weight, _ = events.take(order)
        self.layer = layer[order].astype(np.int16)
        self.first_number: int = len(earlier.time) if earlier else 0
        self._known, self._earlier = known, earlier
        self._ids, self._attributes = graph.ids, graph.attributes
        self._indexes: dict[EventKey | GroupKey, EventIndex] = {}

    @classmethod
    def of_completed(cls, graph: TemporalGraph, until: int) -> "EventSegment":
        """Of the completed snapshots, as far as they precede that time."""
        completed = graph.completed
        snapshots = min(completed.snapshot_of(until - 1) + 1, completed.snapshots)
        from_each = np.cumsum(completed.totals[:, :snapshots].sum(axis=0)[::-1])
        first = snapshots - max(int((from_each <= _MOST_LINKS).sum()), 1)
        times = completed.start_of(first), min(until, completed.start_of(snapshots))
        numbers = places_among(arrow_texts(graph.stored.ids), arrow_texts(completed.players))
        layers = graph.stored.between(*times, completed.layers)
        known = int(np.searchsorted(completed.player_arrival, first))
        return cls(graph, [own.analysable().renumbered(numbers) for own in layers], known)

    @cached_property
    def arrival(self) -> Ints:
        """The time of each player's first event."""
        times = np.full(len(self._ids), _NOT_YET)
        times[: self._known] = _LONG_AGO
        for end in (self.source, self.target):
            np.minimum.at(times, end, self.time)
        return times

    def index(self, by: EventKey | GroupKey) -> EventIndex:
        if by not in self._indexes:
            keys, rows = self._keys(by) if isinstance(by, EventKey) else self._group_keys(*by)
            numbers = self.first_number + np.arange(len(self.time))
            self._indexes[by] = EventIndex(keys[rows], numbers[rows])
        return self._indexes[by]

    def _keys(self, by: EventKey) -> tuple[Ints, Flags | Ints | slice]:
        """Each event's key, and the events that count."""
        layer, source, target, every = self.layer, self.source, self.target, slice(None)
        match by:
            case EventKey.LAYER:
                return layer.astype(np.int64), every
            case EventKey.PAIR:
                return key_of(layer, source, target), every
            case EventKey.SOURCE:
                return key_of(layer, source), every
            case EventKey.TARGET:
                return key_of(layer, target), every
            case EventKey.SOURCE_OF_FIRST_CONTACT:
                return key_of(layer, source), self._first_contacts
            case EventKey.TARGET_OF_FIRST_CONTACT:
                return key_of(layer, target), self._first_contacts
            case EventKey.SOURCE_TO_NEWCOMER:
                return key_of(layer, source), self.arrival[target] == self.time
            case EventKey.TARGET_OF_NEWCOMER:
                return key_of(layer, target), self.arrival[source] == self.time
            case EventKey.CONTACT:
                return unordered_keys(source, target), every
            case EventKey.ANY_SOURCE:
                return source, every
            case EventKey.ANY_TARGET:
                return target, every

    def _group_keys(self, name: str, grouped: str) -> tuple[Ints, Flags]:
        """A player is in the group that was theirs at the time of the event."""
        ends = [
            self._attributes[name].at_times(self._ids, players, self.time).group
            if grouped in (end, "both")
            else players
            for end, players in (("source", self.source), ("target", self.target))
        ]
        return key_of(self.layer, *ends), np.minimum(*ends) >= 0

    @cached_property
    def _first_contacts(self) -> Ints:
        keys, rows = np.unique(key_of(self.layer, self.source, self.target), return_index=True)
        return rows[~self._earlier.index(EventKey.PAIR).has(keys)] if self._earlier else rows


class EventHistory:
    """The completed snapshots are one segment, so that an update indexes only the one under way."""

    def __init__(self, *segments: EventSegment) -> None:
        self._segments = [segment for segment in segments if len(segment.time)] or [segments[0]]

    @classmethod
    def of(cls, graph: TemporalGraph, completed: EventSegment) -> "EventHistory":
        if not graph.recent:
            return cls(completed)
        return cls(completed, EventSegment(graph, graph.recent, graph.completed.known, completed))

    def count_before(self, times: Ints) -> Ints:
        return np.asarray(sum(np.searchsorted(segment.time, times) for segment in self._segments))

    def find(self, by: EventKey | GroupKey, keys: Ints, before: Ints) -> EventMatches:
        return EventMatches([segment.index(by) for segment in self._segments], keys, before)

    def has(self, by: EventKey, keys: Ints) -> Flags:
        """At any time."""
        return np.asarray(
            np.any([segment.index(by).has(keys) for segment in self._segments], axis=0)
        )

    def column(
        self, name: Literal["source", "target", "time", "weight", "layer"], numbers: Ints
    ) -> np.ndarray:
        """Of the events with those numbers. That of `NONE` means nothing."""
        values = np.zeros(numbers.shape, dtype=np.int64)
        for segment in (segment for segment in self._segments if len(segment.time)):
            own = getattr(segment, name).take(numbers - segment.first_number, mode="clip")
            values = np.where(numbers >= segment.first_number, own, values)
        return values


def _both_ways(events: Events) -> Events:
    return Events.joined([events, events._replace(source=events.target, target=events.source)])
