"""Trains models: examples, nets, trees, and then calibration."""

from collections.abc import Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import partial
from itertools import chain
from threading import Event

import numpy as np

from smlp_graph.compute.cache import code_digest, digest
from smlp_graph.compute.memory import release_memory
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.features.extractor import FeatureSet
from smlp_graph.feedback import step
from smlp_graph.models import boosting, optimiser
from smlp_graph.models.bins import Bins
from smlp_graph.models.boosted_net import BoostedNet, output_of
from smlp_graph.state.summary import GraphSummary
from smlp_graph.training.calibrated_model import CalibratedModel
from smlp_graph.training.calibration import calibrate
from smlp_graph.training.examples import Examples, gather
from smlp_graph.training.seasonality import shift_for
from smlp_graph.training.split import Group, TemporalSplit

_TREES_PER_NET = 60
# So many trees take about as long as an epoch.
_TREES_PER_EPOCH = 15


def model_id(split: TemporalSplit, group: Group, seed: int) -> str:
    return digest(split.digest, group, int(seed), code_digest())


def train(split: TemporalSplit, groups: Sequence[Group], seed: int) -> list[CalibratedModel]:
    """Each group's model. They share the work on their snapshots, and no model changes another."""
    multiplex, names = split.multiplex, split.multiplex.layers
    with one_blas_thread():
        latest = [GraphSummary.of(multiplex.until(split.held_out[-1]))]
        related_by_layer = [
            [latest[0].related_layers(layer) for layer in group] for group in groups
        ]
        # It saves work in calibrating, but a large network has room for one state at a time.
        if not multiplex.shards.is_whole:
            latest.clear()
        rankers = fit_rankers(
            gather(split, related_by_layer, seed), split.features, seed, split.nets
        )
        replay = GraphSummary.replay(multiplex, split.held_out[: len(split.held_out) - len(latest)])
        with step("Calibrating"):
            calibrations = calibrate(split, chain(replay, latest), rankers, related_by_layer, seed)
    timeline, horizon = multiplex.timeline, split.graph.horizon
    return [
        CalibratedModel(
            model_id(split, group, seed),
            {names[c.layer]: [names[other] for other in c.neighbours] for c in own},
            ranker,
            calibration,
            multiplex.start_of(multiplex.snapshots),
            timeline.show_width(),
            timeline.show_width(horizon) if horizon else None,
            {
                names[layer]: split.volume_cycles[layer]
                for layer in group
                if split.volume_cycles[layer]
            },
        )
        for group, own, ranker, calibration in zip(
            groups, related_by_layer, rankers, calibrations, strict=True
        )
    ]


def fit_rankers(
    gathered: Sequence[list[Examples]], features: FeatureSet, seed: int, nets: int = 1
) -> list[BoostedNet]:
    """A ranker for each list of examples, which is emptied. They are fitted side by side."""
    is_over = Event()

    def go_on(work: int) -> None:
        if is_over.is_set():
            raise CancelledError
        advance(work)

    def fit(parts: list[Examples]) -> BoostedNet:
        bins = Bins.fitted_to([part.features for part in parts])
        binned = np.hstack([bins.of(part.features) for part in parts])
        labels = np.concatenate([part.labels for part in parts])
        offsets = np.concatenate([part.offsets for part in parts])
        parts.clear()
        release_memory()
        prior, rng = shift_for(labels.sum(), offsets, 1), np.random.default_rng(seed)
        examples = bins, binned, labels, prior + offsets
        after_epoch = partial(go_on, _TREES_PER_EPOCH)
        fitted = tuple(optimiser.fit_net(*examples, rng, after_epoch) for _ in range(nets))
        offsets += output_of(fitted, binned)
        prior, rounds = shift_for(labels.sum(), offsets, 1), _TREES_PER_NET * nets
        examples_left = binned, bins.thresholds, labels, prior + offsets
        trees = boosting.boost(*examples_left, rng, rounds, partial(go_on, 1), features.favoured)
        return BoostedNet(bins, fitted, trees, prior, features)

    with (
        step(
            "Training",
            (optimiser.EPOCHS * _TREES_PER_EPOCH + _TREES_PER_NET) * nets * len(gathered),
        ) as advance,
        ThreadPoolExecutor(len(gathered)) as pool,
    ):
        try:
            return list(pool.map(fit, gathered))
        finally:
            # Otherwise Ctrl-C would wait for every model to finish.
            is_over.set()
