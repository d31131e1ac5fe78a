"""Fits boosted trees to examples."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from threading import Event

import numpy as np
from scipy.special import expit

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.threads import CORES
from smlp_graph.errors import SmlpError
from smlp_graph.feedback import step
from smlp_graph.learned.examples import Examples
from smlp_graph.learned.trees import Trees

_ROUNDS = 180


@dataclass(frozen=True)
class Model:
    trees: Trees
    #: The log-odds of a link before any tree.
    prior: float

    def log_odds(self, features: Floats) -> Floats:
        return self.prior + self.trees.predict(features)


def fit(gathered: Sequence[Examples], seed: int) -> list[Model]:
    """A model for each set of examples.

    Models are fitted side by side, since the threads of one model keep waiting for each other.
    """
    threads = max(CORES // len(gathered), 1)
    is_over = Event()

    def after_round(_: object) -> None:
        if is_over.is_set():
            raise CancelledError
        advance(1)

    def fit_one(examples: Examples) -> Model:
        prior = _prior(examples.labels, examples.offsets)
        return Model(_boost(examples, prior, seed, threads, after_round), prior)

    with (
        step("Training", _ROUNDS * len(gathered)) as advance,
        ThreadPoolExecutor(len(gathered)) as pool,
    ):
        try:
            return list(pool.map(fit_one, gathered))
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


def _boost(
    examples: Examples, prior: float, seed: int, threads: int, after_round: Callable[[object], None]
) -> Trees:
    # OpenMP's threads spin while they wait. The default is long, and ruinous on a busy machine.
    os.environ.setdefault("GOMP_SPINCOUNT", "10000")
    try:
        import lightgbm
    except OSError as error:
        raise SmlpError(
            "LightGBM needs OpenMP: `brew install libomp` on macOS, or `apt install libgomp1`. "
            "Until then, --method smlp works."
        ) from error

    features, labels, offsets = examples
    parameters = {
        "objective": "binary",
        "num_leaves": int(np.clip(labels.sum() / 400, 24, 48)),
        "max_depth": 8,
        "min_data_in_leaf": 40,
        "min_sum_hessian_in_leaf": 3.0,
        "lambda_l2": 100.0,
        "max_delta_step": 6.0,
        "feature_fraction": 0.3,
        # Random thresholds give smoother scores, and so better lists, than the best ones.
        "extra_trees": True,
        "use_missing": False,
        "feature_pre_filter": False,
        "bin_construct_sample_cnt": 50_000,
        # Together these make the model the same on any number of threads, but for rounding.
        "force_col_wise": True,
        "deterministic": True,
        # On few rows, threads spend longer waiting for each other than working.
        "num_threads": threads if len(labels) > 50_000 else 1,
        "seed": seed % 2**31,
        "verbosity": -1,
    }
    # The odds of pairs span many orders of magnitude, which the first, larger steps cover.
    rates = [max(0.3 * 0.93**number, 0.1) for number in range(_ROUNDS)]
    callbacks = [lightgbm.reset_parameter(learning_rate=rates), after_round]
    data = lightgbm.Dataset(features, labels, init_score=prior + offsets)
    booster = lightgbm.train(parameters, data, _ROUNDS, callbacks=callbacks)
    return Trees.from_lightgbm(booster.dump_model())
