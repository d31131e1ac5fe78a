"""A graph and a configuration, with what the methods work out from them and share."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from smlp_graph.candidates.contacts import Contacts
from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.cache import Cache, digest
from smlp_graph.compute.lru import LruCache
from smlp_graph.config import Config
from smlp_graph.continuous.history import EventHistory, EventSegment
from smlp_graph.feedback import step
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.paper.pair_batch import PairBatch
from smlp_graph.paper.snapshot_graphs import SnapshotGraphs
from smlp_graph.signs.fitted import with_fitted_signs
from smlp_graph.signs.rules import Signs, find_signs
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.summary import GraphSummary
from smlp_graph.training.split import TemporalSplit

# In snapshots.
_SHORT_SPAN = 1 / 24
_DIGESTS_KEPT = 8


class ForecastContext:
    """Each thing is worked out once, when first asked for. Nothing here trains a model."""

    def __init__(self, graph: TemporalGraph, config: Config, cache: Cache | None = None) -> None:
        self.graph, self.config, self.cache = graph, config, cache or Cache()
        #: What follows from the completed snapshots alone, and so outlasts an update within one.
        self._of_completed = LruCache[Any](2)
        self._completed_events = LruCache[EventSegment]()
        self._digests = LruCache[str](_DIGESTS_KEPT)
        self._state = LruCache[CutoffState]()

    def advanced(self, graph: TemporalGraph, changed_from: int) -> "ForecastContext":
        """For a graph whose events before the time `changed_from` are the same as this one's."""
        later, completed = ForecastContext(graph, self.config), self.graph.completed
        if graph.completed is completed:
            later._of_completed = self._of_completed
            later._completed_events = self._completed_events
            later._digests = self._digests
        elif completed.start_of(completed.snapshots) <= changed_from:
            graph.completed.snapshot_cache.update(completed.own_cache())
            if summary := self._of_completed.find("summary"):
                extend = partial(GraphSummary.of, graph.completed, summary.checkpoint())
                later._of_completed.get("summary", extend)
        return later

    @property
    def stop(self) -> int:
        """When the forecast ends."""
        return self.graph.stop(self.config.horizon)

    @property
    def needs_exact_times(self) -> bool:
        """Whether the forecast is unlike those that start with a snapshot and cover most of it."""
        span = self.graph.timeline.snapshots_in(self.config.horizon)
        return bool(self.graph.recent) or span <= _SHORT_SPAN

    def batch(self, layer: int, sources: Ints, targets: Ints) -> PairBatch:
        """Without a direction, both orders of a pair are asked as one, and so score alike."""
        ends = self.graph.allowed_pairs(layer).ordered(sources, targets)
        return PairBatch(self._snapshot_graphs, layer, *ends)

    @property
    def state(self) -> CutoffState:
        def build() -> CutoffState:
            summary = self._of_completed.get("summary", lambda: GraphSummary.of(graph.completed))
            return CutoffState(graph, graph.timeline.snapshots_in(self.config.horizon), summary)

        graph = self.graph
        return self._state.get(None, build)

    @cached_property
    def event_history(self) -> EventHistory:
        return EventHistory.of(self.graph, self.completed_events)

    @property
    def completed_events(self) -> EventSegment:
        graph = self.graph
        return self._completed_events.get(
            (*graph.attributes.values(),), lambda: EventSegment.of_completed(graph, graph.cutoff)
        )

    def digest_until(self, time: int) -> str:
        """Of the completed snapshots that start before then, with their events' exact times."""
        completed = self.graph.completed
        snapshots = min(max(completed.snapshot_of(time - 1) + 1, 0), completed.snapshots)

        def work_out() -> str:
            links = completed if snapshots == completed.snapshots else completed.until(snapshots)
            events = self.graph.stored.before(completed.start_of(snapshots))
            return digest(links.digest, events.checksum)

        return self._digests.get(snapshots, work_out)

    def release_state(self) -> None:
        """Make room. The state is built again if it is asked for."""
        self._state.clear()
        self._of_completed.clear()
        self._completed_events.clear()
        vars(self).pop("event_history", None)

    @cached_property
    def split(self) -> TemporalSplit:
        return TemporalSplit(self.graph, self.config)

    @cached_property
    def contacts(self) -> Contacts:
        return Contacts(self.graph.multiplex)

    @property
    def signs(self) -> Signs:
        signs = self._signs()
        if self.config.sign_rule != "fitted":
            return signs
        with step("Fitting signs"):
            return with_fitted_signs(signs, self.graph, self.config, range(len(signs.layers)))

    @cached_property
    def _signs(self) -> Callable[[], Signs]:
        """It must not refer to this context, or each update would leave a cycle to collect."""
        of_all = LruCache[Any]() if self.graph.recent else self._of_completed
        find = partial(_find_signs, self.graph, self.config.sign_rule, self.cache)
        return partial(of_all.get, "signs", find)

    @cached_property
    def _snapshot_graphs(self) -> SnapshotGraphs:
        signs, graph, config = self._signs, self.graph, self.config

        def layer_factors(layer: int, signed: bool) -> Floats:
            own = signs()
            if signed and config.sign_rule == "fitted":
                own = with_fitted_signs(own, graph, config, [layer])
            return own.weight[layer] * (own.sign[layer] if signed else 1)

        return SnapshotGraphs(graph, config, layer_factors)


def _find_signs(graph: TemporalGraph, rule: str, cache: Cache) -> Signs:
    multiplex, declared = graph.multiplex, graph.multiplex.declared_hostile
    if graph.recent:
        signs = find_signs(multiplex, rule)
        graph.completed.snapshot_cache.update(multiplex.until(multiplex.last).own_cache())
        return signs
    said = None if declared is None else sorted(declared), multiplex.schema.negative_layers
    kept = cache.keep(
        "signs",
        lambda: digest(multiplex.digest, rule, *said),
        lambda: vars(find_signs(multiplex, rule)),
    )
    return replace(Signs(**kept), layers=multiplex.layers, hostile=tuple(kept["hostile"]))
