"""Makes a stored network's predictions, and writes them back with their models and the signs."""

from contextlib import ExitStack
from functools import cache

import pandas as pd

from smlp_graph.api.options import Names, Predicting, checked
from smlp_graph.api.stored import StoredSnapshots
from smlp_graph.database import results
from smlp_graph.database.client import Database
from smlp_graph.database.new_runs import NewRuns, UsedModel
from smlp_graph.feedback import step
from smlp_graph.forecast.registry import method_named
from smlp_graph.learned.model import Model, Models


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
    forecast = stored.analysis._forecast(method, rest)
    ground, record = forecast.ground, stored.record
    timeline, start = record.timeline, ground.past.start

    @cache
    def saved(model: Model) -> UsedModel:
        return UsedModel(model.id, model.to_bytes(), model.until, model.age(timeline, start))

    with ExitStack() as writing:

        @cache
        def begin() -> tuple[NewRuns, Models]:
            """Not before the first layer is ranked, so that a refused question writes nothing."""
            writing.enter_context(stored.writing_results())
            forecast_of = timeline.index(start), forecast.method.name
            runs = NewRuns(
                database, record, stored.players, *forecast_of, asked, ground.past.whole.digest
            )
            return writing.enter_context(runs), forecast.models_for(forecast.layers(layers))

        def write(layer: str, predictions: pd.DataFrame) -> None:
            runs, models = begin()
            runs.add(layer, predictions, saved(models[layer]) if layer in models else None)

        table = forecast.predict(layers, rest, write)
        with step("Finding signs"):
            signs = ground.signs.table()
        results.write_signs(database, record, signs)
    return table
