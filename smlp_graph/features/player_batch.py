"""Some players' rows, with what several families of features need of them."""

from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.kernels import running_sums
from smlp_graph.execution.matrix import RowBlock
from smlp_graph.state.layer_slice import LayerSlice
from smlp_graph.state.rows import PlayerRows, RelatedLayers
from smlp_graph.state.summary import LayerStatistics
from smlp_graph.state.walks import Walk, damped_steps


class GraphStatistics(NamedTuple):
    """What features need beside the players' rows."""

    related: RelatedLayers
    layer: LayerStatistics
    #: Of the sources' contacts at least.
    weighted_degrees: RowBlock
    players: int
    now: float
    known_after: Ints


class Neighbourhoods(NamedTuple):
    """Some players' contacts, as in `PlayerRows`, or those that a source may share."""

    bounds: Ints
    contacts: Ints
    #: As `damped_steps` gives them.
    steps: Floats
    #: Each row's total closeness.
    strength: Floats


class PlayerBatch:
    def __init__(self, rows: PlayerRows, graph: GraphStatistics) -> None:
        self.rows, self.graph = rows, graph
        self.totals, closeness = rows.player_totals(graph.related), rows.closeness()
        #: To their closest contacts in any layer.
        self.walk = Walk.over(rows, closeness)
        self.in_layer = LayerSlice(rows, graph.related.layer, ["fast"])
        bounds, places = self._contacts_of_sources()
        steps = damped_steps(rows, graph.related, places, graph.weighted_degrees)
        strength = running_sums(rows.bounds, closeness, np.float32(1e-9))
        self.neighbourhoods = Neighbourhoods(bounds, rows.contacts[places], steps, strength)

    def _contacts_of_sources(self) -> tuple[Ints, Ints | slice]:
        """The bounds and places of the contacts that a source may have too. Few of a hub's are."""
        rows, graph = self.rows, self.graph
        if isinstance(graph.weighted_degrees.players, range):
            return rows.bounds, slice(None)
        is_kept = np.zeros(graph.players, dtype=bool)
        # Those who came after the last snapshot are in no summary.
        is_kept[graph.weighted_degrees.players] = is_kept[graph.known_after[-1] :] = True
        places = np.flatnonzero(is_kept[rows.contacts])
        return np.searchsorted(places, rows.bounds).astype(np.int32), places
