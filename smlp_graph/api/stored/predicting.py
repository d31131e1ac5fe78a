"""Makes a stored network's predictions, and writes them back with their models and the signs."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from itertools import chain, tee
from typing import Any

import pandas as pd

from smlp_graph import defaults
from smlp_graph.activity.history import ActivityHistory
from smlp_graph.activity.outlook import OutlookModel
from smlp_graph.api.configuring import list_options
from smlp_graph.api.forecast import Forecast
from smlp_graph.api.options import Names, Predicting, listed
from smlp_graph.api.stored.activity import by_layer
from smlp_graph.api.stored.graph import StoredGraph
from smlp_graph.api.stored.status import is_look_back, warn_of_look_back
from smlp_graph.api.stored.verifying import last_word
from smlp_graph.compute.memory import release_memory
from smlp_graph.database import results
from smlp_graph.database.activity_runs import RunOrigin, replace_activity_runs
from smlp_graph.database.catalog import PREDICTOR
from smlp_graph.database.client import Database
from smlp_graph.database.new_runs import NewRuns, UsedModel
from smlp_graph.errors import DatabaseError, InputError, NotStoredError
from smlp_graph.feedback import log, step
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.registry import method_named
from smlp_graph.training.calibrated_model import Models

#: With any of these, the lists are not those of everyone's likeliest links.
_NARROWING_OPTIONS = "sources", "targets", "only_new", "exclude", "among", "min_probability"
_SHARE_OF_BUDGET_FOR_TOTALS, _LEAST_TOTAL = 0.1, 0.01


def predict_and_write(
    database: Database,
    stored: StoredGraph,
    names: Names | None,
    method: str,
    options: Predicting,
    for_refresh: bool = False,
) -> pd.DataFrame:
    """The caller has checked the options, and holds the network's lock on predictions.

    A refresh is narrow by design, and its outlook holds the players' totals. With a kept model it
    keeps the signs too: they cost time in proportion to all history, and a day hardly moves them.
    """
    asked, listing = {"method": method_named(method).name, **options}, list_options(options)
    forecast = stored.analysis._forecast(method, options)
    layers = forecast.layers(names)
    listing = forecast.with_ids(listing, layers)
    asked |= {name: getattr(listing, name) for name in ("exclude", "among") if asked.get(name)}
    with closing(forecast.rank(layers, listing, to_store=True)) as ranking:
        to_write, to_return = tee(ranking)
        # Nothing is written until a layer has been ranked, so a refused question leaves no trace.
        tables = chain([next(to_write)], to_write)
        try:
            replaced = _write(database, stored, forecast, layers, tables, asked, for_refresh)
        except DatabaseError as error:
            failure = NotStoredError(f"The predictions were made, but storing them failed. {error}")
            failure.result = forecast.table(layers, listing, to_return)
            raise failure from error
        if not for_refresh:
            _warn_if_narrower(asked, replaced)
        return forecast.table(layers, listing, to_return)


def _write(
    database: Database,
    stored: StoredGraph,
    forecast: Forecast,
    layers: list[int],
    tables: Iterator[pd.DataFrame],
    asked: dict[str, Any],
    for_refresh: bool,
) -> list[results.Run]:
    """Each layer's predictions are written while the next is ranked. Returns the runs replaced."""
    context, method = forecast.context, forecast.method
    graph, multiplex = context.graph, context.graph.multiplex
    names = [graph.layers[layer] for layer in layers]
    models = forecast.models_for(layers) if method.stores_models else {}
    used = {
        own: UsedModel(own.id, own.to_bytes(), own.until, own.age(graph.timeline, graph.cutoff))
        for own in set(models.values())
    }
    span = range(graph.cutoff, context.stop)
    if looks_back := is_look_back(stored, span):
        warn_of_look_back(stored, span)
    with stored.writing_results(PREDICTOR) as claim:
        runs = results.read_runs(database, stored.record)
        replaced = [run for run in runs if run.method == method.name and run.layer in names]

        def outcomes() -> dict[str, dict[str, Any]]:
            return {run.id: last_word(database, stored, run) for run in replaced}

        times = multiplex.start_of(multiplex.last), graph.cutoff, context.stop
        about = times, method.name, asked, multiplex.digest
        for_everyone = not any(asked.get(option) for option in _NARROWING_OPTIONS)
        with NewRuns(claim, stored.players, *about, for_everyone, looks_back, outcomes) as new_runs:
            for name, table in zip(names, tables, strict=True):
                model = used[models[name]] if models else None
                new_runs.add(name, table.drop(columns="is_asked"), model)
            # The signs are found while the last lists are written, in the room that ranking took.
            forecast.release()
            release_memory()
            if not (for_refresh and _has_signs_for(database, stored, context, models)):
                with step("Finding signs"):
                    signs = context.signs.table()
                results.write_signs(claim, signs, range(multiplex.start_of(0), graph.cutoff))
            totals = (
                _totals(context, layers, asked)
                if for_everyone and method.gives_probabilities and not for_refresh
                else None
            )
        if totals is not None:
            try:
                origin = RunOrigin(span, {}, multiplex.digest, looks_back)
                replace_activity_runs(
                    claim, stored.players, "totals", by_layer(totals, names), origin
                )
            except DatabaseError as error:
                log.warning(
                    "The predictions are stored, but the players' totals are not. %s", error
                )
    return replaced


