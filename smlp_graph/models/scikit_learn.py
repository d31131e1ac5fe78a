"""Makes a model of any scikit-learn classifier."""

import inspect
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import logit

from smlp_graph.compute.arrays import Floats
from smlp_graph.errors import InputError
from smlp_graph.feedback import Advance
from smlp_graph.models.protocol import TrainingSet, intercept_for

#: What LightGBM and XGBoost call an offset.
_OFFSET_ARGUMENTS = "init_score", "base_margin"
# A forest's vote can be exactly 0 or 1.
_LEAST_PROBABILITY = 1e-12


class ScikitLearnModel:
    """It fits a clone of the estimator, on a DataFrame whose columns have the features' names."""

    is_portable = False

    def __init__(self, name: str, estimator: Any) -> None:
        self._name, self._estimator = name, estimator

    def fit(self, examples: TrainingSet, seed: int, advance: Advance) -> Self:
        from sklearn.base import clone

        # LightGBM and XGBoost refuse these characters, which a property's name can have.
        self._columns = [re.sub(r'[][{}<",:]', "_", name) for name in examples.names]
        features, labels = np.hstack(examples.matrices), examples.labels
        examples.matrices.clear()
        with self._plain_errors():
            self._fitted = clone(self._estimator)
            unseeded = (key for key, value in self._fitted.get_params().items() if value is None)
            self._fitted.set_params(**{k: seed for k in unseeded if k.endswith("random_state")})
            rows, self._intercept, arguments = _undo_sampling(self._fitted, examples, seed)
            self._fitted.fit(self._table(features[:, rows]), labels[rows], **arguments)
        advance(1)
        return self

    def decision_function(self, features: Floats) -> Floats:
        if not features.shape[1]:
            return np.zeros(0)
        with self._plain_errors():
            if hasattr(self._fitted, "predict_proba"):
                chances = np.asarray(self._fitted.predict_proba(self._table(features)), float)[:, 1]
                log_odds = logit(chances.clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))
            else:
                log_odds = np.asarray(self._fitted.decision_function(self._table(features)), float)
            if log_odds.shape != features.shape[1:] or not np.isfinite(log_odds).all():
                raise ValueError("it must give one finite number for each pair")
        return np.asarray(self._intercept + log_odds)

    def _table(self, features: Floats) -> pd.DataFrame:
        return pd.DataFrame(features.T, columns=self._columns, copy=False)

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, TypeError, KeyError, IndexError) as error:
            raise InputError(f"The model {self._name!r} failed: {error}") from error


def _undo_sampling(estimator: Any, examples: TrainingSet, seed: int) -> tuple[Any, float, dict]:
    """The rows to fit on, the log-odds to add to the output, and the arguments of `fit`."""
    prefix, labels = "", examples.labels
    while hasattr(estimator, "steps"):
        step, estimator = estimator.steps[-1]
        prefix += f"{step}__"
    takes = inspect.signature(estimator.fit).parameters
    for name in takes.keys() & _OFFSET_ARGUMENTS:
        intercept = intercept_for(labels.sum(), examples.offsets)
        return slice(None), intercept, {prefix + name: intercept + examples.offsets}
    import os

    weights = examples.weights.copy()
    mode = os.environ.get("MODE", "pos")
    if mode == "pos":
        weights /= weights[labels == 1].mean()
        return slice(None), 0.0, {prefix + "sample_weight": weights}
    if mode == "mean":
        weights /= weights.mean()
        return slice(None), 0.0, {prefix + "sample_weight": weights}
    if mode == "none":
        return slice(None), 0.0, {}
    if mode.startswith("bal"):
        weights /= weights[labels == 1].mean()
        k = float(mode[3:]) * labels.sum() / weights[labels == 0].sum()
        weights[labels == 0] *= k
        return slice(None), float(np.log(k)), {prefix + "sample_weight": weights}
    raise ValueError
