"""The analytics on a network in memory."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cache as remembered
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from smlp_graph import defaults
from smlp_graph.api import cutoff as asking
from smlp_graph.api.forecast import Forecast, PairList, layer_numbers
from smlp_graph.api.forecaster import Forecaster
from smlp_graph.api.last_runs import LastRuns
from smlp_graph.api.options import (
    Evaluating,
    Forecasting,
    Names,
    Predicting,
    Scoring,
    Time,
    checked,
    listed,
)
from smlp_graph.compute.cache import Cache
from smlp_graph.compute.lru import Latest
from smlp_graph.config import Settings
from smlp_graph.errors import InputError
from smlp_graph.evaluation import rolling, summary
from smlp_graph.execution.cluster import workers
from smlp_graph.explain.formatter import namer
from smlp_graph.feedback import log, step
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.method import Method
from smlp_graph.forecast.registry import METHODS, method_named, methods_named, usable, voters_named
from smlp_graph.graph.attributes import Described, NodeAttribute
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.storage.cluster import SpreadHistory, shared_out
from smlp_graph.signs.effects import with_effects
from smlp_graph.signs.rules import evidence_by_snapshot
from smlp_graph.training.model_cache import ModelCache


def _names_in(described: Described, ids: list[str]) -> dict[str, str]:
    names = ((player, described.get(player, {}).get("name")) for player in ids)
    return {player: str(name) for player, name in names if name is not None}


def list_methods() -> pd.DataFrame:
    """Every method's name, family and summary."""
    rows = [(method.name, method.family, method.summary) for method in METHODS.values()]
    return pd.DataFrame(rows, columns=["method", "family", "summary"])


