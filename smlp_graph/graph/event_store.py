"""A network's events, with all that was declared about them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Ints, distinct, hash_rows
from smlp_graph.graph.attributes import NodeAttribute
from smlp_graph.graph.events import Events, EventTable
from smlp_graph.graph.schema import GraphSchema
from smlp_graph.graph.timeline import Timeline

#: Some events, by layer.
Chunk = dict[str, Events]


@dataclass(frozen=True, eq=False)
class EventStore:
    ids: pd.Index
    #: In memory or in files, to be read any number of times. Players are positions in `ids`.
    chunks: Iterable[Chunk]
    timeline: Timeline
    declared_hostile: frozenset[str] | None = None
    schema: GraphSchema = field(default_factory=GraphSchema)
    #: Each player's kind, where a property or a label gives it.
    given_kinds: NodeAttribute | None = None

    def by_layer(self) -> Chunk:
        """All the events, in memory."""
        pieces: dict[str, list[Events]] = {}
        for chunk in self.chunks:
            for name, events in chunk.items():
                pieces.setdefault(name, []).append(events)
        return {name: Events.joined(own) if own[1:] else own[0] for name, own in pieces.items()}

    def count(self) -> int:
        return sum(len(events.time) for chunk in self.chunks for events in chunk.values())

    def aligned_to(self, time: int) -> "EventStore":
        """With snapshots of the same width, moved so that one ends at `time`."""
        if self.timeline.is_boundary(time):
            return self
        return replace(self, timeline=replace(self.timeline, origin=time))

    @cached_property
    def extent(self) -> tuple[int, int]:
        """The times of the first event and of the last."""
        ends = np.array([(times.min(), times.max()) for times in self._times()])
        return int(ends.min()), int(ends.max())

    @cached_property
    def checksum(self) -> int:
        """Of every event, in whatever order they are and however the players are numbered."""
        players = pd.util.hash_array(self.ids.to_numpy(object), categorize=False)
        total = 0
        for chunk in self.chunks:
            for name, events in chunk.items():
                ends = players[events.source], players[events.target]
                amounts = events.weight.astype(np.float64), events.rows.astype(np.int64)
                layer = pd.util.hash_array(np.array([name], object))
                total += int(hash_rows([layer, *ends, events.time, *amounts]).sum())
        return total % 2**64

    def watermark(self) -> "Watermark":
        times = self._times()
        return reduce(Watermark.passing, times, Watermark.of(self.timeline, next(times)))

    def between(self, start: int, stop: int, layers: Sequence[str]) -> list[Events]:
        found: dict[str, list[Events]] = {name: [] for name in layers}
        for chunk in self.chunks:
            for name in found.keys() & chunk.keys():
                times = chunk[name].time
                found[name].append(chunk[name].take((start <= times) & (times < stop)))
        return list(map(Events.joined, found.values()))

    def before(self, time: int) -> "EventStore":
        return replace(self, chunks=_ChunksBefore(self.chunks, time))

    def compacted(self) -> "EventStore":
        """A copy in memory, without the players and layers that have no event."""
        layers = self.by_layer()
        ends = [end for events in layers.values() for end in (events.source, events.target)]
        kept = distinct(np.concatenate(ends))
        numbers = np.zeros(len(self.ids), dtype=np.int32)
        numbers[kept] = np.arange(len(kept))
        layers = {name: own.renumbered(numbers) for name, own in layers.items() if len(own.time)}
        return replace(self, ids=self.ids[kept], chunks=[layers])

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
        layers = self.by_layer()
        for name, new in batches.items():
            layers[name] = layers.get(name, new[0].take(slice(0))).updated(new)
        return replace(self, ids=ids, chunks=[layers])

    def _times(self) -> Iterator[Ints]:
        each = ([events.time for events in chunk.values()] for chunk in self.chunks)
        return filter(len, map(np.concatenate, filter(None, each)))


@dataclass(frozen=True)
class _ChunksBefore:
    chunks: Iterable[Chunk]
    time: int

    def __iter__(self) -> Iterator[Chunk]:
        for chunk in self.chunks:
            yield {name: events.take(events.time < self.time) for name, events in chunk.items()}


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
