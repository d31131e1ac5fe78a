"""Hides links of a network without times, by moving them to a second snapshot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smlp_graph.compute.arrays import Ints, distinct, is_among, pair_keys, unordered_keys
from smlp_graph.graph.events import Events
from smlp_graph.graph.links import Links
from smlp_graph.graph.temporal_graph import TemporalGraph

#: One pair in so many is hidden at a time.
FOLDS = 10
_SHARED_BY_MIRRORS, _FEWEST_IN_A_MIRROR = 0.9, 10


def mirrors_of(layers: Sequence[Links], layer: int) -> list[int]:
    """The other layers that have nearly the same pairs, or the same turned round.

    A hidden link would show through them.
    """

    def both_orders(links: Links) -> tuple[Ints, Ints]:
        return links.keys(), pair_keys(links.target, links.source)

    def is_mirror(other: Links) -> bool:
        larger = max(len(own), len(other))
        if min(len(own), len(other)) < max(_SHARED_BY_MIRRORS * larger, _FEWEST_IN_A_MIRROR):
            return False
        shared = max(is_among(keys, own).sum() for keys in both_orders(other))
        return bool(shared >= _SHARED_BY_MIRRORS * larger)

    own = distinct(layers[layer].keys())
    return [number for number, other in enumerate(layers) if number != layer and is_mirror(other)]


def with_hidden(
    graph: TemporalGraph, layers: Sequence[Links], pairs: Sequence[Ints]
) -> TemporalGraph:
    """`pairs` are each layer's sorted keys without direction, since both ways go together."""
    multiplex, events = graph.multiplex, {}
    for name, links, hidden in zip(multiplex.layers, layers, pairs, strict=True):
        is_moved = is_among(unordered_keys(links.source, links.target), hidden)
        # A self-loop at the end is no link, and keeps the layer's number if all its links move.
        source, target = (np.pad(end, (0, 1)) for end in links.as_written())
        times = np.where(np.append(is_moved, False), multiplex.start_of(1), multiplex.start_of(0))
        rows = np.ones(len(times), dtype=np.int64)
        events[name] = Events(source, target, times, np.append(links.weight, 1), rows)
    store = replace(graph.stored, ids=multiplex.players, chunks=[events])
    return replace(TemporalGraph.of(store, graph.limits), attributes=graph.attributes)
