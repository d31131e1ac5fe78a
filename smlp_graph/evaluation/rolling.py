"""Rolls forward through the snapshots, testing every method on each."""

import math
import zlib
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, is_among, unordered_keys
from smlp_graph.compute.figures import calibration_bins
from smlp_graph.compute.selection import best_per_source
from smlp_graph.config import Config, EvaluationOptions, ListOptions
from smlp_graph.errors import InputError
from smlp_graph.evaluation.fold import EvaluationFold, Outcome
from smlp_graph.evaluation.newcomers import ArrivingPlayers, expected_newcomer_share
from smlp_graph.feedback import log, step
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.method import Method, Scorer
from smlp_graph.forecast.registry import usable
from smlp_graph.forecast.shortlist import shortlists
from smlp_graph.graph.hiding import FOLDS, mirrors_of, with_hidden
from smlp_graph.graph.links import Links
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.texts import arrow_texts, places_among
from smlp_graph.training.model_cache import ModelCache

_CALIBRATED_SOURCES = 600


@dataclass(frozen=True)
class FoldResult:
    """What one layer gave in one test snapshot, or in one split of a network without times."""

    layer: str
    links: int
    positives: int = 0
    ranked_sources: int = 0
    #: The source of each ranked link, by its number in the whole network.
    link_sources: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int32))
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    #: The bins of each method that gives probabilities.
    calibration: dict[str, Floats] = field(default_factory=dict)
    fallback: str | None = None
    expected_newcomer_share: float = np.nan


class RollingTest:
    """Of the last snapshots of a graph or, if it has no times, of random splits of its links."""

    def __init__(
        self,
        graph: TemporalGraph,
        methods: Sequence[Method],
        config: Config,
        options: EvaluationOptions,
    ) -> None:
        self._graph, self._methods, self._config, self._options = graph, methods, config, options
        self._multiplex, self._models = graph.multiplex, ModelCache()
        self.is_untimed = graph.timeline.clock == "none"
        self._snapshots = range(0) if self.is_untimed else self._snapshots_to_test()

    def run(self, layers: Sequence[int]) -> list[FoldResult]:
        for name in (name for name, own in self._graph.attributes.items() if not own.is_dated):
            log.warning(
                "The property %r is not dated, so it may hold what was learned after the "
                "snapshots tested, and flatter `learned`. A column `since` dates it.",
                name,
            )
        if self.is_untimed:
            self._warn_of_mirrors(layers)
        rounds, results = self._snapshots or range(self._options.runs), []
        test = self._test_splits if self.is_untimed else self._test_snapshot
        with step("Evaluating", len(rounds) * len(layers)) as advance:
            for result in (result for number in rounds for result in test(number, layers)):
                results.append(result)
                advance(1)
        if fallbacks := [result.fallback for result in results if result.fallback]:
            log.warning("In %d of %d tests, %s.", len(fallbacks), len(results), fallbacks[0])
        return results

    def extent(self) -> dict[str, object]:
        """The snapshots tested, counting from 1, and when their forecasts start and end."""
        tested, numbers = self._snapshots, {"snapshots": [own + 1 for own in self._snapshots]}
        if not tested:
            return {**numbers}
        return {**numbers, "span": (self._multiplex.start_of(tested[0]), self._stop_of(tested[-1]))}

    def _warn_of_mirrors(self, layers: Sequence[int]) -> None:
        links, names = self._multiplex.at(0), self._multiplex.layers
        for layer in layers:
            for mirror in mirrors_of(links, layer):
                log.warning(
                    "%r mirrors %r and would give its hidden links away, so both lose the same "
                    "pairs.",
                    *(names[mirror], names[layer]),
                )

    def _stop_of(self, snapshot: int) -> int:
        """When a forecast from the snapshot's start ends."""
        multiplex, horizon = self._multiplex, self._config.horizon
        if horizon is None:
            return multiplex.start_of(snapshot + 1)
        width = multiplex.timeline.width_of(horizon)
        return multiplex.timeline.after(multiplex.start_of(snapshot), width)

    def _snapshots_to_test(self) -> range:
        """The last ones whose whole horizon is known."""
        stop = self._multiplex.snapshots
        if stop < 2:
            raise InputError(
                "Evaluation needs two snapshots, and the network has one. "
                "Load more events, or load them with a narrower --snapshot."
            )
        while stop > 1 and self._stop_of(stop - 1) > self._graph.cutoff:
            stop -= 1
        if stop < 2:
            raise InputError(
                f"--horizon {self._config.horizon} reaches past the last event, even from the "
                "second snapshot. Give a shorter one."
            )
        return range(max(1, stop - self._options.last), stop)

    def _test_snapshot(self, snapshot: int, layers: Sequence[int]) -> Iterator[FoldResult]:
        multiplex = self._multiplex
        context = ForecastContext(self._graph.before(multiplex.start_of(snapshot)), self._config)
        until = multiplex.position(self._stop_of(snapshot))
        futures = {layer: multiplex.ahead(layer, snapshot, until) for layer in layers}
        newcomers = ArrivingPlayers.of(multiplex, snapshot, until)
        # Training the layers together is quicker than one after another.
        if testable := [n for n in layers if _is_testable(context.graph, n, futures[n])]:
            for method in self._methods:
                usable(method, context)[0].fit(context, testable, self._models)
        for layer, future in futures.items():
            name, rng = multiplex.layers[layer], self._generator(snapshot, layer)
            yield self._test(context, name, future, self._options.runs, rng, newcomers)

    def _test_splits(self, run: int, layers: Sequence[int]) -> Iterator[FoldResult]:
        for layer in layers:
            name, rng = self._multiplex.layers[layer], self._generator(run, layer)
            split = hold_out(self._graph, layer, rng)
            context = ForecastContext(split.before(split.multiplex.start_of(1)), self._config)
            future = split.multiplex.during(layer, 1, 2)
            newcomers = ArrivingPlayers.of(split.multiplex, 1, 2)
            yield self._test(context, name, future, 1, rng, newcomers)

    def _generator(self, number: int, layer: int) -> np.random.Generator:
        """Seeded for one fold alone, so that its samples do not depend on what else is tested."""
        name = self._multiplex.layers[layer].encode()
        return np.random.default_rng([self._config.seed, number, zlib.crc32(name)])

    def _test(
        self,
        context: ForecastContext,
        name: str,
        future: Links,
        runs: int,
        rng: np.random.Generator,
        newcomers: ArrivingPlayers,
    ) -> FoldResult:
        graph = context.graph
        layer = (*graph.layers, name).index(name)
        if not _is_testable(graph, layer, future):
            return FoldResult(name, len(future))
        count = self._options.ranked_sources
        fold = EvaluationFold(context, layer, future, runs, rng, count, newcomers)
        # A split numbers its players afresh.
        ids = arrow_texts(graph.multiplex.players[fold.ranking.link_sources])
        sources = places_among(ids, arrow_texts(self._multiplex.players))
        result = FoldResult(
            name, len(future), len(fold.positives), len(fold.ranking.sources), sources
        )
        result = replace(result, expected_newcomer_share=expected_newcomer_share(context, layer))
        for asked in self._methods:
            method, fallback = usable(asked, context)
            models = method.fit(context, [layer], self._models)
            if len(newcomers.numbers) or context.needs_exact_times:
                models = method.with_event_models(context, models)
            scorer = method.scorer(context, models)
            result.outcomes[asked.name] = fold.judge(scorer)
            if fallback:
                result = replace(result, fallback=fallback)
            if method.gives_probabilities:
                result.calibration[asked.name] = _calibration_of_lists(fold, scorer, deepcopy(rng))
        return result


