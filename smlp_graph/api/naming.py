"""From the names of layers and the ids of players to their numbers in a graph.

`everything` is the network beyond the cutoff. It serves only to word errors.
"""

import numpy as np
import pyarrow as pa

from smlp_graph.api.options import Names, listed
from smlp_graph.compute.arrays import Ints
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.graph.multiplex import unknown_player
from smlp_graph.graph.names import layer_name
from smlp_graph.graph.own_ids import IdResolver
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.texts import arrow_texts


def layer_numbers(
    graph: TemporalGraph, everything: TemporalGraph, names: Names | None
) -> list[int]:
    """Of the layers named, or else of all in alphabetical order."""
    asked = dict.fromkeys(map(layer_name, listed(names) or sorted(graph.layers)))
    for name in asked:
        if name in everything.layers and name not in graph.layers:
            raise InputError(f"The layer {name!r} has no events before --as-of.")
        if name not in graph.layers:
            raise unknown_name("layer", name, {*graph.layers, *everything.layers})
    return [graph.layers.index(name) for name in asked]


def own_ids(graph: TemporalGraph) -> IdResolver:
    return IdResolver.of(graph, lambda ids: graph.numbers_of(arrow_texts(ids)) >= 0)


def player_numbers(
    graph: TemporalGraph, everything: TemporalGraph, ids: pa.Array, remedy: str = ""
) -> Ints:
    numbers = graph.numbers_of(ids)
    for player in ids.take(np.flatnonzero(numbers < 0)[:1]).to_pylist():
        if player not in everything.stored.ids:
            raise InputError(f"{unknown_player(player, everything.stored.ids)}{remedy}")
        raise InputError(
            f"The player {player!r} has no event with anyone else in the snapshots used.{remedy}"
        )
    return numbers
