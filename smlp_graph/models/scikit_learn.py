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
from smlp_graph.models.protocol import TrainingSet

# At their true rarity, links make boosting diverge. So all negatives' weights are scaled down to
# this sum for each link, and the intercept makes up for that.
_NEGATIVES_PER_POSITIVE = 15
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
        if labels.all():
            raise InputError(f"The model {self._name!r} has no unlinked pair to learn from.")
        weights, is_link = examples.weights / examples.weights[labels == 1].mean(), labels == 1
        scale = _NEGATIVES_PER_POSITIVE * is_link.sum() / weights[~is_link].sum()
        weights[~is_link] *= scale
        self._intercept = float(np.log(scale))
        with self._plain_errors():
            self._fitted = clone(self._estimator)
            unseeded = (key for key, value in self._fitted.get_params().items() if value is None)
            self._fitted.set_params(**{k: seed for k in unseeded if k.endswith("random_state")})
            if keyword := _keyword_for_weights(self._fitted):
                self._fitted.fit(self._table(features), labels, **{keyword: weights})
            else:
                # Each example is repeated by its weight, rounded at random.
                copies = (weights + np.random.default_rng(seed).random(len(weights))).astype(int)
                self._fitted.fit(self._table(features.repeat(copies, 1)), labels.repeat(copies))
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


def _keyword_for_weights(estimator: Any) -> str | None:
    """In a pipeline, they go to the last step."""
    prefix = ""
    while hasattr(estimator, "steps"):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    takes = inspect.signature(estimator.fit).parameters
    return f"{prefix}sample_weight" if "sample_weight" in takes else None
