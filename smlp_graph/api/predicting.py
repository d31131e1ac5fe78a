"""Makes a stored network's predictions, and writes them back with their models and the signs."""

import pandas as pd

from smlp_graph.api.options import Names, Predicting, checked
from smlp_graph.api.stored import StoredSnapshots
from smlp_graph.database import results
from smlp_graph.database.client import Database
from smlp_graph.feedback import step
from smlp_graph.forecast.registry import method_named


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
    table, ground = forecast.predict(layers, rest), forecast.ground
    with step("Finding signs"):
        signs = ground.signs.table()

    record, start = stored.record, ground.past.start
    models = forecast.models_for(forecast.layers(layers))
    saved = {
        model: results.UsedModel(
            model.id, model.to_bytes(), model.until, model.age(record.timeline, start)
        )
        for model in set(models.values())
    }
    with stored.writing_results():
        results.write_predictions(
            database,
            record,
            stored.players,
            table,
            record.timeline.index(start),
            asked,
            ground.past.whole.digest,
            {layer: saved[model] for layer, model in models.items()},
        )
        results.write_signs(database, record, signs)
    return table
