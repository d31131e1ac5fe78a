"""Numbers a network's players, layers and snapshots, in one pass over its events."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Ints
from smlp_graph.errors import InputError
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.events import Events
from smlp_graph.graph.timeline import Timeline

_NO_TIME, _NO_SNAPSHOT = np.iinfo(np.int64).max, np.iinfo(np.int32).max


@dataclass(frozen=True)
class IdIndex:
    """Players and layers are in order of their first snapshot, and then of name."""

    timeline: Timeline
    span: range
    #: When each snapshot starts, and when the last ends.
    starts: Ints
    players: pd.Index
    #: The number of the player at each place among the ids given.
    numbers: Ints
    player_arrival: Ints
    layers: tuple[str, ...]
    layer_arrival: Ints

    @classmethod
    def of(cls, store: EventStore) -> "IdIndex":
        ids, timeline = store.ids, store.timeline
        first_time, last = np.full(len(ids), _NO_TIME), -_NO_TIME
        first_of_layer: dict[str, int] = {}
        for name, events in (each for chunk in store.chunks for each in chunk.items()):
            if len(events.time):
                first_of_layer[name] = min(events.time.min(), first_of_layer.get(name, _NO_TIME))
                last, events = max(events.time.max(), last), events.analysable()
                np.minimum.at(first_time, events.source, events.time)
                np.minimum.at(first_time, events.target, events.time)
        if not first_of_layer:
            raise InputError("The network has no events.")
        span = timeline.span(min(first_of_layer.values()), last)
        starts = np.array([timeline.start(index) for index in (*span, span.stop)])

        arrival = np.searchsorted(starts, first_time, side="right").astype(np.int32) - 1
        arrival[first_time == _NO_TIME] = _NO_SNAPSHOT
        players = pd.Index(ids, dtype="string[pyarrow]")
        by_id = players.argsort()
        order = by_id[np.argsort(arrival[by_id], kind="stable")]
        numbers = np.empty(len(order), dtype=np.int32)
        numbers[order] = np.arange(len(order))

        began = sorted((timeline.index(t) - span.start, name) for name, t in first_of_layer.items())
        layer_arrival, layers = zip(*began, strict=True)
        numbered = players[order], numbers, arrival[order]
        return cls(timeline, span, starts, *numbered, layers, np.array(layer_arrival))

    def analysable(self, events: Events) -> Events:
        """Those that make a link, between the players' numbers."""
        return events.analysable().renumbered(self.numbers)