def hold_out(graph: TemporalGraph, layer: int, rng: np.random.Generator) -> TemporalGraph:
    """A one-snapshot network, with a random tenth of one layer's links moved to a second.

    The layers that mirror it lose the same pairs.
    """
    layers = graph.multiplex.at(0)
    keys = layers[layer].undirected_keys()
    hidden = np.sort(rng.permutation(keys)[: math.ceil(len(keys) / FOLDS)])
    together = layer, *mirrors_of(layers, layer)
    return with_hidden(
        graph, layers, [hidden if n in together else hidden[:0] for n in range(len(layers))]
    )


def _is_testable(graph: TemporalGraph, layer: int, future: Links) -> bool:
    between_known = np.maximum(future.source, future.target) < graph.known
    return layer < len(graph.layers) and bool(between_known.any())


def _calibration_of_lists(fold: EvaluationFold, scorer: Scorer, rng: np.random.Generator) -> Floats:
    """On a sample of the lists that `predict` would write.

    The fold's own sources will not do: they are known to have linked, so they beat their odds.
    """
    context, layer = scorer.context, fold.batch.layer
    options = ListOptions(only_new=not context.graph.has_times)
    shortlist = shortlists(scorer, range(len(context.graph.layers)), options)[layer]
    sources = np.sort(rng.permutation(shortlist.sources())[:_CALIBRATED_SOURCES])
    xs, ys = shortlist.pairs(sources)
    if not context.graph.has_times:
        # Neither a visible link nor its reverse is ever among the hidden ones.
        visible = context.graph.multiplex.during(layer, 0, 1).undirected_keys()
        can_be_hidden = ~is_among(unordered_keys(xs, ys), visible)
        xs, ys = xs[can_be_hidden], ys[can_be_hidden]
    scores = scorer.score(context.batch(layer, xs, ys))
    best = best_per_source(xs, scores, options.top)
    allowed = context.graph.allowed_pairs(layer)
    keys, first = np.unique(allowed.keys(xs[best], ys[best]), return_index=True)
    chances = scorer.probabilities(layer, scores[best[first]])
    return calibration_bins(chances, is_among(keys, fold.positives))
