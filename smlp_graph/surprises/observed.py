"""The links of the span that is searched, among the players known before it and newcomers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Floats, Ints, distinct, numbered, split_keys
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.texts import arrow_texts


@dataclass(frozen=True, eq=False)
class ObservedLinks:
    """One layer's pairs, each once. Without a direction, the lower number is the source."""

    sources: Ints
    targets: Ints
    events: Floats

    def ends(self, direction: str) -> list[Ints]:
        both = [self.sources, self.targets]
        return {"out": both[:1], "in": both[1:], "both": both}[direction]

    def by_player(self, direction: str, players: int) -> Floats:
        """[partners, events or the most events with one partner, player]."""
        counts = np.zeros((3, players))
        for end in self.ends(direction):
            counts[0] += np.bincount(end, minlength=players)
            counts[1] += np.bincount(end, self.events, players)
            np.maximum.at(counts[2], end, self.events)
        return counts


def observe(
    store: EventStore, earlier: TemporalGraph, stop: int
) -> tuple[pd.Index, list[ObservedLinks]]:
    """From the graph's cutoff to `stop`: the ids, with the newcomers' last, and each layer."""
    by_layer = [own.analysable() for own in store.between(earlier.cutoff, stop, earlier.layers)]
    numbers = earlier.numbers_of(arrow_texts(store.ids))
    active = distinct(np.concatenate([end for own in by_layer for end in own[:2]]))
    newcomers = active[numbers[active] < 0]
    newcomers = newcomers[store.ids[newcomers].argsort()]
    numbers[newcomers] = earlier.known + np.arange(len(newcomers))
    observed = []
    for layer, events in enumerate(own.renumbered(numbers) for own in by_layer):
        allowed = earlier.allowed_pairs(layer)
        events = events.mutual() if allowed.is_undirected and len(events.time) else events
        keys, places = numbered(allowed.keys(events.source, events.target))
        counts = np.bincount(places, events.rows, len(keys)).astype(float)
        observed.append(ObservedLinks(*split_keys(keys), counts))
    return earlier.ids.append(store.ids[newcomers]), observed
