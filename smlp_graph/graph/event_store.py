"""A network's events in memory, which later ones can be added to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Ints, distinct
from smlp_graph.graph.attributes import NodeAttribute
from smlp_graph.graph.events import Events, EventTable
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.schema import GraphSchema
from smlp_graph.graph.timeline import Timeline


@dataclass(frozen=True, eq=False)
class EventStore:
    ids: pd.Index
    #: Their players are positions in `ids`.
    layers: dict[str, Events]
    timeline: Timeline
    declared_hostile: frozenset[str] | None = None
    schema: GraphSchema = field(default_factory=GraphSchema)
    given_kinds: NodeAttribute | None = None

    def multiplex(self) -> Multiplex:
        declared = self.declared_hostile, self.schema, self.given_kinds
        return Multiplex.from_events(self.ids, self.layers, self.timeline, *declared)

    def cut_at(self, time: int) -> "EventStore":
        """With snapshots of the same width, moved so that one ends at `time`."""
        if self.timeline.is_boundary(time):
            return self
        return replace(self, timeline=replace(self.timeline, origin=time))

    def chunks(self) -> Iterator[dict[str, Events]]:
        """The events by layer, some at a time. This also serves where they are not in memory."""
        yield self.layers

    @cached_property
    def extent(self) -> tuple[int, int]:
        """The times of the first event and of the last."""
        ends = np.array([(times.min(), times.max()) for times in self._times()])
        return int(ends.min()), int(ends.max())

    def watermark(self) -> "Watermark":
        times = self._times()
        return reduce(Watermark.passing, times, Watermark.of(self.timeline, next(times)))

    def between(self, start: int, stop: int, layers: Sequence[str]) -> list[Events]:
        found: dict[str, list[Events]] = {name: [] for name in layers}
        for chunk in self.chunks():
            for name in found.keys() & chunk.keys():
                times = chunk[name].time
                found[name].append(chunk[name].take((start <= times) & (times < stop)))
        return list(map(Events.joined, found.values()))

    def before(self, time: int) -> "EventStore":
        """The earlier events, with no trace of a player or layer that came later."""
        layers = {name: events.take(events.time < time) for name, events in self.layers.items()}
        ends = [end for events in layers.values() for end in (events.source, events.target)]
        kept = distinct(np.concatenate(ends))
        numbers = np.zeros(len(self.ids), dtype=np.int32)
        numbers[kept] = np.arange(len(kept))
        layers = {name: own.renumbered(numbers) for name, own in layers.items() if len(own.time)}
        return replace(self, ids=self.ids[kept], layers=layers)

    def updated(self, tables: Sequence[EventTable]) -> "EventStore":
        """With each table added in turn, as by a load."""
        if not tables:
            return self
        named = pd.Index([each for table in tables for each in table.ids], dtype="string[pyarrow]")
        numbers, ids = pd.factorize(self.ids.append(named))
        bounds = np.cumsum([len(self.ids), *(len(table.ids) for table in tables)])
        batches: dict[str, list[Events]] = {}
        for table, own in zip(tables, np.split(numbers.astype(np.int32), bounds)[1:], strict=False):
            for name, events in table.layers.items():
                batches.setdefault(name, []).append(events.renumbered(own))
        layers = {
            name: self.layers.get(name, new[0].take(slice(0))).updated(new)
            for name, new in batches.items()
        }
        return replace(self, ids=ids, layers=self.layers | layers)

    def _times(self) -> Iterator[Ints]:
        each = ([events.time for events in chunk.values()] for chunk in self.chunks())
        return filter(len, map(np.concatenate, filter(None, each)))


@dataclass(frozen=True)
class Watermark:
    """How far the events reach."""

    timeline: Timeline
    last_time: int
    #: The finest step that the times show, counted from the starts of their snapshots. It is 0
    #: if all are at a start, as dates are in daily snapshots.
    grain: int

    @classmethod
    def of(cls, timeline: Timeline, times: Ints) -> "Watermark":
        snapshots = timeline.indexes(times)
        first = snapshots.min()
        starts = np.array([timeline.start(index) for index in range(first, snapshots.max() + 1)])
        grain = np.gcd.reduce(times - starts[snapshots - first])
        return cls(timeline, int(times.max()), int(grain))

    def passing(self, times: Ints) -> "Watermark":
        new = Watermark.of(self.timeline, times)
        last_time = max(self.last_time, new.last_time)
        return Watermark(self.timeline, last_time, int(np.gcd(self.grain, new.grain)))

    @property
    def latest(self) -> int:
        """Just after the last event: a grain later, and at most at the end of its snapshot."""
        end = self.timeline.start(self.timeline.index(self.last_time) + 1)
        return min(self.last_time + self.grain, end) if self.grain else end
