"""Where each player sits in a graph. It recovers what paths of length two are too short to see,
such as the regions of a game's map."""

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.threads import in_slices, kernel

_DIMENSIONS = 32
_ITERATIONS = 6
_MOST_PLAYERS = 20_000


class Embedding:
    """The leading eigenvectors of the normalised graph among its best-connected players."""

    def __init__(self, graph: csr_array) -> None:
        strength = graph.sum(axis=1)
        chosen = np.sort(np.argsort(-strength, kind="stable")[:_MOST_PLAYERS])
        chosen = chosen[strength[chosen] > 0]
        self._row = np.full(graph.shape[0], -1, dtype=np.int32)
        self._row[chosen] = np.arange(len(chosen))
        self._vectors = np.zeros((len(chosen), _DIMENSIONS), dtype=np.float32)
        if len(chosen) <= 2 * _DIMENSIONS:
            return
        # Adding the mean strength stops small, loose clusters from taking the eigenvectors.
        scale = 1 / np.sqrt(strength[chosen] + strength[chosen].mean())
        inner = (graph[chosen][:, chosen] * scale * scale[:, None]).tocsr().astype(np.float64)
        basis = np.random.default_rng(0).standard_normal((len(chosen), _DIMENSIONS))
        for _ in range(_ITERATIONS):
            basis = inner @ (inner @ basis)
            values, rotation = np.linalg.eigh(basis.T @ basis)
            basis = basis @ (rotation / np.sqrt(np.maximum(values, 1e-12 * values[-1]) + 1e-30))
        values, rotation = np.linalg.eigh(basis.T @ (inner @ basis))
        self._values = values.astype(np.float32)
        self._vectors = (basis @ rotation).astype(np.float32)

    def similarity(self, xs: Ints, ys: Ints) -> Floats:
        """Two columns: the cosine of the positions, and the low-rank estimate of a link."""
        out = np.zeros((len(xs), 2), dtype=np.float32)
        if self._vectors.any():
            rows = self._row[xs], self._row[ys]
            tables = self._vectors, self._values
            in_slices(lambda s: _compare(*tables, rows[0][s], rows[1][s], out[s]), len(xs))
        return out


@kernel
def _compare(vectors: Floats, values: Floats, xs: Ints, ys: Ints, out: Floats) -> None:
    for pair in range(len(xs)):
        if xs[pair] < 0 or ys[pair] < 0:
            continue
        x, y = vectors[xs[pair]], vectors[ys[pair]]
        xy = xx = yy = link = np.float32(0)
        for axis in range(len(values)):
            square = values[axis] * values[axis]
            xy += x[axis] * y[axis] * square
            xx += x[axis] * x[axis] * square
            yy += y[axis] * y[axis] * square
            link += x[axis] * y[axis] * values[axis]
        out[pair, 0] = xy / np.sqrt(xx * yy + np.float32(1e-30))
        out[pair, 1] = link
