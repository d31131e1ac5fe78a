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
from smlp_graph.feedback import log
from smlp_graph.files.event_log import Destination
from smlp_graph.forecast.groundwork import Groundwork
from smlp_graph.forecast.method import Method
from smlp_graph.learned.model import MisfitError, Models
from smlp_graph.learned.shelf import Shelf
from smlp_graph.network.chronicle import namer
from smlp_graph.network.events import MAX_LAYERS, EventTable
from smlp_graph.network.history import History
from smlp_graph.network.past import Past
from smlp_graph.network.spread import shared_out
from smlp_graph.network.traits import Trait

_NATURE = {"undirected", "directed", "kinds", "kind_property"}


def load_forecaster(path: File) -> "Forecaster":
    """Read what `Forecaster.save` wrote."""
    saved = read_forecaster(Path(path))
    past = Past.of(saved.history, saved.start).asking(saved.horizon, saved.traits)
    ground, models = Groundwork(past, saved.settings), saved.models
    if models is None:
        log.warning("%s holds another release's model, so a new one is trained.", path)
        layers = [ground.past.layers.index(name) for name in saved.layers or ()]
        models = saved.method.fit(ground, layers, Shelf())
    return Forecaster(saved.history, ground, saved.method, saved.layers, models, saved.names)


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
        history: History,
        ground: Groundwork,
        method: Method,
        layers: list[str] | None,
        models: Models,
        names: dict[str, str],
    ) -> None:
        self._history, self._layers, self._names = history, layers, names
        #: Tables that `_history` has yet to take in. That is left until a snapshot ends.
        self._pending: list[EventTable] = []
        self._frontier = history.frontier()
        self._method, self._models = method, models
        self._move_to(ground)

    @property
    def method(self) -> str:
        return self._method.name

    @property
    def layers(self) -> list[str]:
        """Those that it was fitted for, and forecasts unless told otherwise."""
        return list(self._layers or sorted(self._past.layers))

    @property
    def start(self) -> str | None:
        """When the forecast starts. None for a network without times."""
        timeline = self._history.timeline
        return None if timeline.clock == "none" else timeline.show(self._past.start)

    def predict(self, layers: Names | None = None, **options: Unpack[Listing]) -> pd.DataFrame:
        """As `Analysis.predict`."""
        rest, forecast, past = checked(options, Listing), self._forecast, self._past
        if rest.get("scheduler"):
            self._take_in_pending()
        with shared_out(self._history, rest) as history:
            if history is not self._history:
                past = Past.of(history, past.start).asking(past.horizon, past.traits)
                forecast = self._forecast_on(Groundwork(past, forecast.ground.settings))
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
        table, hostile, traits = self._read(events, players, options)
        times = np.concatenate([layer.time for layer in table.layers.values()])
        frontier, before = self._frontier.passing(times), self._past
        history, pending, changed_from = self._history, [*self._pending, table], int(times.min())
        if hostile == history.declared_hostile and before.can_take(table, frontier.latest):
            past = before.taking(table, frontier.latest)
        else:
            history, pending = replace(history.updated(pending), declared_hostile=hostile), []
            past = Past.of(history, frontier.latest)
        past = past.asking(before.horizon, traits)
        if not past.known:
            raise InputError("No event between two different players would be left.")
        self._move_to(self._forecast.ground.moved_to(past, changed_from))
        self._history, self._pending, self._frontier = history, pending, frontier
        if self._method.needs_models:
            for layer in sorted(set(past.layers) - set(before.layers)):
                log.warning("The model knows nothing of the layer %r. Fit again to use it.", layer)
        return self

    def save(self, path: File) -> None:
        """Write one file with the events, the settings and the models."""
        self._take_in_pending()
        settings, past = self._forecast.ground.settings, self._past
        fitted = self._method, settings, self._layers, self._models
        saved = Saved(self._history, past.start, *fitted, past.horizon, past.traits, self._names)
        write_forecaster(Path(path), saved)

    @property
    def _past(self) -> Past:
        return self._forecast.ground.past

    def _take_in_pending(self) -> None:
        self._history, self._pending = self._history.updated(self._pending), []

    def _move_to(self, ground: Groundwork) -> None:
        self._method.catch_up(ground)
        self._forecast = self._forecast_on(ground)

    def _forecast_on(self, ground: Groundwork) -> Forecast:
        models, method = self._models, self._method

        def models_for(layers: list[int]) -> Models:
            names = [ground.past.layers[layer] for layer in layers if method.needs_models]
            for name in sorted(set(names) - models.keys()):
                raise MisfitError(
                    f"This forecaster was not fitted for the layer {name!r}. Fit again."
                )
            return {name: models[name] for name in names}

        return Forecast(ground, method, models_for, namer(lambda ids: self._names))

    def _read(
        self, source: Source, players: File | pd.DataFrame | None, options: Reading
    ) -> tuple[EventTable, frozenset[str] | None, dict[str, Trait]]:
        """The events, and the layers declared hostile and the properties after them."""
        history, traits = self._history, self._past.traits
        here = Destination(self._forecast.knows, history.timeline.zone, history.nature)
        with opened(source, options, destination=here, takes_census=bool(traits)) as (events, _):
            if events.timeline(history.timeline) != history.timeline:
                raise InputError(
                    "A forecaster's snapshots cannot change. Leave out snapshot and origin."
                )
            table, hostile = events.spool.whole(), events.hostile
            if (
                options.keys() & _NATURE
                and events.nature(history.nature, self._past.layers) != history.nature
            ):
                raise InputError("A forecaster's directions and kinds cannot change. Fit again.")
            for own in events.described(players) if traits else ():
                traits = {name: trait.updated(own.by_id) for name, trait in traits.items()}
        layers = {*self._past.layers, *table.layers}
        if len(layers) > MAX_LAYERS:
            raise InputError(f"There would be {len(layers):,} layers; the limit is {MAX_LAYERS:,}.")
        for layer in (hostile or set()) - layers:
            raise unknown_name("hostile layer", layer, layers)
        return table, history.declared_hostile if hostile is None else hostile, traits
