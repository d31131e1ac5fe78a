"""Everything before the instant at which a forecast starts. Methods are handed nothing else."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.compute.arrays import Ints
from smlp_graph.graph.allowed_pairs import AllowedPairs
from smlp_graph.graph.attributes import NodeAttribute
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.events import Events, EventTable
from smlp_graph.graph.kinds import Kinds, find_kinds
from smlp_graph.graph.links import Links, gather_links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.texts import arrow_texts, places_among
from smlp_graph.graph.timeline import Width

# An update within a snapshot makes another past of the same ended snapshots.
_KINDS = WeakKeyDictionary[Multiplex, Kinds]()


def _kinds_of(ended: Multiplex) -> Kinds:
    if ended not in _KINDS:
        _KINDS[ended] = find_kinds(ended)
    return _KINDS[ended]


@dataclass(frozen=True, eq=False)
class TemporalGraph:
    """The snapshots that have ended, and so much of the next as has happened.

    The two are kept apart so that adding events costs one snapshot's work, not the history's.
    """

    ended: Multiplex
    start: int
    layers: tuple[str, ...]
    #: Each layer's events in the snapshot under way. Empty if the forecast starts with a snapshot.
    recent: tuple[Events, ...] = ()
    #: The players first seen in those, in order of id. They are numbered after the others.
    newcomers: pa.Array = field(default_factory=lambda: pa.array([], pa.large_string()))
    #: The span that is forecast. None for one snapshot's width.
    horizon: Width | None = None
    #: The properties that `learned` may use, by name. They are only ever read up to `start`.
    attributes: dict[str, NodeAttribute] = field(default_factory=dict)

    @classmethod
    def before(cls, multiplex: Multiplex, snapshot: int) -> "TemporalGraph":
        ended = multiplex.until(snapshot)
        return cls(ended, ended.start_of(snapshot), ended.layers)

    @classmethod
    def of(cls, history: EventStore, start: int) -> "TemporalGraph":
        """All of `history`, whose events are before `start`."""
        multiplex = history.multiplex()
        past = cls.before(multiplex, multiplex.snapshot_of(start))
        if past.start == start:
            return past
        numbers = places_among(arrow_texts(history.ids), arrow_texts(multiplex.players))
        since = history.between(past.start, start, multiplex.layers)
        recent = tuple(events.analysable().renumbered(numbers) for events in since)
        newcomers = multiplex.players[past.ended.known : multiplex.known]
        return cls(past.ended, start, multiplex.layers, recent, arrow_texts(newcomers))

    def asking(
        self, horizon: Width | None, attributes: dict[str, NodeAttribute]
    ) -> "TemporalGraph":
        is_usual = horizon == self.ended.timeline.width
        return replace(self, horizon=None if is_usual else horizon, attributes=attributes)

    @property
    def known(self) -> int:
        """Players 0 to `known - 1` have had an event with someone else."""
        return self.ended.known + len(self.newcomers)

    @property
    def now(self) -> float:
        """The start, in snapshots since the first began."""
        begin, end = self._bounds
        return self.ended.snapshots + (self.start - begin) / (end - begin)

    @property
    def stop(self) -> int:
        """When the forecast span ends."""
        timeline, (begin, end) = self.ended.timeline, self._bounds
        if self.horizon is None and self.start == begin:
            return end
        return timeline.after(self.start, self.horizon or timeline.width)

    @property
    def span(self) -> float:
        """The horizon, in snapshots."""
        return self.horizon.about / self.ended.timeline.width.about if self.horizon else 1

    @cached_property
    def kinds(self) -> Kinds:
        ended = self.ended
        if not ended.snapshots:
            return find_kinds(self.whole)
        kinds = _kinds_of(ended)
        return kinds.extended(self.recent_links, self.known) if self.recent else kinds

    def allowed(self, layer: int, players: int | None = None) -> AllowedPairs:
        """Among all the players, or the first so many."""
        is_undirected = self.ended.schema.is_undirected(self.layers[layer])
        return self.kinds.allowed_pairs(
            layer, self.known if players is None else players, is_undirected
        )

    @cached_property
    def ids(self) -> pd.Index:
        return self.ended.players.append(pd.Index(self.newcomers, dtype="string[pyarrow]"))

    @property
    def recent_arcs(self) -> list[Links]:
        """As `Multiplex.arcs`."""
        return [
            links.both_ways() if self.ended.schema.is_undirected(name) else links
            for name, links in zip(self.layers, self.recent_links, strict=False)
        ]

    @cached_property
    def recent_links(self) -> tuple[Links, ...]:
        snapshot = self.ended.snapshots
        starts = np.full(snapshot + 2, self._bounds[0])
        starts[-1] = self._bounds[1]
        return tuple(
            gather_links(events, starts, self.ended.schema.is_undirected(name))
            for name, events in zip(self.layers, self.recent, strict=False)
        )

    @cached_property
    def whole(self) -> Multiplex:
        """With the snapshot under way, if there is one, as the last."""
        if not self.recent:
            return self.ended
        return self.ended.followed_by(self.recent_links, self.ids, self.layers)

    def numbers_of(self, ids: pa.Array) -> Ints:
        """Each player's number, or -1."""
        coded = ids.dictionary_encode()
        wanted = pd.Index(pd.arrays.ArrowStringArray(coded.dictionary))
        numbers = self.ended.players.get_indexer(wanted).astype(np.int32)
        if len(self.newcomers) and (numbers < 0).any():
            numbers = np.where(numbers < 0, self._numbers_of_newcomers(coded.dictionary), numbers)
        return np.asarray(numbers[coded.indices.to_numpy()])

    def can_take(self, table: EventTable, start: int) -> bool:
        """Whether the events change only the snapshot under way, and remove no link from it."""
        begin, end = self._bounds
        return start < end and all(
            name in self.layers and events.time.min() >= begin and events.weight.min() > 0
            for name, events in table.layers.items()
        )

    def taking(self, table: EventTable, start: int) -> "TemporalGraph":
        """The same as `TemporalGraph.of` would give, for events that `can_take` allows."""
        batches = {name: events.analysable() for name, events in table.layers.items()}
        is_linked = np.zeros(len(table.ids), dtype=bool)
        for events in batches.values():
            is_linked[events.source] = is_linked[events.target] = True
        ids = arrow_texts(table.ids)
        numbers = self.numbers_of(ids)
        strangers = ids.filter(is_linked & (numbers < 0))
        nothing = next(iter(batches.values())).take(slice(0))
        past = replace(self, recent=self.recent or (nothing,) * len(self.layers))
        if len(strangers):
            past, unsettled = (
                past._welcoming(strangers),
                (numbers < 0) | (numbers >= self.ended.known),
            )
            numbers[unsettled] = past._numbers_of_newcomers(ids.filter(unsettled))
        recent = tuple(
            events.updated([batches[name].renumbered(numbers)]) if name in batches else events
            for name, events in zip(self.layers, past.recent, strict=True)
        )
        return replace(past, start=start, recent=recent)

    def _numbers_of_newcomers(self, ids: pa.Array) -> Ints:
        places = places_among(ids, self.newcomers)
        return np.where(places < 0, places, places + self.ended.known)

    def _welcoming(self, strangers: pa.Array) -> "TemporalGraph":
        newcomers, settled = pa.concat_arrays([self.newcomers, strangers]), self.ended.known
        order = pc.sort_indices(newcomers).to_numpy().astype(np.int32)
        numbers = np.arange(settled + len(order), dtype=np.int32)
        numbers[settled + order] = numbers[settled:].copy()
        recent = tuple(events.renumbered(numbers) for events in self.recent)
        return replace(self, recent=recent, newcomers=newcomers.take(order))

    @cached_property
    def _bounds(self) -> tuple[int, int]:
        snapshot = self.ended.snapshots
        return self.ended.start_of(snapshot), self.ended.start_of(snapshot + 1)
