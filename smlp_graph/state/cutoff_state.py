"""The state at the instant at which a forecast starts."""

from collections.abc import Mapping
from operator import itemgetter

from smlp_graph.candidates.adjacency import (
    HALF_LIVES,
    AdjacencyRows,
    DecayedAdjacency,
    activity_scores,
)
from smlp_graph.compute.arrays import Floats
from smlp_graph.graph.attributes import AttributeValues, NodeAttribute
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.state.counts import OUT, NewLinks
from smlp_graph.state.layer_slice import LayerSlice
from smlp_graph.state.shard import StateShard
from smlp_graph.state.summary import GraphSummary


class CutoffState:
    """The ended snapshots' state, and the links since."""

    def __init__(self, summary: GraphSummary, graph: TemporalGraph) -> None:
        self.summary, self._graph, self.shards = summary, graph, summary.shards
        self.now, self.start, self.span, self.players = (
            graph.now,
            graph.start,
            graph.span,
            graph.known,
        )
        self.attributes: Mapping[str, NodeAttribute] = graph.attributes
        if graph.recent:
            new_links = NewLinks.of(graph.recent_arcs, range(graph.known))
            self.shards = self.shards.derived(StateShard.later, graph.known, graph.now, new_links)
        self._values: dict[str, AttributeValues] = {}

    @classmethod
    def after(cls, summary: GraphSummary, like: TemporalGraph | None = None) -> "CutoffState":
        """At the very end of the summary's last snapshot, asking what `like` asks."""
        ended = summary.multiplex
        graph = TemporalGraph(ended, ended.start_of(ended.snapshots), ended.layers)
        return cls(summary, graph.asking(like.horizon, like.attributes) if like else graph)

    def values_of(self, name: str) -> AttributeValues:
        if name not in self._values:
            self._values[name] = self.attributes[name].at(self._graph.ids, self.start)
        return self._values[name]

    def adjacency(self, layer: int) -> DecayedAdjacency:
        shards = self.shards.derived(_bonds_and_activity, layer)
        return DecayedAdjacency(
            shards.viewed(itemgetter(0)), *activity_scores(shards.joined(itemgetter(1)))
        )


def _bonds_and_activity(shard: StateShard, layer: int) -> tuple[AdjacencyRows, Floats]:
    own = LayerSlice(shard.everyone, layer, (*HALF_LIVES, "links"))
    slow, fast, links = own.among_all(
        own.closeness("slow"), own.closeness("fast"), own.links("links", OUT)
    )
    rows = AdjacencyRows.of(shard.players, shard.contacts.matrix, slow, fast, links > 0)
    return rows, shard.activity(own)
