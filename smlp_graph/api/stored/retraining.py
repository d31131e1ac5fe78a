"""Whether `refresh` trains a model or keeps the last."""

import math

from smlp_graph.api.feed import thin_layers_of
from smlp_graph.api.stored.graph import StoredGraph
from smlp_graph.api.stored.status import CHECKED
from smlp_graph.api.stored.verifying import current_outcome
from smlp_graph.database.client import Database
from smlp_graph.explain.words import counted
from smlp_graph.forecast.context import ForecastContext

_OLDEST_MODEL = 7
# A model has drifted if its hits miss the expected by this share, and by so many deviations.
_DRIFT_SHARE, _DRIFT_DEVIATIONS = 0.25, 4


def why_train(database: Database, stored: StoredGraph, context: ForecastContext) -> str | None:
    """None if the stored models will do for the context's forecast."""
    graph = context.graph
    if not (models := stored.last_runs.fitting_models(context)):
        return "no stored one fits"
    oldest = min(models.values(), key=lambda model: model.until)
    age = oldest.age(graph.timeline, graph.cutoff)
    # A model should not learn from a snapshot that lacks a layer.
    if not age or thin_layers_of(graph):
        return None
    if age >= _OLDEST_MODEL:
        return f"the last is {counted(age, 'snapshot')} old"
    if 2 * age >= graph.multiplex.snapshots:
        return "the history has doubled since the last"
    for run in stored.last_runs.runs:
        if run.layer in models and run.model == models[run.layer].id:
            outcome = current_outcome(database, stored, run)
            if outcome["status"] == CHECKED and has_drifted(
                outcome["hits"], outcome["expected_hits"]
            ):
                return (
                    f"the last expected {outcome['expected_hits']:,.0f} hits in {run.layer!r} and "
                    f"had {outcome['hits']:,.0f}"
                )
    return None


def has_drifted(hits: float, expected: float) -> bool:
    """
    >>> has_drifted(600, 1_000), has_drifted(850, 1_000), has_drifted(2, 10)
    (True, False, False)
    """
    allowed = max(_DRIFT_SHARE * expected, _DRIFT_DEVIATIONS * math.sqrt(expected))
    return abs(hits - expected) > allowed
