"""Questions to a live network. Each table's `attrs` say which events and model it rests on."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Unpack

import pandas as pd

from smlp_graph import defaults
from smlp_graph.api.feed import about_old_events
from smlp_graph.api.forecast import PairList
from smlp_graph.api.live.models import fitting_models
from smlp_graph.api.live.state import NetworkState
from smlp_graph.api.naming import layer_numbers
from smlp_graph.api.options import (
    Forecasting,
    Names,
    Predicting,
    Searching,
    Spanning,
    checked,
    listed,
)
from smlp_graph.api.surprises import from_start_of_span
from smlp_graph.errors import InputError, NotReadyError
from smlp_graph.explain.words import named
from smlp_graph.feedback import collecting, log, warn
from smlp_graph.training.calibrated_model import Models


class LiveAnswers:
    """From `LiveNetwork.now`. All its answers are from the same events and models.

    They are those of `Analysis` with `start="latest"` and `keep_model=True`.
    """

    def __init__(self, state: NetworkState, why_behind: str | None, training: str | None) -> None:
        self.state = state
        #: Why the database may hold other events, and how far the training of a model has got.
        self.why_behind, self.training = why_behind, training

    @staticmethod
    def needs_rebuilding(method: str | None = None, **options: Any) -> bool:
        """Whether those options are beyond the forecaster in memory, so that answering is slow."""
        defaults_here = {"start": "latest", "keep_model": True}
        others = (key for key in options if key in Forecasting.__annotations__)
        return method not in (None, defaults.METHOD) or any(
            options[key] not in (None, defaults_here.get(key)) for key in others
        )

    def predict(
        self, layers: Names | None = None, method: str | None = None, **options: Unpack[Predicting]
    ) -> pd.DataFrame:
        return self._of_pairs("predict", [], listed(layers), method, checked(options, Predicting))

    def score(
        self,
        pairs: PairList,
        layer: str | None = None,
        method: str | None = None,
        *,
        skip_bad_rows: bool = False,
        newcomers: bool = False,
        given_link: bool = False,
        **options: Unpack[Forecasting],
    ) -> pd.DataFrame:
        flags = {"skip_bad_rows": skip_bad_rows, "newcomers": newcomers, "given_link": given_link}
        given = flags | checked(options, Forecasting)
        return self._of_pairs("score", [pairs], self._one(layer), method, given)

    def explain(
        self,
        source: str,
        target: str,
        layer: str | None = None,
        method: str | None = None,
        **options: Unpack[Forecasting],
    ) -> pd.DataFrame:
        given = checked(options, Forecasting)
        return self._of_pairs("explain", [source, target], self._one(layer), method, given)

    def outlook(
        self,
        players: Names | None = None,
        layers: Names | None = None,
        *,
        budget: int = defaults.BUDGET,
        **options: Unpack[Spanning],
    ) -> pd.DataFrame:
        state, given = self.state, checked(options, Spanning)
        layers = listed(layers) or sorted(state.graph.layers)
        if self.needs_rebuilding(**given) or not state.graph.has_times:
            spanning = self._from_latest(given)
            table = state.stored.analysis.outlook(players, layers, budget=budget, **spanning)
        else:
            horizon = state.graph.timeline.show_width()
            table = state.forecaster.outlook(players, layers, horizon=horizon, budget=budget)
        return self._with_basis(table, "outlook")

    def churn(
        self,
        layers: Names | None = None,
        *,
        ties: bool = False,
        budget: int = defaults.BUDGET,
        **options: Unpack[Spanning],
    ) -> pd.DataFrame:
        state, given = self.state, checked(options, Spanning)
        layers, timeline = listed(layers) or sorted(state.graph.layers) * ties, state.graph.timeline

        def forecast() -> pd.DataFrame:
            if self.needs_rebuilding(**given) or not state.graph.has_times:
                spanning = self._from_latest(given)
                return state.stored.analysis.churn(layers, ties=ties, budget=budget, **spanning)
            horizon = timeline.show_width(timeline.width * defaults.CHURN_SNAPSHOTS)
            return state.forecaster.churn(layers, ties=ties, horizon=horizon, budget=budget)

        table = self._remembered(("churn", layers, ties, budget, given), forecast)
        return self._with_basis(table, "churn")

    def surprises(
        self,
        layers: Names | None = None,
        *,
        top: int = defaults.SURPRISES,
        **options: Unpack[Searching],
    ) -> pd.DataFrame:
        """If the network's models have seen the span that is searched, one is trained for this."""
        stored, given = self.state.stored, checked(options, Searching)
        given = {"use_property": self.state.options.get("use_property"), **given}
        analysis = stored.analysis
        context = analysis._context(from_start_of_span(stored.graph, analysis._configured(given)))
        models = fitting_models(stored.last_runs, context)
        given["keep_model"] = len(models) == len(context.graph.layers)
        search = partial(analysis.surprises, layers, top=top, **given)
        table = self._remembered(("surprises", listed(layers), top, given), search)
        return self._with_basis(table, defaults.METHOD, models if given["keep_model"] else {})

    def about_events(self) -> dict[str, Any]:
        state, graph = self.state, self.state.graph
        return {
            "count": state.event_count,
            "last": graph.timeline.show(state.last_time) if graph.has_times else None,
            "version": state.events_version,
            "is_current": self.why_behind is None,
        }

    def about_model(self, method: str, models: Models, start: str | None = None) -> dict[str, Any]:
        """Without `models`, the method learned from the events before `start`, if at all."""
        graph, own = self.state.graph, set(models.values())
        until = graph.timeline.show(min(model.until for model in own)) if own else start
        return {
            "method": method,
            "ids": sorted(model.id for model in own),
            "trained_until": until if graph.has_times else None,
            "is_stored": bool(own) and all(each.id in self.state.last_runs.models for each in own),
        }

    def _of_pairs(
        self,
        question: str,
        arguments: list[Any],
        layers: list[str],
        method: str | None,
        options: Mapping[str, Any],
    ) -> pd.DataFrame:
        state, forecaster, graph = self.state, self.state.forecaster, self.state.graph
        is_default, models = method in (None, defaults.METHOD), dict[str, Any]()
        method = forecaster.method if is_default else method
        if method == defaults.METHOD:
            models = self._models_for(layers)
            layers = list(models)
        elif is_default:
            log.warning("The history is too short for a model, so %s stands in.", method)
        asked = *arguments, layers if question == "predict" else next(iter(layers), None)
        if self.needs_rebuilding(None if is_default else method, **options):
            options = self._from_latest({**state.options, **options, "keep_model": True})
            table = getattr(state.stored.analysis, question)(*asked, method, **options)
            context = state.stored.analysis._forecast(str(method), options).context
        else:
            flags = {key: options[key] for key in options.keys() - Forecasting.__annotations__}
            table = getattr(forecaster, question)(*asked, **flags)
            context = forecaster._forecast.context
        span = map(graph.timeline.show, (context.graph.cutoff, context.stop))
        table.attrs |= dict(
            zip(("from", "until"), span if graph.has_times else [None] * 2, strict=True)
        )
        return self._with_basis(table, str(method).lower(), models)

    def _one(self, layer: str | None) -> list[str]:
        if layer is None and len(layers := self.state.graph.layers) > 1:
            raise InputError(f"Choose one of the layers with --layer: {named(layers, True)}.")
        return listed(layer)

    def _models_for(self, layers: list[str]) -> Models:
        """Of the layers, or of all that have one."""
        graph, models = self.state.graph, self.state.models
        names = [graph.layers[number] for number in layer_numbers(graph, graph, layers)]
        if lacking := [name for name in names if name not in models]:
            if self.training:
                raise NotReadyError(f"A model is being trained. {self.training}")
            message = f"There is no model for {named(lacking, True)} yet. `smlp refresh` makes one."
            if layers or not models:
                raise InputError(message)
            log.warning("%s", message)
        return {name: models[name] for name in names if name in models}

    def _from_latest(self, options: Mapping[str, Any]) -> dict[str, Any]:
        names_time = options.get("as_of") is not None or options.get("start") is not None
        is_latest = self.state.graph.has_times and not names_time
        return {**options, "start": "latest"} if is_latest else dict(options)

    def _remembered(self, question: object, ask: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        def with_warnings() -> tuple[pd.DataFrame, list[str]]:
            with collecting() as feedback:
                return ask(), feedback.warnings

        table, warnings = self.state.slow_answers.get(repr(question), with_warnings)
        warn(warnings)
        return table.copy()

    def _with_basis(
        self, table: pd.DataFrame, method: str, models: Models | None = None
    ) -> pd.DataFrame:
        state = self.state
        learns = method in (defaults.METHOD, "outlook", "churn")
        start = table.attrs["from"] if learns else None
        table.attrs |= {
            "network": state.record.name,
            "events": self.about_events(),
            "model": self.about_model(method, models or {}, start),
        }
        warn(self.cautions())
        return table

    def cautions(self) -> list[str]:
        """What every reader of these answers should know."""
        state, record = self.state, self.state.record
        cautions = [self.why_behind] if self.why_behind else []
        if record.unfinished:
            cautions.append("A load or a delete is unfinished, so events may be missing.")
        if not record.is_generated:
            extent = state.graph.stored.extent[0], state.last_time
            cautions += about_old_events(state.graph, extent)
        return cautions
