"""Which models a live network forecasts with, and the training of those that it lacks."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from smlp_graph import defaults
from smlp_graph.api.analysis import Analysis
from smlp_graph.api.options import Forecasting
from smlp_graph.api.stored.graph import StoredGraph
from smlp_graph.api.stored.last_runs import LastRuns
from smlp_graph.compute.cache import Cache
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.registry import method_named
from smlp_graph.training.calibrated_model import MisfitError, Models
from smlp_graph.training.model_cache import ModelCache


def options_of_model(stored: StoredGraph) -> Forecasting:
    """The horizon and the properties that the newest stored model was trained with."""
    timeline = stored.graph.timeline
    for run in reversed(stored.last_runs.runs):
        with suppress(MisfitError):
            model = stored.last_runs.last_model(run.layer)
            if model.width == timeline.show_width():
                return {"horizon": model.horizon, "use_property": list(model.features.properties)}
    return {}


def fitting_models(last_runs: LastRuns, context: ForecastContext) -> Models:
    """For each layer that has one."""
    models: Models = {}
    for layer in range(len(context.graph.layers)):
        with suppress(MisfitError):
            models |= last_runs.kept_models(context, [layer])
    return models


def train(analysis: Analysis, layers: Iterable[str], options: Forecasting, cache: Cache) -> Models:
    """For those of the layers that can have a model. Half a day would look like a quiet one."""
    graph, method = analysis._graph, method_named(defaults.METHOD)
    config, multiplex = analysis._configured(options), graph.multiplex
    if multiplex.looks_unfinished():
        config = replace(config, as_of=graph.timeline.show(multiplex.start_of(multiplex.last)))
    context = analysis._context(config)
    if method.why_unusable(context):
        context = analysis._context(replace(config, as_of=None))
    numbers = [number for number, name in enumerate(context.graph.layers) if name in layers]
    if not numbers or method.why_unusable(context):
        return {}
    return method.fit(context, numbers, ModelCache(cache))
