"""Makes a stored network's predictions, and writes them back with their models and the signs."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cache
from typing import Any

import pandas as pd

from smlp_graph import defaults
from smlp_graph.api.forecast import Forecast
from smlp_graph.api.options import Names, Predicting, checked, listed
from smlp_graph.api.stored import StoredSnapshots
from smlp_graph.api.verifying import last_word
from smlp_graph.compute.memory import release_memory
from smlp_graph.database import results
from smlp_graph.database.catalog import PREDICTOR
from smlp_graph.database.claims import Claim
from smlp_graph.database.client import Database
from smlp_graph.database.new_runs import NewRuns, UsedModel
from smlp_graph.errors import DatabaseError, NotStoredError
from smlp_graph.feedback import log, step
from smlp_graph.forecast.registry import method_named
from smlp_graph.training.calibrated_model import CalibratedModel, Models


def predict_and_write(
    database: Database,
    stored: StoredSnapshots,
    layers: Names | None,
    method: str,
    options: Predicting,
) -> pd.DataFrame:
    """The caller holds the network's lock on predictions."""
    asked = {"method": method_named(method).name, **options}
    asked.pop("scheduler", None)
    rest = checked(options, Predicting)
    with stored.analysis._placed(rest) as analysis:
        return _write(database, stored, analysis._forecast(method, rest), layers, asked, rest)


def _write(
    database: Database,
    stored: StoredSnapshots,
    forecast: Forecast,
    layers: Names | None,
    asked: dict[str, Any],
    rest: dict[str, Any],
) -> pd.DataFrame:
    context, record = forecast.context, stored.record
    timeline, start = context.graph.ended.timeline, context.graph.start

    @cache
    def saved(model: CalibratedModel) -> UsedModel:
        return UsedModel(model.id, model.to_bytes(), model.until, model.age(timeline, start))

    @cache
    def replaced() -> list[results.Run]:
        """First asked for by `outcomes`, before the new runs are published."""
        names = {context.graph.layers[number] for number in forecast.layers(layers)}
        runs = results.read_runs(database, record)
        return [run for run in runs if run.method == forecast.method.name and run.layer in names]

    def outcomes() -> dict[str, dict[str, Any]]:
        return {run.id: last_word(database, stored, run) for run in replaced()}

    writing, failures, table = ExitStack(), list[DatabaseError](), None

    @cache
    def begin() -> tuple[Claim, NewRuns]:
        """Not before the first layer is ranked, so that a refused question writes nothing."""
        writing.enter_context(stored.writing_results())
        claim = Claim.take(database, record, PREDICTOR)
        times = context.graph.whole.start_of(context.graph.whole.last), start, context.graph.stop
        about = times, forecast.method.name, asked, context.graph.whole.digest
        return claim, writing.enter_context(NewRuns(claim, stored.players, *about, outcomes))

    @cache
    def models() -> Models:
        return forecast.models_for(forecast.layers(layers))

    def write(layer: str, predictions: pd.DataFrame) -> None:
        """After a failure the ranking goes on, so that its result is not lost."""
        try:
            if not failures:
                model = models().get(layer)
                begin()[1].add(layer, predictions, saved(model) if model else None)
        except DatabaseError as error:
            failures.append(error)

    @cache
    def signs() -> pd.DataFrame:
        with step("Finding signs"):
            return context.signs.table()

    # They are best found while the predictions are written, but a large network lacks room then.
    if not context.graph.ended.shards.is_whole:
        forecast.layers(layers)
        signs()
    try:
        with writing:
            table = forecast.predict(layers, rest, write)
            # What ranking needed would otherwise be held while the last lists are written.
            release_memory()
            if failures:
                raise failures[0]
            results.write_signs(begin()[0], signs())
    except DatabaseError as error:
        if table is None:
            raise
        failure = NotStoredError(f"The predictions were made, but storing them failed. {error}")
        failure.result = table
        raise failure from error
    _warn_if_narrower(asked, replaced())
    return table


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

    narrows = {
        "--source": listed(new.get("sources")) and not old.get("sources"),
        "--only-new": new.get("only_new") and not old.get("only_new"),
        "--min-probability": change("min_probability", 0) > 0,
        "--top": change("top", defaults.TOP) < 0,
        "--budget": change("budget", defaults.BUDGET) < 0,
    }
    return [flag for flag, does in narrows.items() if does]