def _has_signs_for(
    database: Database, stored: StoredGraph, context: ForecastContext, models: Models
) -> bool:
    """Whether the stored signs are no older than the kept models, and follow the declaration."""
    record = stored.record
    if not context.config.keep_model or not models:
        return False
    trained_until = max(model.until for model in models.values())
    ends = [layer.signs_until for layer in record.layers.values()]
    if any(end is None or end < trained_until for end in ends):
        return False
    if record.declared_hostile is not None:
        return record.declared_hostile == set(record.hostile_layers)
    return "declared" not in set(results.read_signs(database, record).get("evidence", []))


def _totals(
    context: ForecastContext, layers: list[int], asked: Mapping[str, Any]
) -> pd.DataFrame | None:
    """The partners that each player can expect in all, which no list of pairs adds up to.

    None where they cannot be learned, or would bring a cluster's events into this process.
    """
    if context.graph.cluster or context.graph.timeline.clock == "none":
        return None
    try:
        history = ActivityHistory(context.graph, context.config.horizon)
        model = OutlookModel.fit(history, context.config.seed, context.cache)
    except InputError:
        return None
    most = math.ceil(asked.get("budget", defaults.BUDGET) * _SHARE_OF_BUDGET_FOR_TOTALS)
    return model.totals(layers, most).query(f"partners >= {_LEAST_TOTAL}")


def _warn_if_narrower(asked: Mapping[str, Any], replaced: list[results.Run]) -> None:
    narrowed = {run: _narrowing_flags(asked, json.loads(run.parameters)) for run in replaced}
    if flags := sorted({flag for own in narrowed.values() for flag in own}):
        log.warning(
            "This run is narrowed by %s, and replaced a fuller one of %s predictions. "
            "--no-write leaves the stored ones as they are.",
            " and ".join(flags),
            f"{sum(run.predictions for run, own in narrowed.items() if own):,}",
        )


def _narrowing_flags(new: Mapping[str, Any], old: Mapping[str, Any]) -> list[str]:
    """The flags by which `new` asks for less than `old` did."""

    def change(name: str, default: float) -> float:
        return float(new.get(name) or default) - float(old.get(name) or default)

    def ids(asked: Mapping[str, Any], name: str) -> set[str]:
        return set(listed(asked.get(name)))

    was_for_everyone = not (old.get("sources") or old.get("targets"))
    narrows = {
        "--source": ids(new, "sources") and was_for_everyone,
        "--target": ids(new, "targets") and was_for_everyone,
        "--exclude": ids(new, "exclude") - ids(old, "exclude"),
        "--among": ids(new, "among")
        and (old.get("among") is None or ids(old, "among") - ids(new, "among")),
        "--new-in": new.get("new_in") == "any" != old.get("new_in"),
        "--only-new": new.get("only_new") and not old.get("only_new"),
        "--min-probability": change("min_probability", 0) > 0,
        "--top": change("top", defaults.TOP) < 0,
        "--budget": change("budget", defaults.BUDGET) < 0,
    }
    return [flag for flag, does in narrows.items() if does]
