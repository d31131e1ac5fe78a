"""The methods that train a model on our features: `learned`, and those that users register."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
import pyarrow as pa

from smlp_graph.candidates.adjacency import DecayedAdjacency
from smlp_graph.candidates.selection import Candidates
from smlp_graph.compute.arrays import Flags, Floats, Ints
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.config import Config
from smlp_graph.continuous.history import EventKey
from smlp_graph.explain.formatter import Namer, ReasonFormatter
from smlp_graph.features.extractor import FeatureExtractor
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.event_models import with_event_models
from smlp_graph.forecast.known_links import KnownLinks
from smlp_graph.forecast.method import CandidateCounts, Method, Row, Scored, Scorer
from smlp_graph.forecast.reasons import Reasons
from smlp_graph.graph.allowed_pairs import AllowedPairs
from smlp_graph.graph.cycles import earlier_cycles
from smlp_graph.graph.feed import revival_factor
from smlp_graph.models.boosted_net import BoostedNet
from smlp_graph.models.protocol import ExplainableModel, Model
from smlp_graph.models.scikit_learn import ScikitLearnModel
from smlp_graph.paper.pair_batch import PairBatch
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.training import hidden_links
from smlp_graph.training.calibrated_model import CalibratedModel, Models
from smlp_graph.training.model_cache import ModelCache
from smlp_graph.training.pipeline import model_ids, train
from smlp_graph.training.seasonality import expected_links, shift_to

_NETS_IF_THOROUGH = 3
_PAIRS_AT_ONCE = 1_000_000
# For so few, picking out their links is quicker than sorting all.
_FEW_PAIRS = 100
# Python's strings take several times the room of Arrow's.
_REASONS_AT_ONCE = 100_000
# Closeness points to first contacts far less surely than to past partners.
_WIDER_FOR_FIRST_CONTACTS = 6
_SHARE_OF_SNAPSHOT_MODEL = 0.5
# So many links of earlier newcomers count as much as their partners' popularity does.
_LINKS_LIKE_THE_PRIOR = 200
# In log-odds: the most that single precision can leave between a score and its contributions.
_ROUNDING = 1e-4


@dataclass(frozen=True)
class LearnedMethod(Method):
    #: A scikit-learn classifier, or None for the built-in model.
    estimator: Any = None
    #: It tells apart the models of two estimators that had one name in turn.
    _registration: str = field(default_factory=lambda: uuid4().hex)

    gives_probabilities = True
    scores_newcomers = True
    needs_models = True

    @property
    def stores_models(self) -> bool:
        return self.estimator is None

    def why_unusable(self, context: ForecastContext) -> str | None:
        if not context.graph.has_times:
            return hidden_links.why_untrainable(context.graph)
        return context.split.why_untrainable()

    def fit(self, context: ForecastContext, layers: Sequence[int], cache: ModelCache) -> Models:
        split, kind = context.split, [] if self.estimator is None else [self._registration]
        ids = model_ids(split, sorted(set(map(split.group_of, layers))), *kind)
        found = {group: own for group in ids if (own := cache.find(split, group, ids[group]))}
        if missing := {group: ids[group] for group in ids if group not in found}:
            new_model = partial(self._new_model, context.config)
            if context.graph.has_times:
                trained = train(split, missing, new_model)
            else:
                trained = hidden_links.train_by_hiding(split, context.state, missing, new_model)
            for group, model in zip(missing, trained, strict=True):
                cache.add(group, model)
                found[group] = model
        return {context.graph.layers[layer]: found[split.group_of(layer)] for layer in layers}

    def with_event_models(self, context: ForecastContext, models: Models) -> Models:
        return with_event_models(context, models)

    def catch_up(self, context: ForecastContext, models: Models) -> object:
        if context.needs_exact_times and any(model.event_model for model in models.values()):
            for by in EventKey:
                context.completed_events.index(by)
        return context.state

    def scorer(self, context: ForecastContext, models: Models) -> Scorer:
        return _LearnedScorer(self, context, models)

    def _new_model(self, config: Config) -> Model:
        if self.estimator is None:
            return BoostedNet(_NETS_IF_THOROUGH if config.thorough else 1)
        return ScikitLearnModel(self.name, self.estimator)


class _LearnedScorer(Scorer):
    """Its scores are log-odds."""

    def __init__(self, method: Method, context: ForecastContext, models: Models) -> None:
        super().__init__(method, context)
        self._models, self._formatter = models, context.graph.completed.cache(1)

    def votes(self, batch: PairBatch) -> list[Floats]:
        scores = self._of_snapshot_model(batch)
        return [scores + self._timing_shifts(batch, scores) + self._silence_shift(batch.layer)]

    def _of_snapshot_model(self, batch: PairBatch) -> Floats:
        model, extractor = self._model(batch.layer).model, self._extractor(batch.layer)
        order = np.argsort(batch.sources, kind="stable")
        # No model has seen a pair that cannot exist.
        order = order[self._can_exist(batch)[order]]
        scores = np.full(len(batch), -np.inf)
        for start in range(0, len(order), _PAIRS_AT_ONCE):
            some = order[start : start + _PAIRS_AT_ONCE]
            scores[some] = extractor.log_odds(model, batch.sources[some], batch.targets[some])
        if known := self._known_links(batch.layer):
            scores += known.shifts(batch.sources, batch.targets)
        return scores + self._seasonal_shift(batch.layer)

    def _of_event_model(self, layer: int, xs: Ints, ys: Ints, newcomers: pd.Index) -> Floats:
        model, context = self._model(layer), self.context
        assert model.event_model
        asked = context.graph, context.event_history, layer, (xs, ys), newcomers
        return model.scores_of(model.event_model.log_odds(*asked))

    def _timing_shifts(self, batch: PairBatch, scores: Floats) -> Floats:
        """Within a snapshot, scores move towards the event model's, which was trained for that."""
        graph, model = self.context.graph, self._model(batch.layer)
        shifts, rows = np.zeros(len(batch)), np.isfinite(scores)
        if self.context.needs_exact_times and model.event_model and model.model.is_portable:
            own = self._of_event_model(
                batch.layer, batch.sources[rows], batch.targets[rows], graph.ids[:0]
            )
            # The shorter the horizon, the fewer examples the snapshots' starts have given.
            share = 1 - min(self.context.state.span, 1) * _SHARE_OF_SNAPSHOT_MODEL
            shifts[rows] = share * (own - scores[rows])
        return shifts

    def probabilities(self, layer: int, scores: Floats) -> Floats:
        return self._model(layer).probabilities(scores)

    def of_newcomers(self, layer: int, xs: Ints, ys: Ints, newcomers: pd.Index) -> Floats:
        """The fewer newcomers the event model has seen, the more it leans on popularity."""
        graph, model = self.context.graph, self._model(layer)
        by_popularity = super().of_newcomers(layer, xs, ys, newcomers)
        if not model.event_model:
            return by_popularity
        allowed = graph.allowed_pairs(layer).with_newcomers(len(newcomers))
        # Whoever turns up has an event in some layer, at one of its ends.
        ends, sizes = (
            1 if allowed.is_undirected or allowed.is_two_mode else 2,
            graph.multiplex.sizes,
        )
        prior = model.scores_of(by_popularity + math.log((sizes[layer] + 1) / sum(sizes) / ends))
        learnt = self._of_event_model(layer, *allowed.ordered(xs, ys), newcomers)
        share = 1 / (1 + (model.event_model.newcomer_links / _LINKS_LIKE_THE_PRIOR) ** 2)
        scores = share * prior + (1 - share) * learnt + self._silence_shift(layer)
        return np.where(allowed.has(xs, ys), scores, -np.inf)

    def has_model_of_newcomers(self, layer: int) -> bool:
        return self._model(layer).event_model is not None

    def reasons(self, batch: PairBatch, names_of: Namer) -> pa.Array:
        graph, xs, ys = self.context.graph, batch.sources, batch.targets
        if len(batch) <= _FEW_PAIRS:
            formatter = ReasonFormatter(graph, names_of, np.append(xs, ys))
        else:
            formatter = self._formatter.get(names_of, lambda: ReasonFormatter(graph, names_of))
        reasons, order = self._reasons(batch.layer, formatter), np.argsort(xs, kind="stable")
        pieces = [
            pa.array(reasons.best_of(xs[rows], ys[rows]), pa.large_string())
            for rows in np.array_split(order, len(order) // _REASONS_AT_ONCE + 1)
        ]
        return pa.concat_arrays(pieces).take(np.argsort(order))

    def account(
        self, batch: PairBatch, own_list: Callable[[], Scored], formatter: ReasonFormatter
    ) -> Iterator[Row]:
        layer, ends, context = batch.layer, (batch.sources, batch.targets), self.context
        score, model = self.score(batch), self._model(layer).model
        made_of = ", the sum of the contributions" * isinstance(model, ExplainableModel)
        yield "score", None, f"{self.method.name}: log-odds{made_of}", score[0]
        (link,) = formatter.pair_in(layer, *ends)
        span = formatter.dates.span(context.graph.cutoff, context.stop)
        known = self._known_links(layer)
        meaning = f"of {link}, {'if a tenth of the links are missing' if known else span}"
        yield "probability", None, meaning, self.probabilities(layer, score)[0]
        if not self._can_exist(batch)[0]:
            return
        effects = self._reasons(layer, formatter).all_of(*ends)
        if not isinstance(model, ExplainableModel):
            yield from (("fact", None, sentence, None) for sentence, _ in effects)
            return
        effects.insert(
            0, ("how busy this point of earlier cycles was", self._seasonal_shift(layer))
        )
        effects.insert(0, ("how long the whole layer has been silent", self._silence_shift(layer)))
        (timing,) = self._timing_shifts(batch, self._of_snapshot_model(batch))
        effects.insert(0, ("the exact times and order of the latest events", timing))
        if known:
            effects.insert(0, (known.reason(*ends), known.shifts(*ends)[0]))
        left_over = score[0] - model.baseline() - sum(effect for _, effect in effects)
        start = model.baseline() + np.clip(left_over, -_ROUNDING, _ROUNDING)
        yield "contribution", None, "the starting point for any pair", start
        yield from (("contribution", None, *each) for each in effects if each[1])

    def candidates(
        self,
        adjacency: DecayedAdjacency,
        allowed: AllowedPairs,
        widths: CandidateCounts,
        only_new: bool,
    ) -> Candidates:
        most, fewest = widths.most * (_WIDER_FOR_FIRST_CONTACTS if only_new else 1), widths.fewest
        each = most if most >= allowed.most_targets else _widths(adjacency.sending, most, fewest)
        return Candidates(adjacency, allowed, each, only_new)

    def _find_adjacency(self, layer: int) -> DecayedAdjacency:
        return self.context.state.adjacency(layer)

    def _seasonal_shift(self, layer: int) -> float:
        """What every pair's log-odds gain from how many links the span should have."""
        graph, state, model = self.context.graph, self.context.state, self._model(layer)
        length, completed = model.volume_cycles.get(graph.layers[layer]), graph.completed
        now = round(graph.now)
        if not length or not earlier_cycles(completed, layer, length, now, state.span)[0]:
            return 0

        def shift() -> float:
            total = expected_links(completed, layer, length, model.features.cycles, now, state.span)
            earlier = graph.before(completed.start_of(completed.snapshots))
            at_last_end = CutoffState(earlier, state.span, state.summary)
            extractor = model.extractor(at_last_end, layer, graph.layers)
            allowed = graph.allowed_pairs(layer, completed.known)
            with one_blas_thread():
                return shift_to(total, model.model, extractor, allowed)

        return state.summary.kept((model, layer, now, *graph.attributes.values()), shift)

    def _silence_shift(self, layer: int) -> float:
        """A model learns from snapshots that have links, so it never sees a layer that has died."""
        graph = self.context.graph
        if layer >= len(graph.completed.layers) or (graph.recent and len(graph.recent[layer].time)):
            return 0
        factor = revival_factor(graph.completed.totals[layer], graph.timeline)
        # The calibration's slope must not weaken it.
        return math.log(factor) / self._model(layer).calibration[0]

    def _known_links(self, layer: int) -> KnownLinks | None:
        graph, model = self.context.graph, self._model(layer)
        if graph.has_times:
            return None

        def find() -> KnownLinks:
            log_odds = partial(self._extractor(layer).log_odds, model.model)
            return KnownLinks(graph, layer, log_odds, model.calibration)

        return self.context.state.summary.kept((model, layer, *graph.attributes.values()), find)

    def _can_exist(self, batch: PairBatch) -> Flags:
        return self.context.graph.allowed_pairs(batch.layer).has(batch.sources, batch.targets)

    def _model(self, layer: int) -> CalibratedModel:
        return self._models[self.context.graph.layers[layer]]

    def _extractor(self, layer: int) -> FeatureExtractor:
        return self._model(layer).extractor(self.context.state, layer, self.context.graph.layers)

    def _reasons(self, layer: int, formatter: ReasonFormatter) -> Reasons:
        return Reasons(self._model(layer).model, self._extractor(layer), formatter)


def _widths(sending: Floats, width: int, fewest: int) -> Ints:
    """Nearly all hits come from the sources that have been active, so they get the candidates."""
    share = np.sqrt(sending / np.average(sending, weights=sending))
    return np.clip(width * share, max(fewest, width // 8), width).astype(np.int64)
