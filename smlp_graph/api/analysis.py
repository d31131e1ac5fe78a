"""The analytics on a network in memory."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cache as remembered
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from smlp_graph import defaults
from smlp_graph.api import configuring, feed
from smlp_graph.api.activity import ActivityForecast
from smlp_graph.api.features import training_table
from smlp_graph.api.forecast import Forecast, PairList
from smlp_graph.api.forecaster import Forecaster, ready_for_updates
from smlp_graph.api.naming import layer_numbers
from smlp_graph.api.options import (
    Evaluating,
    Forecasting,
    Names,
    Predicting,
    Searching,
    Spanning,
    Time,
    checked,
    listed,
)
from smlp_graph.api.stored.last_runs import LastRuns
from smlp_graph.api.surprises import check_history, find_surprises, from_start_of_span
from smlp_graph.compute.cache import Cache
from smlp_graph.compute.lru import LruCache
from smlp_graph.config import Config, check_forecast
from smlp_graph.errors import InputError
from smlp_graph.evaluation import summary
from smlp_graph.evaluation.newcomers import expected_newcomer_share
from smlp_graph.evaluation.rolling import RollingTest
from smlp_graph.explain.formatter import namer
from smlp_graph.feedback import log, step, warn
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.method import Method
from smlp_graph.forecast.registry import all_methods, method_named, methods_named, usable
from smlp_graph.graph.attributes import Described, NodeAttribute
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.signs.effects import with_effects
from smlp_graph.signs.rules import evidence_by_snapshot
from smlp_graph.training.calibrated_model import Models
from smlp_graph.training.model_cache import ModelCache


def _names_in(described: Described, ids: list[str]) -> dict[str, str]:
    names = ((player, described.get(player, {}).get("name")) for player in ids)
    return {player: str(name) for player, name in names if name is not None}


def list_methods() -> pd.DataFrame:
    """Every method's name, family and summary."""
    rows = [(method.name, method.family, method.summary) for method in all_methods()]
    return pd.DataFrame(rows, columns=["method", "family", "summary"])


