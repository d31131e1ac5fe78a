"""A forecaster that is fitted once, and then follows the events as they come."""

from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Self, Unpack

import pandas as pd

from smlp_graph import defaults
from smlp_graph.api.activity import ActivityForecast
from smlp_graph.api.configuring import configured, cutoff_of, for_churn, list_options
from smlp_graph.api.forecast import Forecast, PairList
from smlp_graph.api.loading import opened
from smlp_graph.api.naming import layer_numbers
from smlp_graph.api.options import File, Listing, Names, Reading, Source, checked, listed
from smlp_graph.api.saving import Saved, read_forecaster, write_forecaster
from smlp_graph.api.surprises import check_history, find_surprises, from_start_of_span
from smlp_graph.compute.lru import LruCache
from smlp_graph.config import Config
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.explain.formatter import namer
from smlp_graph.feedback import log
from smlp_graph.files.event_log import Destination
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.method import Method
from smlp_graph.forecast.registry import method_named
from smlp_graph.graph.attributes import NodeAttribute
from smlp_graph.graph.events import MAX_LAYERS, EventTable
from smlp_graph.graph.gaps import refuse_gaps
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.training.calibrated_model import MisfitError, Models
from smlp_graph.training.model_cache import ModelCache

_SCHEMA_OPTIONS = {"undirected", "directed", "kinds", "kind_property"}
# Questions come about one layer and then another, and each has tables of its own.
_LAYERS_KEPT = 4


def load_forecaster(path: File) -> "Forecaster":
    """Read what `Forecaster.save` wrote."""
    saved = read_forecaster(Path(path))
    graph, method, models = saved.graph, saved.method, saved.models
    if method.needs_models and not models:
        if method.stores_models:
            log.warning("%s holds another release's model, so a new one is trained.", path)
        earlier = graph.before(saved.fitted_at) if saved.fitted_at is not None else graph
        training = ForecastContext(earlier, saved.config)
        if reason := method.why_unusable(training):
            raise InputError(f"Cannot train the model of {path} again: {reason}.")
        layers = layer_numbers(earlier, earlier, saved.layers)
        models = ready_for_updates(training, method, method.fit(training, layers, ModelCache()))
    context = ForecastContext(graph, saved.config)
    return Forecaster(context, method, saved.layers, models, saved.names)


def ready_for_updates(context: ForecastContext, method: Method, models: Models) -> Models:
    """Where events have exact times, an update leaves the forecast within a snapshot."""
    if method.stores_models and context.graph.events.watermark().grain:
        return method.with_event_models(context, models)
    return models


