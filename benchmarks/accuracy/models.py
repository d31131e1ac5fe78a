"""The built-in model beside three common classifiers, on the same features and examples."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd
from lightgbm import LGBMClassifier
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer

import smlp_graph
from benchmarks.data_sets import TEST_SNAPSHOTS, analyze, start_of
from benchmarks.measuring import report, show, with_warm_kernels
from smlp_graph.feedback import listening

# Links are rare, so a leaf's step can be huge: both boosters get a strong L2 penalty.
ESTIMATORS = {
    "lightgbm": LGBMClassifier(
        n_estimators=180,
        learning_rate=0.1,
        num_leaves=31,
        min_child_samples=40,
        reg_lambda=100,
        colsample_bytree=0.3,
        extra_trees=True,
        random_state=0,
        verbose=-1,
    ),
    "histogram-boosting": HistGradientBoostingClassifier(
        max_iter=180,
        learning_rate=0.1,
        max_leaf_nodes=31,
        min_samples_leaf=40,
        l2_regularization=100,
        max_features=0.3,
        # With weights, finding 255 bins takes it a minute.
        max_bins=63,
        early_stopping=False,
        random_state=0,
    ),
    # The features are heavy-tailed, and have 1e5 for "never".
    "logistic-regression": make_pipeline(
        QuantileTransformer(n_quantiles=200, random_state=0), LogisticRegression(max_iter=300)
    ),
}
#: Few enough that the whole benchmark takes minutes.
SNAPSHOTS = {
    "travian": TEST_SNAPSHOTS["travian"][-3:],
    "enron": TEST_SNAPSHOTS["enron"][-7:],
    "bitcoin-otc": TEST_SNAPSHOTS["bitcoin-otc"][-3:],
}
_FIGURES = ["mrr", "mrr_low", "mrr_high", "mrr_new"]


def run(data: Path) -> None:
    for method, estimator in ESTIMATORS.items():
        smlp_graph.register_model(method, estimator)
    methods = ["learned", *ESTIMATORS]
    # This compiles most kernels, and starts each library's threads.
    smlp_graph.analyze(smlp_graph.generate_world(160, 8, 5_000)).evaluate(
        "raid", methods, last=1, runs=1
    )
    for name, tested in SNAPSHOTS.items():
        for method in methods:
            figures, training, total = with_warm_kernels(partial(_evaluate, data, name, method))
            show(f"{name}, snapshots {tested[0]} to {tested[-1]}, {method}", figures)
            report(f"{name}, {method}", f"training {training:.1f} s, evaluation {total:.1f} s")


def _evaluate(data: Path, name: str, method: str) -> tuple[pd.DataFrame, float, float]:
    """Each layer's figures, and the seconds of training alone and of the whole evaluation."""
    # Read afresh, so that no method finds another's work done.
    network, tested = analyze(data, name), SNAPSHOTS[name]
    as_of, training = start_of(network, tested[-1] + 1), _StepTimer("Training")
    started = time.perf_counter()
    with listening(training.listen):
        table = network.evaluate(methods=[method], as_of=as_of, last=len(tested), runs=1)
    total = time.perf_counter() - started
    if not training.seconds:
        sys.exit(f"{method} announced no step called Training on {name}.")
    return table.set_index("layer")[_FIGURES], training.seconds, total


class _StepTimer:
    """The wall time in which any step of one description runs. Overlapping steps count once."""

    def __init__(self, description: str) -> None:
        self.seconds = 0.0
        self._description, self._lock = description, threading.Lock()
        self._running, self._last_change = 0, 0.0

    @contextmanager
    def listen(self, description: str, total: float | None) -> Iterator[Callable[[float], None]]:
        change = int(description == self._description)
        self._add_running(change)
        try:
            yield lambda amount: None
        finally:
            self._add_running(-change)

    def _add_running(self, change: int) -> None:
        with self._lock:
            now = time.perf_counter()
            if self._running:
                self.seconds += now - self._last_change
            self._running, self._last_change = self._running + change, now
