"""Trains models: examples, nets, trees, and then calibration."""

from collections.abc import Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import partial
from itertools import chain
from threading import Event

import numpy as np

from smlp_graph.compute.cache import code_digest, digest
from smlp_graph.compute.memory import give_back
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.feedback import step
from smlp_graph.learned import boosting, descent
from smlp_graph.learned.bins import Bins
from smlp_graph.learned.calibration import calibrate
from smlp_graph.learned.examples import Examples, gather
from smlp_graph.learned.features.table import FeatureSet
from smlp_graph.learned.model import Model
from smlp_graph.learned.pace import shift_for
from smlp_graph.learned.plan import Group, Plan
from smlp_graph.learned.ranker import Ranker, output_of
from smlp_graph.learned.summary import Summary

_TREES_PER_NET = 60
# So many trees take about as long as an epoch.
_TREES_PER_EPOCH = 15


def model_id(plan: Plan, group: Group, seed: int) -> str:
    return digest(plan.digest, group, int(seed), code_digest())


def train(plan: Plan, groups: Sequence[Group], seed: int) -> list[Model]:
    """Each group's model. They share the work on their snapshots, and no model changes another."""
    history, names = plan.history, plan.history.layers
    with one_blas_thread():
        latest = [Summary.of(history.until(plan.held_out[-1]))]
        contexts = [[latest[0].context_of(layer) for layer in group] for group in groups]
        # It saves work in calibrating, but a large network has room for one state at a time.
        if not history.parts.is_whole:
            latest.clear()
        rankers = fit_rankers(gather(plan, contexts, seed), plan.features, seed, plan.nets)
        replay = Summary.replay(history, plan.held_out[: len(plan.held_out) - len(latest)])
        with step("Calibrating"):
            calibrations = calibrate(plan, chain(replay, latest), rankers, contexts, seed)
    timeline, horizon = history.timeline, plan.past.horizon
    return [
        Model(
            model_id(plan, group, seed),
            {names[c.layer]: [names[other] for other in c.neighbours] for c in own},
            ranker,
            calibration,
            history.start_of(history.snapshots),
            timeline.show_width(),
            timeline.show_width(horizon) if horizon else None,
            {names[layer]: plan.paces[layer] for layer in group if plan.paces[layer]},
        )
        for group, own, ranker, calibration in zip(
            groups, contexts, rankers, calibrations, strict=True
        )
    ]


def fit_rankers(
    gathered: Sequence[list[Examples]], features: FeatureSet, seed: int, nets: int = 1
) -> list[Ranker]:
    """A ranker for each list of examples, which is emptied. They are fitted side by side."""
    is_over = Event()

    def go_on(work: int) -> None:
        if is_over.is_set():
            raise CancelledError
        advance(work)

    def fit(parts: list[Examples]) -> Ranker:
        bins = Bins.fitted_to([part.features for part in parts])
        binned = np.hstack([bins.of(part.features) for part in parts])
        labels = np.concatenate([part.labels for part in parts])
        offsets = np.concatenate([part.offsets for part in parts])
        parts.clear()
        give_back()
        prior, rng = shift_for(labels.sum(), offsets, 1), np.random.default_rng(seed)
        examples = bins, binned, labels, prior + offsets
        after_epoch = partial(go_on, _TREES_PER_EPOCH)
        fitted = tuple(descent.descend(*examples, rng, after_epoch) for _ in range(nets))
        offsets += output_of(fitted, binned)
        prior, rounds = shift_for(labels.sum(), offsets, 1), _TREES_PER_NET * nets
        examples_left = binned, bins.thresholds, labels, prior + offsets
        trees = boosting.boost(*examples_left, rng, rounds, partial(go_on, 1), features.favoured)
        return Ranker(bins, fitted, trees, prior, features)

    with (
        step(
            "Training", (descent.EPOCHS * _TREES_PER_EPOCH + _TREES_PER_NET) * nets * len(gathered)
        ) as advance,
        ThreadPoolExecutor(len(gathered)) as pool,
    ):
        try:
            return list(pool.map(fit, gathered))
        finally:
            # Otherwise Ctrl-C would wait for every model to finish.
            is_over.set()
