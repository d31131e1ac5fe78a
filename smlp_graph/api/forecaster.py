"""A forecaster that is fitted once, and then follows the events as they come."""

from dataclasses import replace
from pathlib import Path
from typing import Self, Unpack

import numpy as np
import pandas as pd

from smlp_graph.api.forecast import Forecast, PairList
from smlp_graph.api.loading import opened
from smlp_graph.api.options import File, Listing, Names, Reading, Source, checked
from smlp_graph.api.saving import Saved, read_forecaster, write_forecaster
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.explain.formatter import namer
from smlp_graph.feedback import log
from smlp_graph.files.event_log import Destination
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.method import Method
from smlp_graph.graph.attributes import NodeAttribute
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.events import MAX_LAYERS, EventTable
from smlp_graph.graph.storage.cluster import shared_out
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.training.calibrated_model import MisfitError, Models
from smlp_graph.training.model_cache import ModelCache

_SCHEMA_OPTIONS = {"undirected", "directed", "kinds", "kind_property"}


def load_forecaster(path: File) -> "Forecaster":
    """Read what `Forecaster.save` wrote."""
    saved = read_forecaster(Path(path))
    graph = TemporalGraph.of(saved.history, saved.start).asking(saved.horizon, saved.attributes)
    context, models = ForecastContext(graph, saved.settings), saved.models
    if models is None:
        log.warning("%s holds another release's model, so a new one is trained.", path)
        layers = [context.graph.layers.index(name) for name in saved.layers or ()]
        models = saved.method.fit(context, layers, ModelCache())
    return Forecaster(saved.history, context, saved.method, saved.layers, models, saved.names)


class Forecaster:
    """From `Analysis.fit` or `load_forecaster`. None of its calls trains.

    >>> from smlp_graph import analyze
    >>> events = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "step": [1, 2]})
    >>> forecaster = analyze(events[:1]).fit(method="edgebank").update(events[1:])
    >>> forecaster.score([("b", "c"), ("c", "b")])["score"].tolist(), forecaster.start
    ([1.0, 0.0], '3')
    """

    def __init__(
        self,
        history: EventStore,
        context: ForecastContext,
        method: Method,
        layers: list[str] | None,
        models: Models,
        names: dict[str, str],
    ) -> None:
        self._history, self._layers, self._names = history, layers, names
        #: Tables that `_history` has yet to take in. That is left until a snapshot ends.
        self._pending: list[EventTable] = []
        self._watermark = history.watermark()
        self._method, self._models = method, models
        self._move_to(context)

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
        timeline = self._history.timeline
        return None if timeline.clock == "none" else timeline.show(self._graph.start)

    def predict(self, layers: Names | None = None, **options: Unpack[Listing]) -> pd.DataFrame:
        """As `Analysis.predict`."""
        rest, forecast, graph = checked(options, Listing), self._forecast, self._graph
        if rest.get("scheduler"):
            self._take_in_pending()
        with shared_out(self._history, rest) as history:
            if history is not self._history:
                graph = TemporalGraph.of(history, graph.start).asking(
                    graph.horizon, graph.attributes
                )
                forecast = self._forecast_on(ForecastContext(graph, forecast.context.settings))
            return forecast.predict(layers or self._layers, rest)

    def score(
        self,
        pairs: PairList,
        layer: str | None = None,
        *,
        skip_bad_rows: bool = False,
        newcomers: bool = False,
    ) -> pd.DataFrame:
        """As `Analysis.score`."""
        return self._forecast.score(pairs, layer or self._layers, skip_bad_rows, newcomers)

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
        **options: Unpack[Reading],
    ) -> Self:
        """Add events as `load` would, and start the forecast just after the last of all.

        `players` gives new values of the properties in use. A refusal changes nothing.
        """
        if isinstance(events, pd.DataFrame) and not len(events):
            return self
        table, hostile, attributes = self._read(events, players, options)
        times = np.concatenate([layer.time for layer in table.layers.values()])
        watermark, before = self._watermark.passing(times), self._graph
        history, pending, changed_from = self._history, [*self._pending, table], int(times.min())
        if hostile == history.declared_hostile and before.can_take(table, watermark.latest):
            graph = before.taking(table, watermark.latest)
        else:
            history, pending = replace(history.updated(pending), declared_hostile=hostile), []
            graph = TemporalGraph.of(history, watermark.latest)
        graph = graph.asking(before.horizon, attributes)
        if not graph.known:
            raise InputError("No event between two different players would be left.")
        self._move_to(self._forecast.context.moved_to(graph, changed_from))
        self._history, self._pending, self._watermark = history, pending, watermark
        if self._method.needs_models:
            for layer in sorted(set(graph.layers) - set(before.layers)):
                log.warning("The model knows nothing of the layer %r. Fit again to use it.", layer)
        return self

    def save(self, path: File) -> None:
        """Write one file with the events, the settings and the models."""
        self._take_in_pending()
        settings, graph = self._forecast.context.settings, self._graph
        fitted = self._method, settings, self._layers, self._models
        saved = Saved(
            self._history, graph.start, *fitted, graph.horizon, graph.attributes, self._names
        )
        write_forecaster(Path(path), saved)

    @property
    def _graph(self) -> TemporalGraph:
        return self._forecast.context.graph

    def _take_in_pending(self) -> None:
        self._history, self._pending = self._history.updated(self._pending), []

    def _move_to(self, context: ForecastContext) -> None:
        self._method.catch_up(context)
        self._forecast = self._forecast_on(context)

    def _forecast_on(self, context: ForecastContext) -> Forecast:
        models, method = self._models, self._method

        def models_for(layers: list[int]) -> Models:
            names = [context.graph.layers[layer] for layer in layers if method.needs_models]
            for name in sorted(set(names) - models.keys()):
                raise MisfitError(
                    f"This forecaster was not fitted for the layer {name!r}. Fit again."
                )
            return {name: models[name] for name in names}

        return Forecast(context, method, models_for, namer(lambda ids: self._names))

    def _read(
        self, source: Source, players: File | pd.DataFrame | None, options: Reading
    ) -> tuple[EventTable, frozenset[str] | None, dict[str, NodeAttribute]]:
        """The events, and the layers declared hostile and the properties after them."""
        history, attributes = self._history, self._graph.attributes
        here = Destination(self._forecast.knows, history.timeline.zone, history.schema)
        with opened(source, options, destination=here, takes_census=bool(attributes)) as (
            events,
            _,
        ):
            if events.timeline(history.timeline) != history.timeline:
                raise InputError(
                    "A forecaster's snapshots cannot change. Leave out snapshot and origin."
                )
            table, hostile = events.spool.whole(), events.hostile
            if (
                options.keys() & _SCHEMA_OPTIONS
                and events.schema(history.schema, self._graph.layers) != history.schema
            ):
                raise InputError("A forecaster's directions and kinds cannot change. Fit again.")
            for own in events.described(players) if attributes else ():
                attributes = {
                    name: attribute.updated(own.by_id) for name, attribute in attributes.items()
                }
        layers = {*self._graph.layers, *table.layers}
        if len(layers) > MAX_LAYERS:
            raise InputError(f"There would be {len(layers):,} layers; the limit is {MAX_LAYERS:,}.")
        for layer in (hostile or set()) - layers:
            raise unknown_name("hostile layer", layer, layers)
        return table, history.declared_hostile if hostile is None else hostile, attributes