class Analysis:
    """A network in memory, from `analyze` or `Network.in_memory`.

    Calls with the same options share signs and trained models.
    """

    def __init__(
        self,
        graph: TemporalGraph,
        config: Config,
        described: Callable[[], Described] = dict,
        names: Callable[[list[str]], dict[str, str]] | None = None,
        cache: Cache | None = None,
        last_runs: LastRuns | None = None,
        complete_until: int | None = None,
        checks_feed: bool = True,
    ) -> None:
        self._complete_until, self._checks_feed = complete_until, checks_feed
        self._graph, self._config = graph, config
        self._cache, self._last_runs = cache, last_runs
        self._model_cache = ModelCache(cache, last_runs.models if last_runs else None)
        self._contexts = LruCache[ForecastContext]()
        self._activities = LruCache[ActivityForecast]()
        described = remembered(described)
        #: Of those among the ids who have one.
        self._names = names or (lambda ids: _names_in(described(), ids))
        self._attribute = remembered(lambda name: NodeAttribute.named(name, described()))

    def activity(self) -> pd.DataFrame:
        """The number of linked pairs in each layer and snapshot."""
        multiplex = self._graph.multiplex
        numbers = np.arange(multiplex.snapshots)
        starts = [multiplex.timeline.show(multiplex.start_of(n)) for n in numbers.tolist()]
        tables = [
            pd.DataFrame({"layer": name, "snapshot": numbers + 1, "start": starts, "links": links})
            for name, links in zip(multiplex.layers, multiplex.totals, strict=True)
        ]
        return pd.concat(tables).sort_values(["layer", "snapshot"], ignore_index=True)

    def signs(
        self,
        *,
        by_snapshot: bool = False,
        sign_rule: str = defaults.SIGN_RULE,
        as_of: Time | None = None,
        scheduler: str | None = None,
    ) -> pd.DataFrame:
        """Each ordered pair of layers with its sign and effect. See also `attrs["hostile"]`."""
        with self._distributed(scheduler) as analysis, step("Finding signs"):
            context = analysis._context(self._configured({"sign_rule": sign_rule, "as_of": as_of}))
            if by_snapshot:
                return evidence_by_snapshot(context.graph.multiplex)
            return with_effects(context.signs, context.graph.multiplex)

    def fit(
        self,
        layers: Names | None = None,
        method: str = defaults.METHOD,
        **options: Unpack[Forecasting],
    ) -> Forecaster:
        """A forecaster of the layers, which can take in later events and be saved."""
        if self._graph.cluster:
            raise InputError("A forecaster holds its events. Call `analyze` without a scheduler.")
        forecast, layers = self._forecast(method, checked(options, Forecasting)), listed(layers)
        context, numbers = forecast.context, forecast.layers(layers)
        follows_new_layers = not (layers or forecast.method.needs_models)
        fitted = None if follows_new_layers else [context.graph.layers[n] for n in numbers]
        # The forecaster's events have no trace of the players who came later.
        graph = replace(context.graph, stored=context.graph.events.compacted())
        models, names = forecast.models_for(numbers), self._names(graph.stored.ids.tolist())
        context = context.advanced(graph, graph.cutoff)
        models = ready_for_updates(context, forecast.method, models)
        return Forecaster(context, forecast.method, fitted, models, names)

    def score(
        self,
        pairs: PairList,
        layer: str | None = None,
        method: str = defaults.METHOD,
        *,
        skip_bad_rows: bool = False,
        newcomers: bool = False,
        given_link: bool = False,
        **options: Unpack[Forecasting],
    ) -> pd.DataFrame:
        """Each pair's score and probability for the span ahead, in the order given.

        With `given_link` they are those of this layer, given that the pair has an event in any.
        """
        forecast = self._forecast(method, checked(options, Forecasting))
        return forecast.score(pairs, layer, skip_bad_rows, newcomers, given_link)

    def predict(
        self,
        layers: Names | None = None,
        method: str = defaults.METHOD,
        **options: Unpack[Predicting],
    ) -> pd.DataFrame:
        """Each source's best targets, or other `lists`. `attrs` says what was forecast, and how."""
        options = checked(options, Predicting)
        listing = configuring.list_options(options)
        with self._distributed(options.get("scheduler")) as analysis:
            return analysis._forecast(method, options).predict(layers, listing)

    def outlook(
        self,
        players: Names | None = None,
        layers: Names | None = None,
        *,
        budget: int = defaults.BUDGET,
        **options: Unpack[Spanning],
    ) -> pd.DataFrame:
        """Each player's chance of an event, and partners and events, by layer and direction."""
        return self._activity("outlook", checked(options, Spanning)).outlook(
            players, layers, budget
        )

    def churn(
        self,
        layers: Names | None = None,
        *,
        ties: bool = False,
        budget: int = defaults.BUDGET,
        **options: Unpack[Spanning],
    ) -> pd.DataFrame:
        """The chance of going quiet, for each player or tie that was active within the horizon."""
        return self._activity("churn", checked(options, Spanning)).churn(ties, layers, budget)

    def surprises(
        self,
        layers: Names | None = None,
        *,
        top: int = defaults.SURPRISES,
        **options: Unpack[Searching],
    ) -> pd.DataFrame:
        """What was least expected in the last snapshot, given the forecasts from its start."""
        method, options = method_named("learned"), checked(options, Searching)
        config = from_start_of_span(self._graph, self._configured_for(method, options))
        context = self._context(config, align=self._aligns(config, method))
        check_history(context)
        forecast = self._forecast_with(context, method)
        return find_surprises(forecast, self._graph, layers, top, namer(self._names))

    def features(
        self,
        pairs: PairList,
        layer: str | None = None,
        *,
        skip_bad_rows: bool = False,
        **options: Unpack[Forecasting],
    ) -> pd.DataFrame:
        """What a model is given about each pair, in the order given. Nothing is trained."""
        return self._untrained(options).features(pairs, layer, skip_bad_rows)

    def player_features(
        self, players: Names | None = None, layer: str | None = None, **options: Unpack[Forecasting]
    ) -> pd.DataFrame:
        """The activity of the given players, or of all, in the layer and in all layers."""
        return self._untrained(options).player_features(players, layer)

    def training_set(
        self, layer: str | None = None, **options: Unpack[Forecasting]
    ) -> pd.DataFrame:
        """The examples that a model of this layer alone is fitted on."""
        forecast = self._untrained(options)
        return training_table(forecast.context.split, forecast.one_layer(layer))

    def explain(
        self,
        source: str,
        target: str,
        layer: str | None = None,
        method: str = defaults.METHOD,
        *,
        exhaustive: bool = False,
        **options: Unpack[Forecasting],
    ) -> pd.DataFrame:
        """The score, what made it up, and the pair's history, common neighbours and signs.

        If the stored predictions may differ, `attrs["differs_from_stored"]` says why.
        """
        forecast = self._forecast(method, checked(options, Forecasting))
        table, reason = forecast.explain(source, target, layer, exhaustive), None
        if runs := self._last_runs:
            for name, model in forecast.models_for([forecast.one_layer(layer)]).items():
                reason = runs.disagreement(forecast.context, forecast.method.name, name, model)
        if reason:
            log.warning("This differs from the stored predictions: %s.", reason)
        table.attrs = {"differs_from_stored": reason}
        return table

    def evaluate(
        self,
        layers: Names | None = None,
        methods: Names | None = None,
        *,
        what: str = "predictions",
        **options: Unpack[Evaluating],
    ) -> pd.DataFrame:
        """A rolling test on the last snapshots: a row for each layer and method.

        `what` may also be the `outlook`, `churn` or `ties`, which are tested beside simple rules.
        """
        chosen, options = methods_named(listed(methods) or ["all"]), checked(options, Evaluating)
        sizes, config = configuring.evaluation_options(options), self._configured(options)
        unused = {
            name: options.get(name) for name in ("scheduler", "use_property", "ranked_sources")
        }
        check_forecast(what, method=listed(methods), **unused)
        if what != "predictions":
            return self._activity(what, options).evaluate(what, layers, sizes.last)
        with self._distributed(options.get("scheduler")) as analysis:
            context = analysis._forecast_context(config)
            graph = context.graph
            test = RollingTest(graph, chosen, config, sizes)
            numbers = layer_numbers(graph, self._graph, layers)
            folds = test.run(numbers)
            shares = {graph.layers[n]: expected_newcomer_share(context, n) for n in numbers}
        names = [method.name for method in chosen]
        table = summary.summarise(folds, names, test.is_untimed)
        parameters = {**options, "last": sizes.last, "runs": sizes.runs, **test.extent()}
        parameters.pop("scheduler", None)
        table.attrs = {
            "curves": json.dumps(summary.curves(folds)),
            "parameters": json.dumps(parameters, default=str),
            "leaders": summary.leaders(folds, names),
            "coming_newcomer_share": {name: own for name, own in shares.items() if own >= 0},
        }
        return table

    @contextmanager
    def _distributed(self, scheduler: str | None) -> Iterator["Analysis"]:
        with self._graph.distributed(scheduler) as graph:
            analysis = self if graph is self._graph else copy(self)
            if analysis is not self:
                analysis._graph, analysis._contexts = graph, LruCache()
            yield analysis

    def _configured(self, options: Mapping[str, Any]) -> Config:
        return configuring.configured(self._config, options, self._graph.timeline)

    def _configured_for(self, method: Method, options: Mapping[str, Any]) -> Config:
        """An upgrade must not stop a job that keeps its model."""
        config = self._configured(options)
        runs = self._last_runs if config.keep_model and method.stores_models else None
        if runs and runs.are_of_another_release():
            log.warning("The kept model is another release's, so a new one is trained.")
            return replace(config, keep_model=False)
        return config

    def _forecast(self, name: str, options: Mapping[str, Any]) -> Forecast:
        asked = method_named(name)
        config = self._configured_for(asked, options)
        context = self._forecast_context(config, self._aligns(config, asked))
        method, reason = usable(asked, context)
        if reason:
            log.warning("The method %s.", reason)
        return self._forecast_with(context, method)

    def _aligns(self, config: Config, method: Method) -> bool:
        """A kept model sees the snapshots cut as they were in its training."""
        runs = self._last_runs if config.keep_model and method.stores_models else None
        return method.needs_models and not (runs and runs.fit_snapshots(self._graph.timeline))

    def _forecast_with(self, context: ForecastContext, method: Method) -> Forecast:
        models_for = partial(method.fit, context, cache=self._model_cache)
        if context.config.keep_model and method.needs_models:
            if self._last_runs is None:
                raise InputError(
                    "keep_model needs a network in Neo4j. In memory, use `fit` and then `update`."
                )
            if method.stores_models:
                models_for = partial(self._last_runs.kept_models, context)
            else:
                log.warning(
                    "A registered model is never stored, so %s is fitted again.", method.name
                )

        def all_models_for(layers: list[int]) -> Models:
            if context.needs_exact_times and method.stores_models:
                return method.with_event_models(context, models_for(layers))
            return models_for(layers)

        return Forecast(context, method, all_models_for, namer(self._names), self._graph)

    def _activity(self, what: str, options: Mapping[str, Any]) -> ActivityForecast:
        config = self._configured(options)
        if what != "outlook":
            config = configuring.for_churn(config, options.get("horizon"), self._graph.timeline)
        graph, names_of = self._forecast_context(config).graph, namer(self._names)
        return self._activities.get(
            config, lambda: ActivityForecast(graph, config, names_of, self._graph, self._cache)
        )

    def _untrained(self, options: Forecasting) -> Forecast:
        """The forecast of `learned`, with no model unless one is kept."""
        options = checked(options, Forecasting)
        config = self._configured(options)
        if config.keep_model:
            return self._forecast("learned", options)
        context, method = self._forecast_context(config, align=True), method_named("learned")
        return Forecast(context, method, lambda layers: {}, namer(self._names), self._graph)

    def _context(self, config: Config, align: bool = False) -> ForecastContext:
        cutoff = configuring.cutoff_of(self._graph, config)
        align &= not self._graph.timeline.is_boundary(cutoff)

        def build() -> ForecastContext:
            attributes = {name: self._attribute(name) for name in config.use_property}
            graph = replace(self._graph.before(cutoff, align), attributes=attributes)
            return ForecastContext(graph, config, self._cache)

        context = self._contexts.get((config, align), build)
        if not context.graph.known:
            raise InputError("There is no event between two different players to work from.")
        return context

    def _forecast_context(self, config: Config, align: bool = False) -> ForecastContext:
        """As `_context`, with the remarks that whoever reads a forecast needs."""
        context = self._context(config, align)
        if (
            config.start is None
            and context.graph.cutoff == self._graph.cutoff
            and self._checks_feed
        ):
            warn(feed.about_unfinished_snapshot(self._graph, self._complete_until))
            warn(feed.about_missing_layers(self._graph))
        configuring.remark_on_kinds(context.graph)
        return context
