"""The event models that go with a model. Most forecasts need none, so each is trained at first use.

They learn from the events that the model has learnt from.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from threading import Lock
from weakref import WeakKeyDictionary

from smlp_graph.compute.cache import digest
from smlp_graph.compute.lru import LruCache
from smlp_graph.continuous.examples import EventExamples, examples_of_links
from smlp_graph.continuous.given_link import examples_of_layer
from smlp_graph.continuous.model import EventModel
from smlp_graph.errors import InputError
from smlp_graph.feedback import step
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.training.calibrated_model import CalibratedModel, Models

_MODELS_KEPT = 32
#: For each model, by the events learnt from: a copy with its event model, if they were enough.
_COMPLETED = WeakKeyDictionary[CalibratedModel, LruCache[CalibratedModel]]()
#: A live network opens its stored models anew whenever someone else has loaded events.
_TRAINED = LruCache[EventModel | None](_MODELS_KEPT)
#: For each model, by the layer and the events learnt from.
_GIVEN_LINK = WeakKeyDictionary[CalibratedModel, LruCache[EventModel | None]]()
_training = Lock()


def with_event_models(context: ForecastContext, models: Models) -> Models:
    """A model that has one keeps it."""
    completed = {
        model: model if model.event_model else _completed(context, model)
        for model in dict.fromkeys(models.values())
    }
    return {layer: completed[model] for layer, model in models.items()}


def _completed(context: ForecastContext, model: CalibratedModel) -> CalibratedModel:
    graph, learnt_from = context.graph, context.digest_until(model.until)
    layers = [number for number, name in enumerate(graph.layers) if name in model.layers]

    def complete() -> CalibratedModel:
        values = [(name, own.until(model.until)) for name, own in graph.attributes.items()]
        key = model.id, learnt_from, int(context.config.seed), digest(values)
        train = partial(_train, context, model, partial(examples_of_links, graph, layers))
        return replace(model, event_model=_TRAINED.get(key, train))

    # Threads that ask at once wait for one training.
    with _training:
        return _COMPLETED.setdefault(model, LruCache()).get(learnt_from, complete)


def model_given_link(context: ForecastContext, model: CalibratedModel, layer: int) -> EventModel:
    """It tells whether an event between two players is of the layer, given that one comes."""
    graph, name = context.graph, context.graph.layers[layer]
    key = name, context.digest_until(model.until), *graph.attributes
    train = partial(_train, context, model, partial(examples_of_layer, graph, layer))
    with _training:
        trained = _GIVEN_LINK.setdefault(model, LruCache(_MODELS_KEPT)).get(key, train)
    if trained:
        return trained
    raise InputError(
        f"--given-link learns from timed events in {name!r} and in other layers, and there are "
        "too few of them."
    )


def _train(
    context: ForecastContext,
    model: CalibratedModel,
    sample: Callable[[int, int, int], EventExamples | None],
) -> EventModel | None:
    timeline, seed = context.graph.timeline, int(context.config.seed)
    completed = context.graph.completed
    if not (context.graph.has_times and completed.known and completed.start_of(0) < model.until):
        return None
    horizon = timeline.after(model.until, timeline.width_of(model.horizon)) - model.until
    with step("Training on exact times", 1) as advance:
        examples = sample(model.until, horizon, seed)
        return EventModel.fitted_to(examples, horizon, seed, advance) if examples else None
