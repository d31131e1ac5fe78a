"""Trains models: examples, then trees, then calibration."""

from collections.abc import Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from threading import Event

import numpy as np
from scipy.special import expit

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.cache import code_digest, digest
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.feedback import step
from smlp_graph.learned import boosting
from smlp_graph.learned.bins import Bins
from smlp_graph.learned.calibration import calibrate
from smlp_graph.learned.examples import Examples, gather
from smlp_graph.learned.model import Model, Ranker
from smlp_graph.learned.outlook import Outlook
from smlp_graph.learned.plan import Group, Plan
from smlp_graph.learned.summary import Summary


def model_id(plan: Plan, group: Group, seed: int) -> str:
    return digest(plan.history.digest, group, int(seed), code_digest())


def train(plan: Plan, groups: Sequence[Group], seed: int) -> list[Model]:
    """Each group's model. They share the work on their snapshots, and no model changes another."""
    history, names = plan.history, plan.history.layers
    with one_blas_thread():
        held_out = Outlook.after(Summary.of(history.until(plan.held_out)))
        contexts = [[held_out.summary.context_of(layer) for layer in group] for group in groups]
        rankers = fit_rankers(gather(plan, contexts, seed), seed)
        with step("Calibrating"):
            return [
                Model(
                    model_id(plan, group, seed),
                    {names[c.layer]: [names[other] for other in c.neighbours] for c in own},
                    ranker,
                    calibrate(history, held_out, ranker, own, seed),
                    history.start_of(history.snapshots),
                    history.timeline.show_width(),
                )
                for group, own, ranker in zip(groups, contexts, rankers, strict=True)
            ]


def fit_rankers(gathered: Sequence[list[Examples]], seed: int) -> list[Ranker]:
    """A ranker for each list of examples, which is emptied. They are fitted side by side."""
    is_over = Event()

    def after_round() -> None:
        if is_over.is_set():
            raise CancelledError
        advance(1)

    def fit(parts: list[Examples]) -> Ranker:
        bins = Bins.fitted_to([part.features for part in parts])
        binned = np.hstack([bins.of(part.features) for part in parts])
        labels = np.concatenate([part.labels for part in parts])
        offsets = np.concatenate([part.offsets for part in parts])
        parts.clear()
        prior, rng = _prior(labels, offsets), np.random.default_rng(seed)
        trees = boosting.boost(binned, bins.thresholds, labels, prior + offsets, rng, after_round)
        return Ranker(bins, trees, prior)

    with (
        step("Training", boosting.ROUNDS * len(gathered)) as advance,
        ThreadPoolExecutor(len(gathered)) as pool,
    ):
        try:
            return list(pool.map(fit, gathered))
        finally:
            # Otherwise Ctrl-C would wait for every model to finish.
            is_over.set()


def _prior(labels: Ints, offsets: Floats) -> float:
    """The constant at which as many links are expected as there are, by bisection."""
    low, high = -50.0, 10.0
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if expit(middle + offsets).sum() < labels.sum() else (low, middle)
        )
    return low
