"""Trains models: samples their examples, fits them, and calibrates them."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from itertools import chain
from threading import Event

from smlp_graph.compute.cache import digest
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.config import Limits
from smlp_graph.feedback import step
from smlp_graph.models.protocol import Model, TrainingSet
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.training.calibrated_model import CalibratedModel
from smlp_graph.training.calibration import calibrate
from smlp_graph.training.examples import sample_training_sets
from smlp_graph.training.split import Group, TemporalSplit

#: Change it whenever the same events and seed would give another model. Until then, the models
#: that users have stored are found by their ids.
TRAINING_VERSION = "73d3f48d475e4974d4c86aa4b4f0a0b7"


def model_ids(split: TemporalSplit, groups: Sequence[Group], *more: object) -> dict[Group, str]:
    """Each names all that goes into the group's model. `more` tells other kinds of model apart."""
    graph, config = split.graph, split.config
    horizon = graph.timeline.width_of(config.horizon) if config.horizon else None
    attributes = [(name, own.until(graph.cutoff)) for name, own in graph.attributes.items()]
    kinds = graph.kinds.of_player, *chain.from_iterable(graph.kinds.allowed.items())
    data = digest(split.multiplex.digest, split.effort, horizon, attributes, *kinds)
    if config.extra_features or config.limits.negatives != Limits.negatives:
        more += (split.features.names, config.limits.negatives)
    return {own: digest(data, own, int(config.seed), TRAINING_VERSION, *more) for own in groups}


def train(
    split: TemporalSplit, ids: dict[Group, str], new_model: Callable[[], Model]
) -> list[CalibratedModel]:
    """Each group's model. They share the work on their snapshots, and no model changes another."""
    kept = split.multiplex.cache(1)

    def last_state(snapshot: int) -> CutoffState:
        return kept.get(snapshot, split.last_state)

    *earlier, last = split.held_out
    with one_blas_thread():
        related = [[last_state(last).summary.related_layers(n) for n in group] for group in ids]
        examples = sample_training_sets(split, related)
        models = fit_models(examples, new_model, split.config.seed)
        with step("Calibrating"):
            states = chain(split.states_before(earlier), map(last_state, [last]))
            calibrations = calibrate(split, states, models, related)
    trained = zip(ids.values(), related, models, calibrations, strict=True)
    return [CalibratedModel.trained_on(split, *own) for own in trained]


def fit_models(
    examples: Sequence[TrainingSet], new_model: Callable[[], Model], seed: int
) -> list[Model]:
    """A model for each training set, all fitted side by side."""
    is_over = Event()

    def go_on(share: float) -> None:
        if is_over.is_set():
            raise CancelledError
        advance(share)

    with step("Training", len(examples)) as advance, ThreadPoolExecutor(len(examples)) as pool:
        try:
            return list(pool.map(lambda own: new_model().fit(own, seed, go_on), examples))
        finally:
            # Otherwise Ctrl-C would wait for every model to finish.
            is_over.set()
