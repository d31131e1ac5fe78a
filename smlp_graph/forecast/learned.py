"""The method `learned`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from smlp_graph.candidates.adjacency import DecayedAdjacency
from smlp_graph.candidates.selection import Candidates
from smlp_graph.compute.arrays import Flags, Floats, Ints
from smlp_graph.compute.lru import Latest
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.explain.formatter import Namer, ReasonFormatter
from smlp_graph.features.extractor import FeatureTable
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.method import Method, Row, Scored, Scorer
from smlp_graph.forecast.newcomers import first_link_odds
from smlp_graph.forecast.reasons import Reasons
from smlp_graph.graph.cycles import earlier_cycles
from smlp_graph.paper.pair_batch import PairBatch
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.rows import RelatedLayers
from smlp_graph.training.calibrated_model import CalibratedModel, Models
from smlp_graph.training.model_cache import ModelCache
from smlp_graph.training.pipeline import model_id, train
from smlp_graph.training.scaling import shift_to
from smlp_graph.training.seasonality import expected_links

_PAIRS_AT_ONCE = 1_000_000
# For so few, picking out their links is quicker than sorting all.
_FEW_PAIRS = 100
# Python's strings take several times the room of Arrow's.
_REASONS_AT_ONCE = 100_000
# Ties point to first contacts far less surely than to past partners.
_WIDER_FOR_FIRST_CONTACTS = 6


@dataclass(frozen=True)
class LearnedMethod(Method):
    gives_probabilities = True
    scores_newcomers = True
    needs_models = True

    def why_unusable(self, context: ForecastContext) -> str | None:
        return context.split.why_untrainable()

    def fit(
        self, context: ForecastContext, layers: Sequence[int], model_cache: ModelCache
    ) -> Models:
        split, seed = context.split, context.settings.seed
        groups = sorted(set(map(split.group_of, layers)))
        found = {
            g: model for g in groups if (model := model_cache.find(g, model_id(split, g, seed)))
        }
        if missing := [group for group in groups if group not in found]:
            for group, model in zip(missing, train(split, missing, seed), strict=True):
                model_cache.add(group, model)
                found[group] = model
        return {context.graph.layers[layer]: found[split.group_of(layer)] for layer in layers}

    def catch_up(self, context: ForecastContext) -> object:
        return context.state

    def scorer(self, context: ForecastContext, models: Models) -> Scorer:
        return _LearnedScorer(self, context, models)


class _LearnedScorer(Scorer):
    """Its scores are log-odds."""

    def __init__(self, method: Method, context: ForecastContext, models: Models) -> None:
        super().__init__(method, context)
        self._models, self._formatter = models, Latest[ReasonFormatter]()

    def votes(self, batch: PairBatch) -> list[Floats]:
        ranker = self._model(batch.layer).ranker
        order = np.argsort(batch.sources, kind="stable")
        # No model has seen a pair that cannot exist.
        order = order[self._can_exist(batch)[order]]
        scores = np.full(len(batch), -np.inf)
        for start in range(0, len(order), _PAIRS_AT_ONCE):
            some = order[start : start + _PAIRS_AT_ONCE]
            scores[some] = ranker.log_odds(self._features(batch, some))
        return [scores + self._pace(batch.layer)]

    def probabilities(self, layer: int, scores: Floats) -> Floats:
        return self._model(layer).probabilities(scores)

    def of_newcomers(self, layer: int, sources: Ints, targets: Ints) -> Floats:
        to, of = first_link_odds(self.context.state, layer, self.context.graph.allowed(layer))
        return np.where(sources < 0, to[targets], of[sources])

    def reasons(self, batch: PairBatch, names_of: Namer) -> pa.Array:
        multiplex, order = self.context.graph.whole, np.argsort(batch.sources, kind="stable")
        if len(batch) <= _FEW_PAIRS:
            formatter = ReasonFormatter(
                multiplex, names_of, np.append(batch.sources, batch.targets)
            )
        elif multiplex.shards.is_whole:
            formatter = self._formatter.get(names_of, lambda: ReasonFormatter(multiplex, names_of))
        else:
            # It is too large to keep while the next layer is scored.
            formatter = ReasonFormatter(multiplex, names_of)
        reasons = self._reasons(batch, formatter)
        parts = [
            pa.array(reasons.best_of(self._features(batch, rows)), pa.large_string())
            for rows in np.array_split(order, len(order) // _REASONS_AT_ONCE + 1)
        ]
        return pa.concat_arrays(parts).take(np.argsort(order))

    def account(
        self, batch: PairBatch, rivals: Callable[[], Scored], formatter: ReasonFormatter
    ) -> Iterator[Row]:
        score, graph = self.score(batch), self.context.graph
        yield "score", None, "learned: log-odds, the sum of the contributions", score[0]
        chance = self.probabilities(batch.layer, score)[0]
        (link,) = formatter.pair_in(batch.layer, batch.sources, batch.targets)
        yield (
            "probability",
            None,
            f"of {link}, {formatter.dates.span(graph.start, graph.stop)}",
            chance,
        )
        if not self._can_exist(batch)[0]:
            return
        parts = self._reasons(batch, formatter).all_of(self._features(batch, slice(None)))
        parts.insert(0, ("how busy this point of earlier cycles was", self._pace(batch.layer)))
        # This is the same for every pair, but takes up the rounding of the parts.
        start = score[0] - sum(effect for _, effect in parts)
        yield "contribution", None, "the starting point for any pair", start
        for sentence, effect in parts:
            if effect:
                yield "contribution", None, sentence, effect

    def _find_adjacency(self, layer: int) -> DecayedAdjacency:
        return self.context.state.adjacency(layer)

    def _find_candidates(self, layer: int, width: int, fewest: int, only_new: bool) -> Candidates:
        adjacency, most = (
            self.adjacency(layer),
            width * _WIDER_FOR_FIRST_CONTACTS if only_new else width,
        )
        allowed = self.context.graph.allowed(layer)
        widths = most if most >= allowed.most_targets else _widths(adjacency, most, fewest)
        return Candidates(adjacency, allowed, widths, only_new)

    def _pace(self, layer: int) -> float:
        """What every pair's log-odds gain from how busy the span should be."""
        graph, model = self.context.graph, self._model(layer)
        if not (length := model.volume_cycles.get(graph.layers[layer])):
            return 0
        summary, now = self.context.state.summary, round(graph.now)
        if not earlier_cycles(summary.multiplex, layer, length, now, graph.span)[0]:
            return 0

        def shift() -> float:
            total = expected_links(
                summary.multiplex, layer, length, model.ranker.features.cycles, now, graph.span
            )
            state, allowed = (
                CutoffState.after(summary, graph),
                graph.allowed(layer, graph.ended.known),
            )
            with one_blas_thread():
                return shift_to(total, state, self._related(layer), allowed, model.ranker)

        return summary.kept((model, layer, now, *graph.attributes.values()), shift)

    def _can_exist(self, batch: PairBatch) -> Flags:
        return self.context.graph.allowed(batch.layer).has(batch.sources, batch.targets)

    def _model(self, layer: int) -> CalibratedModel:
        return self._models[self.context.graph.layers[layer]]

    def _related(self, layer: int) -> RelatedLayers:
        layers = self.context.graph.layers
        return RelatedLayers(
            layer, tuple(map(layers.index, self._model(layer).neighbours[layers[layer]]))
        )

    def _features(self, batch: PairBatch, rows: Ints | slice) -> FeatureTable:
        state, related = self.context.state, self._related(batch.layer)
        layer = state.summary.of_layer(related)
        ends, chosen = (batch.sources[rows], batch.targets[rows]), self._model(batch.layer)
        return FeatureTable(state, related, layer, *ends, chosen.ranker.features)

    def _reasons(self, batch: PairBatch, formatter: ReasonFormatter) -> Reasons:
        return Reasons(self._model(batch.layer).ranker, self._related(batch.layer), formatter)


def _widths(adjacency: DecayedAdjacency, width: int, fewest: int) -> Ints:
    """Nearly all hits come from the sources that have been active, so they get the candidates."""
    typical = np.average(adjacency.sending, weights=adjacency.sending)
    share = np.sqrt(adjacency.sending / typical)
    return np.clip(width * share, max(fewest, width // 8), width).astype(np.int64)