class Analysis:
    """A network in memory, from `analyze` or `Network.in_memory`.

    Calls with the same options share signs and trained models.
    """

    def __init__(
        self,
        history: EventStore,
        multiplex: Multiplex,
        described: Callable[[], Described] = dict,
        names: Callable[[list[str]], dict[str, str]] | None = None,
        cache: Cache | None = None,
        last_runs: LastRuns | None = None,
    ) -> None:
        self._history, self._multiplex = history, multiplex
        self._cache, self._last_runs = cache, last_runs
        self._model_cache = ModelCache(cache, last_runs.models if last_runs else None)
        self._latest = Latest[ForecastContext]()
        described = remembered(described)
        #: Of those among the ids who have one.
        self._names = names or (lambda ids: _names_in(described(), ids))
        self._attribute = remembered(lambda name: NodeAttribute.named(name, described()))

    def activity(self) -> pd.DataFrame:
        """The number of linked pairs in each layer and snapshot."""
        multiplex = self._multiplex
        numbers = np.arange(multiplex.snapshots)
        starts = [
            multiplex.timeline.show(multiplex.start_of(number)) for number in range(len(numbers))
        ]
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
        with self._placed({"scheduler": scheduler}) as placed, step("Finding signs"):
            context = placed._ground({"sign_rule": sign_rule, "as_of": as_of})
            if by_snapshot:
                return evidence_by_snapshot(context.graph.whole)
            return with_effects(context.signs, context.graph.whole)

    def fit(
        self,
        layers: Names | None = None,
        method: str = defaults.METHOD,
        **options: Unpack[Forecasting],
    ) -> Forecaster:
        """A forecaster of the layers, which can take in later events and be saved."""
        if isinstance(self._history, SpreadHistory):
            raise InputError("A forecaster holds its events. Call `analyze` without a scheduler.")
        forecast = self._forecast(method, checked(options, Forecasting))
        context, numbers = forecast.context, forecast.layers(layers)
        follows_new_layers = not (listed(layers) or forecast.method.needs_models)
        fitted = None if follows_new_layers else [context.graph.layers[n] for n in numbers]
        history = self._history.before(context.graph.start)
        history = replace(history, timeline=context.graph.ended.timeline)
        models, names = forecast.models_for(numbers), self._names(history.ids.tolist())
        return Forecaster(history, context, forecast.method, fitted, models, names)

    def score(
        self,
        pairs: PairList,
        layer: str | None = None,
        method: str = defaults.METHOD,
        *,
        skip_bad_rows: bool = False,
        newcomers: bool = False,
        **options: Unpack[Forecasting],
    ) -> pd.DataFrame:
        """The scores of the given pairs for the span ahead, in the order given."""
        forecast = self._forecast(method, checked(options, Forecasting))
        return forecast.score(pairs, layer, skip_bad_rows, newcomers)

    def predict(
        self,
        layers: Names | None = None,
        method: str = defaults.METHOD,
        **options: Unpack[Predicting],
    ) -> pd.DataFrame:
        """Each source's best targets. `attrs` says which layers, method and snapshot were used."""
        rest = checked(options, Predicting)
        with self._placed(rest) as placed:
            return placed._forecast(method, rest).predict(layers, rest)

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
        table = forecast.explain(source, target, layer, exhaustive)
        graph, reason = forecast.context.graph, None
        if self._last_runs:
            for name, model in forecast.models_for([forecast.one_layer(layer)]).items():
                reason = self._last_runs.disagreement(graph, forecast.method.name, name, model)
        if reason:
            log.warning("This differs from the stored predictions: %s.", reason)
        table.attrs = {"differs_from_stored": reason}
        return table

    def evaluate(
        self,
        layers: Names | None = None,
        methods: Names | None = None,
        **options: Unpack[Evaluating],
    ) -> pd.DataFrame:
        """A rolling test on the last snapshots: a row for each layer and method."""
        chosen = methods_named(listed(methods) or ["all"])
        rest = checked(options, Evaluating)
        rest.setdefault("last", defaults.TEST_SNAPSHOTS)
        rest.setdefault("runs", defaults.RUNS)
        with self._placed(rest) as placed:
            return placed._evaluate(layers, chosen, dict(options), rest)

    def _evaluate(
        self,
        layers: Names | None,
        chosen: Sequence[Method],
        options: dict[str, Any],
        rest: dict[str, Any],
    ) -> pd.DataFrame:
        context = self._forecasting_ground(rest)
        history, numbers = (
            context.graph.whole,
            layer_numbers(context.graph, self._multiplex, layers),
        )
        for name in (
            name for name, attribute in context.graph.attributes.items() if not attribute.is_dated
        ):
            log.warning(
                "The property %r is not dated, so it may hold what was learned after the "
                "snapshots tested, and flatter `learned`. A column `since` dates it.",
                name,
            )
        with workers(rest.pop("scheduler", None)) as spread:
            cells = rolling.roll(
                context.graph, numbers, chosen, context.settings, spread=spread, **rest
            )
        if fallbacks := [cell.fallback for cell in cells if cell.fallback]:
            log.warning("In %d of %d tests, %s.", len(fallbacks), len(cells), fallbacks[0])
        untimed = history.timeline.clock == "none"
        names = [method.name for method in chosen]
        table = summary.summarise(cells, names, untimed)
        tested = (
            []
            if untimed
            else rolling.snapshots_to_test(history, rest["last"], context.graph.horizon)
        )
        parameters = {**options, **rest, "snapshots": [snapshot + 1 for snapshot in tested]}
        parameters.pop("scheduler", None)
        if tested:
            last, horizon = history.start_of(tested[-1]), context.graph.horizon
            stop = history.timeline.after(last, horizon) if horizon else None
            parameters["span"] = (
                history.start_of(tested[0]),
                stop or history.start_of(tested[-1] + 1),
            )
        table.attrs = {
            "curves": json.dumps(summary.curves(cells)),
            "parameters": json.dumps(parameters, default=str),
            "leaders": summary.leaders(cells, names),
        }
        return table

    @contextmanager
    def _placed(self, options: dict[str, Any]) -> Iterator["Analysis"]:
        """This network, shared out among the options' cluster if it is large enough for that."""
        with shared_out(self._history, options) as history:
            placed = self if history is self._history else copy(self)
            if placed is not self:
                placed._history, placed._multiplex = history, history.multiplex()
                placed._latest = Latest()
            yield placed

    def _forecast(self, name: str, options: dict[str, Any]) -> Forecast:
        """The options that it uses are taken out of `options`."""
        asked, keep_model = method_named(name), options.pop("keep_model", False)
        # A kept model sees the snapshots cut as they were in its training.
        runs = self._last_runs if keep_model else None
        cuts_anew = asked.needs_models and not (runs and runs.fit_snapshots(self._history.timeline))
        context = self._forecasting_ground(options, cuts_anew)
        method, reason = usable(asked, context)
        if reason:
            log.warning("The method %s.", reason)
        models_for = partial(method.fit, context, model_cache=self._model_cache)
        if keep_model and method.needs_models:
            if self._last_runs is None:
                raise InputError(
                    "keep_model needs a network in Neo4j. In memory, use `fit` and then `update`."
                )
            models_for = partial(self._last_runs.kept_models, context.graph)
        return Forecast(context, method, models_for, namer(self._names), self._multiplex)

    def _ground(self, options: dict[str, Any], cuts_anew: bool = False) -> ForecastContext:
        """The past that `options` ask for. The options that it uses are taken out of them."""
        network = self._history, self._multiplex
        times = options.pop("as_of", None), options.pop("start", None)
        start = asking.start_of_forecast(*network, *times)
        cuts_anew &= not self._history.timeline.is_boundary(start)
        horizon = asking.horizon_on(self._history.timeline, options.pop("horizon", None))
        names = sorted(set(listed(options.pop("use_property", None))))
        attributes = {name: self._attribute(name) for name in names}
        voters = voters_named(listed(options.pop("voters", None)))
        given = {key: options.pop(key) for key in Scoring.__annotations__ if key in options}
        settings = Settings(extra_voters=voters, **given)

        def build() -> ForecastContext:
            graph = asking.past_before(*network, start, cuts_anew).asking(horizon, attributes)
            return ForecastContext(graph, settings, self._cache)

        context = self._latest.get((start, cuts_anew, horizon, names, settings), build)
        if not context.graph.known:
            raise InputError("There is no event between two different players to work from.")
        return context

    def _forecasting_ground(
        self, options: dict[str, Any], cuts_anew: bool = False
    ) -> ForecastContext:
        has_start = options.get("start") is not None
        context = self._ground(options, cuts_anew)
        history = context.graph.whole
        is_last = not has_start and history.snapshots == self._multiplex.snapshots
        if is_last and history.looks_unfinished():
            start = history.timeline.show(history.start_of(history.last))
            log.warning(
                "The last snapshot, from %s, looks unfinished, which skews forecasts and tests. "
                "--as-of %s leaves it out, and --from latest forecasts from its last event.",
                *(start, start),
            )
        asking.remark_on_kinds(context.graph)
        return context
