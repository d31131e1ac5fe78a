"""Everything before the instant at which a forecast starts. Methods are handed nothing else."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.compute.arrays import Ints
from smlp_graph.network.events import Events, EventTable
from smlp_graph.network.history import History
from smlp_graph.network.multiplex import Links, Multiplex, gather_links
from smlp_graph.network.texts import arrow_texts, places_among


@dataclass(frozen=True, eq=False)
class Past:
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

    @classmethod
    def before(cls, multiplex: Multiplex, snapshot: int) -> "Past":
        ended = multiplex.until(snapshot)
        return cls(ended, ended.start_of(snapshot), ended.layers)

    @classmethod
    def of(cls, history: History, start: int) -> "Past":
        """All of `history`, whose last snapshot holds `start` or has ended by then."""
        multiplex = history.multiplex()
        past = cls.before(multiplex, multiplex.snapshot_of(start))
        if past.start == start:
            return past
        numbers = multiplex.players.get_indexer(history.ids).astype(np.int32)
        recent = tuple(
            events.take(events.time >= past.start).analysable().renumbered(numbers)
            for events in map(history.layers.__getitem__, multiplex.layers)
        )
        newcomers = multiplex.players[past.ended.known : multiplex.known]
        return cls(past.ended, start, multiplex.layers, recent, arrow_texts(newcomers))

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
        """When the forecast span of one snapshot's width ends."""
        begin, end = self._bounds
        return end + self.start - begin

    @cached_property
    def recent_links(self) -> tuple[Links, ...]:
        snapshot = self.ended.snapshots
        starts = np.zeros(snapshot + 2, dtype=np.int64)
        starts[snapshot:] = self._bounds
        return tuple(
            gather_links(events, np.full(len(events.time), snapshot, dtype=np.int32), starts)
            for events in self.recent
        )

    @cached_property
    def whole(self) -> Multiplex:
        """With the snapshot under way, if there is one, as the last."""
        ended, snapshot = self.ended, self.ended.snapshots
        if not self.recent:
            return ended

        def extended(arrivals: Ints, size: int) -> Ints:
            return np.pad(arrivals, (0, size - len(arrivals)), constant_values=snapshot)

        return replace(
            ended,
            players=ended.players.append(pd.Index(self.newcomers, dtype="string[pyarrow]")),
            layers=self.layers,
            links=tuple(
                Links.joined([*ended.links[layer : layer + 1], links])
                for layer, links in enumerate(self.recent_links)
            ),
            snapshots=snapshot + 1,
            player_arrival=extended(ended.player_arrival, self.known),
            layer_arrival=extended(ended.layer_arrival, len(self.layers)),
            by_snapshot=ended.measured(),
        )

    def numbers_of(self, ids: pa.Array) -> Ints:
        """Each player's number, or -1."""
        coded = ids.dictionary_encode()
        wanted = pd.Index(pd.arrays.ArrowStringArray(coded.dictionary))
        numbers = self.ended.players.get_indexer(wanted).astype(np.int32)
        if len(self.newcomers) and (numbers < 0).any():
            places = places_among(coded.dictionary, self.newcomers)
            numbers = np.where(places < 0, numbers, places + self.ended.known)
        return np.asarray(numbers[coded.indices.to_numpy()])

    def can_take(self, table: EventTable, start: int) -> bool:
        """Whether the events change only the snapshot under way, and remove no link from it."""
        begin, end = self._bounds
        return start < end and all(
            name in self.layers and events.time.min() >= begin and events.weight.min() > 0
            for name, events in table.layers.items()
        )

    def taking(self, table: EventTable, start: int) -> "Past":
        """The same as `Past.of` would give, for events that `can_take` allows."""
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
            past = past._welcoming(strangers)
            numbers = past.numbers_of(ids)
        recent = tuple(
            events.updated([batches[name].renumbered(numbers)]) if name in batches else events
            for name, events in zip(self.layers, past.recent, strict=True)
        )
        return replace(past, start=start, recent=recent)

    def _welcoming(self, strangers: pa.Array) -> "Past":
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
