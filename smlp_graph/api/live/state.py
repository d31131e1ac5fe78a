"""A stored network in memory at one moment: its events, its models and its players' names."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smlp_graph import defaults
from smlp_graph.api.forecaster import Forecaster, ready_for_updates
from smlp_graph.api.live.appending import AppendedBatch
from smlp_graph.api.live.models import fitting_models, options_of_model
from smlp_graph.api.options import Forecasting
from smlp_graph.api.stored.cached_events import KnownEvents
from smlp_graph.api.stored.graph import StoredGraph
from smlp_graph.api.stored.last_runs import LastRuns
from smlp_graph.compute.cache import Cache, digest
from smlp_graph.compute.lru import LruCache
from smlp_graph.compute.memory import collect_garbage
from smlp_graph.config import Config
from smlp_graph.database import reading, results
from smlp_graph.database.activity_runs import current_activity_runs
from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.client import Database
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.registry import method_named, usable
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.training.calibrated_model import Models

_SLOW_ANSWERS_KEPT = 6


def results_version(database: Database, record: NetworkRecord) -> str:
    """It changes when a forecast or the signs are stored, and not while they are being written."""
    runs = [*results.read_runs(database, record), *current_activity_runs(database, record)]
    signs = [(own.hostile, own.suspected, own.signs_until) for own in record.layers.values()]
    return digest(list(map(repr, runs)), signs, record.complete_until)


def events_version(stored: StoredGraph, earlier: "NetworkState | None") -> str:
    """Events keep the version that a batch gave them when they are read or rebuilt."""
    if earlier and earlier.has_events_of(stored):
        return earlier.events_version
    return digest(stored.record.revision, stored.graph.events.checksum)[:16]


@dataclass(frozen=True, eq=False)
class NetworkState:
    """It never changes, so threads may share it. New events or models make a new one."""

    database: Database
    config: Config
    record: NetworkRecord
    #: Its forecasts start at the latest event.
    forecaster: Forecaster
    #: Its models as they are stored, without their event models.
    kept_models: Models
    #: Those that its models were trained with.
    options: Forecasting
    last_runs: LastRuns
    #: As read, and those that batches have added since.
    players: reading.Players
    later_players: dict[str, int]
    names: dict[str, str]
    event_count: int
    events_version: str
    results_version: str
    slow_answers: LruCache[Any] = field(
        init=False, default_factory=lambda: LruCache(_SLOW_ANSWERS_KEPT)
    )

    @classmethod
    def of(
        cls,
        database: Database,
        config: Config,
        stored: StoredGraph,
        names: dict[str, str],
        events_version: str,
    ) -> "NetworkState":
        record, analysis, method = stored.record, stored.analysis, method_named(defaults.METHOD)
        options = options_of_model(stored)
        start = "latest" if stored.graph.has_times else None
        asked = analysis._configured({**options, "start": start, "keep_model": True})
        context = analysis._context(asked, analysis._aligns(asked, method))
        if not (models := fitting_models(stored.last_runs, context)):
            context = analysis._context(asked)
            method, _ = usable(method, context)
        layers = sorted(models) if 0 < len(models) < len(context.graph.layers) else None
        without_cache = ForecastContext(context.graph, context.config)
        complete = ready_for_updates(without_cache, method, models)
        by_layer = stored.graph.events.by_layer().values()
        return cls(
            database=database,
            config=config,
            record=record,
            forecaster=Forecaster(without_cache, method, layers, complete, names),
            kept_models=models,
            options=options,
            last_runs=replace(stored.last_runs, last_time=None),
            players=stored.players,
            later_players={},
            names=names,
            event_count=sum(int(events.rows.sum()) for events in by_layer),
            events_version=events_version,
            results_version=results_version(database, record),
        )

    @property
    def graph(self) -> TemporalGraph:
        return self.forecaster._graph

    @property
    def models(self) -> Models:
        return self.forecaster._models

    @property
    def last_time(self) -> int:
        return self.forecaster._watermark.last_time

    @property
    def layers_without_model(self) -> list[str]:
        return sorted(set(self.graph.layers) - self.models.keys())

    @cached_property
    def stored(self) -> StoredGraph:
        """For all that the forecaster cannot answer. Building it takes seconds on large graphs."""
        last_time = self.last_time
        return self.rebuilt(self.record, replace(self.last_runs, last_time=lambda: last_time))

    def rebuilt(self, record: NetworkRecord, last_runs: LastRuns | None = None) -> StoredGraph:
        """From the events in memory. Without `last_runs`, the runs are read again."""
        # Each is part of a cycle, and Python cannot tell how much room the earlier ones take.
        collect_garbage()
        events = self.graph.events
        later = pd.Index(list(self.later_players), dtype="string[pyarrow]")
        nodes = np.append(self.players.nodes, np.array([*self.later_players.values()], np.int64))
        players = reading.Players(nodes, self.players.ids.append(later))
        known = KnownEvents(None, players.take(players.places_of(events.ids)), events.by_layer())
        about = self.database, record, Cache(), self.config
        return StoredGraph(*about, checks_feed=False, known=known, last_runs=last_runs)

    def has_events_of(self, stored: StoredGraph) -> bool:
        return (
            stored.record.revision == self.record.revision
            and stored.graph.events.checksum == self.graph.events.checksum
        )

    def has_contents_of(self, stored: StoredGraph, names: dict[str, str]) -> bool:
        """False if in doubt: players' properties are not compared."""
        return (
            not (self.graph.attributes or self.graph.stored.given_kinds)
            and names == self.names
            and len(stored.players.ids) == len(self.players.ids) + len(self.later_players)
            and self.has_events_of(stored)
        )

    def after(self, batch: AppendedBatch) -> "NetworkState | None":
        """None if the batch alone does not tell what the database now holds."""
        graph, before, after = self.graph, batch.before, batch.after
        if (
            before.revision != self.record.revision
            or batch.has_properties
            or (after.timeline, after.schema) != (graph.timeline, before.schema)
            or not batch.events.layers.keys() <= set(graph.layers)
        ):
            return None
        # Results that were stored meanwhile have still to be noticed.
        record = replace(after, last_annotation=self.record.last_annotation)
        if not batch.has_changed_events and after.declared_hostile == before.declared_hostile:
            return replace(self, record=record)
        forecaster = deepcopy(self.forecaster)
        forecaster._add(batch.events, after.declared_hostile, graph.attributes)
        context = forecaster._forecast.context
        if context.graph.completed is not graph.completed:
            # As for `--keep-model`, the event models learn from the events that are stored now.
            forecaster._use(ready_for_updates(context, forecaster._method, self.kept_models))
        is_new = self.players.ids.get_indexer(list(batch.nodes)) < 0
        added = {own: batch.nodes[own] for own, new in zip(batch.nodes, is_new, strict=True) if new}
        return replace(
            self,
            record=record,
            forecaster=forecaster,
            later_players=self.later_players | added if added else self.later_players,
            event_count=self.event_count + _events_in(after) - _events_in(before),
            events_version=digest(after.revision)[:16],
        )


def _events_in(record: NetworkRecord) -> int:
    return sum(layer.events for layer in record.layers.values())
