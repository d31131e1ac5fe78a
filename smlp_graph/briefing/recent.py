"""The events of the last snapshots, counted for the small pictures beside a briefing's lines."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import distinct, pair_keys, split_keys
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.temporal_graph import TemporalGraph

RECENT_SNAPSHOTS = 14


class RecentEvents:
    """Those of the snapshots up to the time `stop`, or of all that there are."""

    def __init__(self, store: EventStore, layers: list[str], stop: int) -> None:
        timeline, self._store = store.timeline, store
        last = timeline.index(stop - 1)
        self._first = min(max(last - RECENT_SNAPSHOTS + 1, timeline.index(store.extent[0])), last)
        self.snapshots = last - self._first + 1
        by_layer = zip(
            layers, store.between(timeline.start(self._first), stop, layers), strict=True
        )
        self._events = {}
        for layer, events in by_layer:
            if len((events := events.analysable()).time):
                is_undirected = store.schema.is_undirected(layer)
                self._events[layer] = events.mutual() if is_undirected else events

    def counts(self, layer: str | None, source: str | None, target: str | None) -> list[int]:
        """For each snapshot. None stands for any layer, and for any player."""
        counts = np.zeros(self.snapshots)
        for name, events in self._events.items():
            if layer not in (None, name):
                continue
            is_wanted = self._are(events.source, source) & self._are(events.target, target)
            if self._store.schema.is_undirected(name):
                is_wanted |= self._are(events.source, target) & self._are(events.target, source)
            wanted = events.take(is_wanted)
            counts += np.bincount(self._snapshots_of(wanted.time), wanted.rows, self.snapshots)
        return list(map(int, counts))

    def active_snapshots(self) -> pd.Series:
        """By id, in how many each player acted. Without a direction, both ends act."""
        keys = [np.empty(0, np.int64)]
        for name, events in self._events.items():
            ends = [events.source] + [events.target] * self._store.schema.is_undirected(name)
            keys += [pair_keys(players, self._snapshots_of(events.time)) for players in ends]
        players, _ = split_keys(distinct(np.concatenate(keys)))
        return pd.Series(np.bincount(players, minlength=len(self._store.ids)), self._store.ids)

    def _are(self, players: np.ndarray, player: str | None) -> np.ndarray:
        if player is None:
            return np.ones(len(players), dtype=bool)
        return np.asarray(players == self._store.ids.get_indexer([player])[0])

    def _snapshots_of(self, times: np.ndarray) -> np.ndarray:
        return self._store.timeline.indexes(times) - self._first if len(times) else times


def recent_events_of(graph: TemporalGraph) -> Callable[[int], RecentEvents]:
    """Gives those before a time, and reads them once."""
    return cache(partial(RecentEvents, graph.events, list(graph.layers)))