class Forecaster:
    """From `Analysis.fit` or `load_forecaster`. No call trains its model of pairs again.

    Threads may share it. Updates take turns, and a question is answered from the events as they
    were before an update or after it.

    >>> from smlp_graph import analyze
    >>> events = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "step": [1, 2]})
    >>> forecaster = analyze(events[:1]).fit(method="edgebank").update(events[1:])
    >>> forecaster.score([("b", "c"), ("c", "b")])["score"].tolist(), forecaster.start
    ([1.0, 0.0], '3')
    """

    def __init__(
        self,
        context: ForecastContext,
        method: Method,
        layers: list[str] | None,
        models: Models,
        names: dict[str, str],
    ) -> None:
        self._method, self._layers, self._models, self._names = method, layers, models, names
        # It must not refer to the forecaster, or a discarded copy would wait to be collected.
        self._names_of = namer(lambda ids: names)
        self._watermark = context.graph.events.watermark()
        self._updating, self._earlier_models = Lock(), ModelCache()
        self._move_to(context)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        """An update replaces the state and never changes it, so a copy can share it."""
        with self._updating:
            twin = copy(self)
        twin._updating = Lock()
        return twin

    @property
    def method(self) -> str:
        return self._method.name

    @property
    def layers(self) -> list[str]:
        """Those that it was fitted for, and forecasts unless told otherwise."""
        return list(self._layers or sorted(self._graph.layers))

    @property
    def start(self) -> str | None:
        """When the forecast starts. None for a network without times."""
        graph = self._graph
        return None if graph.timeline.clock == "none" else graph.timeline.show(graph.cutoff)

    def predict(self, layers: Names | None = None, **options: Unpack[Listing]) -> pd.DataFrame:
        """As `Analysis.predict`."""
        listing, forecast = list_options(checked(options, Listing)), self._forecast
        with forecast.context.graph.distributed(options.get("scheduler")) as graph:
            if graph is not forecast.context.graph:
                forecast = self._forecast_on(ForecastContext(graph, forecast.context.config))
            return forecast.predict(listed(layers) or self._layers, listing)

    def outlook(
        self,
        players: Names | None = None,
        layers: Names | None = None,
        *,
        horizon: str | int | None = None,
        budget: int = defaults.BUDGET,
    ) -> pd.DataFrame:
        """As `Analysis.outlook`. Its small model is fitted at the first call after an update."""
        context = self._forecast.context
        asked = {} if horizon is None else {"horizon": horizon}
        activity = self._activity(
            context, configured(context.config, asked, context.graph.timeline)
        )
        return activity.outlook(players, listed(layers) or self._layers, budget)

    def churn(
        self,
        layers: Names | None = None,
        *,
        ties: bool = False,
        horizon: str | int | None = None,
        budget: int = defaults.BUDGET,
    ) -> pd.DataFrame:
        """As `Analysis.churn`. Its own small model is fitted at each call."""
        context = self._forecast.context
        activity = self._activity(
            context, for_churn(context.config, horizon, context.graph.timeline)
        )
        return activity.churn(ties, listed(layers) or (self._layers if ties else None), budget)

    def surprises(
        self, layers: Names | None = None, *, top: int = defaults.SURPRISES
    ) -> pd.DataFrame:
        """As `Analysis.surprises`, up to the end of the snapshot that has the last event.

        If its own model has seen that span, or gives no probabilities, one is trained for this.
        """
        context, layers = self._forecast.context, listed(layers) or self._layers
        graph, names_of = context.graph, self._names_of
        config = from_start_of_span(graph, replace(context.config, as_of=None, start=None))
        start = cutoff_of(graph, config)
        if self._models and all(model.until <= start for model in self._models.values()):
            forecast = self._forecast_on(ForecastContext(graph.before(start), config))
        else:
            earlier = ForecastContext(graph.before(start, align=True), config)
            check_history(earlier)
            learned = method_named("learned")
            models_for = partial(learned.fit, earlier, cache=self._earlier_models)
            forecast = Forecast(earlier, learned, models_for, names_of)
        return find_surprises(forecast, graph, layers, top, names_of)

    def features(
        self, pairs: PairList, layer: str | None = None, *, skip_bad_rows: bool = False
    ) -> pd.DataFrame:
        """As `Analysis.features`."""
        return self._forecast.features(pairs, layer or self._layers, skip_bad_rows)

    def player_features(
        self, players: Names | None = None, layer: str | None = None
    ) -> pd.DataFrame:
        """As `Analysis.player_features`."""
        return self._forecast.player_features(players, layer or self._layers)

    def score(
        self,
        pairs: PairList,
        layer: str | None = None,
        *,
        skip_bad_rows: bool = False,
        newcomers: bool = False,
        given_link: bool = False,
    ) -> pd.DataFrame:
        """As `Analysis.score`."""
        flags = skip_bad_rows, newcomers, given_link
        return self._forecast.score(pairs, layer or self._layers, *flags)

    def explain(
        self, source: str, target: str, layer: str | None = None, *, exhaustive: bool = False
    ) -> pd.DataFrame:
        """As `Analysis.explain`."""
        return self._forecast.explain(source, target, layer or self._layers, exhaustive)

    def update(
        self,
        events: Source,
        *,
        players: File | pd.DataFrame | None = None,
        allow_gap: bool = False,
        **options: Unpack[Reading],
    ) -> Self:
        """Add events as `load` would, and start the forecast just after the last of all.

        `players` gives new values of the properties in use. An event far from the others in time
        is taken for a mistake, unless `allow_gap` is given. A refusal changes nothing.
        """
        if isinstance(events, pd.DataFrame) and not len(events):
            return self
        with self._updating:
            table, hostile, attributes = self._read(events, players, options)
            before = self._graph
            if not allow_gap:
                refuse_gaps(before, self._watermark.last_time, table.times)
            self._add(table, hostile, attributes)
            graph = self._graph
        if self._method.needs_models:
            for layer in sorted(set(graph.layers) - set(before.layers)):
                log.warning("The model knows nothing of the layer %r. Fit again to use it.", layer)
        return self

    def save(self, path: File) -> None:
        """Write one file with the events, the settings and the models."""
        context, models, fitted_at = self._forecast.context, self._models, None
        if not self._method.stores_models:
            models, fitted_at = {}, max((model.until for model in models.values()), default=None)
        fitted = self._method, self._layers, models, fitted_at
        write_forecaster(Path(path), Saved(context.graph, context.config, *fitted, self._names))

    @property
    def _graph(self) -> TemporalGraph:
        return self._forecast.context.graph

    def _add(
        self,
        table: EventTable,
        hostile: frozenset[str] | None,
        attributes: dict[str, NodeAttribute],
    ) -> None:
        before, times = self._graph, table.times
        first_time = int(times.min())
        before.timeline.span(min(first_time, before.completed.start_of(0)), int(times.max()))
        watermark = self._watermark.passing(times)
        graph = replace(before.updated(table, watermark.latest, hostile), attributes=attributes)
        if not graph.known:
            raise InputError("No event between two different players would be left.")
        self._move_to(self._forecast.context.advanced(graph, first_time))
        self._watermark = watermark

    def _use(self, models: Models) -> None:
        self._models = models
        self._move_to(self._forecast.context)

    def _move_to(self, context: ForecastContext) -> None:
        self._method.catch_up(context, self._models)
        self._forecast = self._forecast_on(context)
        self._activities = LruCache[ActivityForecast](2)

    def _activity(self, context: ForecastContext, config: Config) -> ActivityForecast:
        graph, names_of = context.graph, self._names_of
        return self._activities.get(
            (graph, config), lambda: ActivityForecast(graph, config, names_of, graph)
        )

    def _forecast_on(self, context: ForecastContext) -> Forecast:
        models, method = self._models, self._method

        def models_for(layers: list[int]) -> Models:
            names = [context.graph.layers[layer] for layer in layers if method.needs_models]
            for name in sorted(set(names) - models.keys()):
                raise MisfitError(
                    f"This forecaster was not fitted for the layer {name!r}. Fit again."
                )
            return {name: models[name] for name in names}

        return Forecast(context, method, models_for, self._names_of, layers_kept=_LAYERS_KEPT)

    def _read(
        self, source: Source, players: File | pd.DataFrame | None, options: Reading
    ) -> tuple[EventTable, frozenset[str] | None, dict[str, NodeAttribute]]:
        """The events, and the layers declared hostile and the properties after them."""
        stored, attributes = self._graph.stored, self._graph.attributes
        timeline = stored.timeline
        here = Destination(self._forecast.knows, timeline.zone, stored.schema, timeline.clock)
        reading = opened(source, options, destination=here, takes_census=bool(attributes))
        with reading as (events, _):
            if events.timeline(stored.timeline) != stored.timeline:
                raise InputError(
                    "A forecaster's snapshots cannot change. Leave out snapshot and origin."
                )
            table, hostile = events.spool.whole(), events.hostile
            if (
                options.keys() & _SCHEMA_OPTIONS
                and events.schema(stored.schema, self._graph.layers) != stored.schema
            ):
                raise InputError("A forecaster's directions and kinds cannot change. Fit again.")
            for described in events.described(players) if attributes else ():
                attributes = {key: own.updated(described.by_id) for key, own in attributes.items()}
        layers = {*self._graph.layers, *table.layers}
        if len(layers) > MAX_LAYERS:
            raise InputError(f"There would be {len(layers):,} layers; the limit is {MAX_LAYERS:,}.")
        for layer in (hostile or set()) - layers:
            raise unknown_name("hostile layer", layer, layers)
        return table, stored.declared_hostile if hostile is None else hostile, attributes
