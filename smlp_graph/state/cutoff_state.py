"""The state at the cutoff: all that features are computed from."""

from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter

import numpy as np

from smlp_graph.candidates.adjacency import HALF_LIVES, AdjacencyRows, DecayedAdjacency
from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.graph.attributes import AttributeValues
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.state.counts import IN, OUT, DecayedCounts, NewLinks
from smlp_graph.state.layer_slice import LayerSlice
from smlp_graph.state.rows import Decay, PlayerRows
from smlp_graph.state.shard import StateShard
from smlp_graph.state.summary import GraphSummary


class CutoffState:
    """The summary of a graph's completed snapshots, with the links since then.

    `span` is the horizon of the forecast, in snapshots.
    """

    def __init__(
        self, graph: TemporalGraph, span: float = 1, summary: GraphSummary | None = None
    ) -> None:
        self.graph, self.span = graph, span
        self.summary = summary or GraphSummary.of(graph.completed)
        self.shards = self.summary.shards
        if graph.recent:
            new_links = NewLinks.of(graph.recent_arcs, range(graph.known))
            self.shards = self.shards.derive(StateShard.later, graph.known, graph.now, new_links)
        self._attributes: dict[str, AttributeValues] = {}

    @classmethod
    def replay(
        cls, graph: TemporalGraph, span: float, snapshots: Iterable[int]
    ) -> Iterator["CutoffState"]:
        """The state before each of the ascending snapshots."""
        checkpoint = None
        for snapshot in snapshots:
            earlier = graph.before(graph.completed.start_of(snapshot))
            summary = GraphSummary.of(earlier.completed, checkpoint)
            checkpoint = summary.checkpoint()
            yield cls(earlier, span, summary)
            # A large network has room for one at a time.
            del summary

    def rows(self, players: Ints) -> PlayerRows:
        """A copy of the rows of the ascending `players`."""
        counts = DecayedCounts.joined(self.shards.route(StateShard.counts_of, [players]))
        return PlayerRows(counts, players, Decay.at(self.graph.now))

    def attribute(self, name: str) -> AttributeValues:
        if name not in self._attributes:
            graph = self.graph
            self._attributes[name] = graph.attributes[name].at(graph.ids, graph.cutoff)
        return self._attributes[name]

    def decayed_degrees(self, layer: int, measures: Sequence[str]) -> Floats:
        """[measure, sent or received, player], for measures of `SUMS`."""
        return self.shards.concatenate(_decayed_degrees, layer, measures)

    def adjacency(self, layer: int) -> DecayedAdjacency:
        both = self.shards.derive(_adjacency_and_activity, layer)
        return DecayedAdjacency.of(both.select(itemgetter(0)), both.concatenate(itemgetter(1)))


def _decayed_degrees(shard: StateShard, layer: int, measures: Sequence[str]) -> Floats:
    own = LayerSlice(shard.everyone, layer, measures)
    return np.array([[own.player_links(each, way) for way in (OUT, IN)] for each in measures])


def _adjacency_and_activity(shard: StateShard, layer: int) -> tuple[AdjacencyRows, Floats]:
    own = LayerSlice(shard.everyone, layer, (*HALF_LIVES, "links"))
    closeness = own.closeness("slow"), own.closeness("fast")
    table = own.among_all(*closeness, own.links("links", OUT), own.links("links", IN))
    rows = AdjacencyRows.of(shard.players, shard.contacts.matrix, table[0], table[1], table[2:] > 0)
    return rows, shard.activity(own)
