"""What the methods share about one past. Each part is worked out once, when first asked for.

Nothing here trains a model: only `Method.fit` does.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

from smlp_graph.candidates.contacts import Contacts
from smlp_graph.compute.arrays import Ints
from smlp_graph.compute.cache import Cache, digest
from smlp_graph.config import Settings
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.paper.pair_batch import PairBatch
from smlp_graph.paper.snapshot_graphs import SnapshotGraphs
from smlp_graph.signs.rules import Signs, find_signs
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.summary import GraphSummary
from smlp_graph.training.split import TemporalSplit


class Settled:
    """What follows from the ended snapshots alone, and so outlasts an update within a snapshot."""

    def __init__(self, multiplex: Multiplex, sign_rule: str, cache: Cache) -> None:
        self._multiplex, self._sign_rule, self._cache = multiplex, sign_rule, cache
        self._summary: GraphSummary | None = None

    def extended(self, multiplex: Multiplex) -> "Settled":
        """For a history that begins with this one."""
        later = Settled(multiplex, self._sign_rule, Cache())
        multiplex.by_snapshot.update(self._multiplex.measured())
        if self._summary is not None:
            later._summary = GraphSummary.of(multiplex, self._summary)
        return later

    @property
    def summary(self) -> GraphSummary:
        if self._summary is None:
            self._summary = GraphSummary.of(self._multiplex)
        return self._summary

    @cached_property
    def signs(self) -> Signs:
        multiplex, rule = self._multiplex, self._sign_rule
        declared = multiplex.declared_hostile
        kept = self._cache.keep(
            "signs",
            lambda: digest(multiplex.digest, rule, None if declared is None else sorted(declared)),
            lambda: vars(find_signs(multiplex, rule)),
        )
        return replace(Signs(**kept), layers=multiplex.layers, hostile=tuple(kept["hostile"]))


class ForecastContext:
    def __init__(
        self, graph: TemporalGraph, settings: Settings | None = None, cache: Cache | None = None
    ) -> None:
        self.graph, self.settings = graph, settings or Settings()
        self.settled = Settled(graph.ended, self.settings.sign_rule, cache or Cache())

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process is sent the past, and works out the rest when it needs it."""
        return ForecastContext, (self.graph, self.settings)

    def moved_to(self, graph: TemporalGraph, changed_from: int) -> "ForecastContext":
        """For a past whose events before the time `changed_from` are the same as this one's."""
        moved, ended = ForecastContext(graph, self.settings), self.graph.ended
        if graph.ended is ended:
            moved.settled = self.settled
        elif ended.start_of(ended.snapshots) <= changed_from:
            moved.settled = self.settled.extended(graph.ended)
        return moved

    def batch(self, layer: int, sources: Ints, targets: Ints) -> PairBatch:
        """Without a direction, both orders of a pair are asked as one, and so score alike."""
        return PairBatch(self.graphs, layer, *self.graph.allowed(layer).ordered(sources, targets))

    @property
    def signs(self) -> Signs:
        return self.graphs.signs

    @cached_property
    def graphs(self) -> SnapshotGraphs:
        settled = self.settled
        return SnapshotGraphs(self.graph, self.settings, lambda: settled.signs)

    @cached_property
    def contacts(self) -> Contacts:
        return Contacts(self.graph.whole)

    @cached_property
    def split(self) -> TemporalSplit:
        return TemporalSplit(self.graph, self.settings.thorough)

    @cached_property
    def state(self) -> CutoffState:
        return CutoffState(self.settled.summary, self.graph)
