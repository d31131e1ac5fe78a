"""`implicit`'s alternating least squares, with its default settings."""

import numpy as np
from implicit.als import AlternatingLeastSquares
from scipy.sparse import csr_matrix
from threadpoolctl import threadpool_limits

from benchmarks.peers.task import TOP, Tool

# ALS knows no time, so old events count less. In horizons.
_HALF_LIFE = 4
# `implicit` takes confidences, and advises scaling counts up to them.
_CONFIDENCE = 40


class Als(Tool):
    def train(self) -> str:
        task, events = self.task, self.task.events
        self.enter_context(threadpool_limits(1, "blas"))
        weights = 0.5 ** ((task.now - events["time"]) / (_HALF_LIFE * task.days * 86_400))
        ends, shape = (events["source"], events["target"]), (task.players, task.players)
        self._counts = csr_matrix((weights, ends), shape=shape, dtype=np.float32)
        self._counts.data = 1 + _CONFIDENCE * np.log1p(self._counts.data)
        self._model = AlternatingLeastSquares(random_state=0)
        self._model.fit(self._counts, show_progress=False)
        return f"{self._model.iterations} iterations"

    def score(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        return (self._model.user_factors[sources] * self._model.item_factors[targets]).sum(axis=1)

    def make_lists(self) -> float:
        everyone = np.arange(self.task.players)
        self._model.recommend(everyone, self._counts, TOP, filter_already_liked_items=False)
        return 1
