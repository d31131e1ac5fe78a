"""Where each player sits in a graph. It recovers what paths of length two are too short to see,
such as the regions of a game's map."""

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.threads import kernel

_DIMENSIONS = 32
_ITERATIONS = 6
_MOST_PLAYERS = 20_000


class Embedding:
    """The leading eigenvectors of the normalised graph among its best-connected players."""

    def __init__(self, graph: csr_array) -> None:
        strength = graph @ np.ones(graph.shape[0], dtype=np.float32)
        chosen = np.flatnonzero(strength > 0)
        if len(chosen) > _MOST_PLAYERS:
            chosen = np.sort(chosen[np.argsort(-strength[chosen], kind="stable")[:_MOST_PLAYERS]])
        # The last place is for players who came later.
        self._row = np.full(graph.shape[0] + 1, -1, dtype=np.int32)
        self._values = np.zeros(_DIMENSIONS, dtype=np.float32)
        self._vectors = np.zeros((0, _DIMENSIONS), dtype=np.float32)
        if len(chosen) <= 2 * _DIMENSIONS:
            return
        self._row[chosen] = np.arange(len(chosen))
        # Adding the mean strength stops small, loose clusters from taking the eigenvectors.
        scale = 1 / np.sqrt(strength[chosen] + strength[chosen].mean())
        inner = _among(graph.indptr, graph.indices, graph.data, chosen, self._row, scale)
        basis: Floats = np.random.default_rng(0).standard_normal((len(chosen), _DIMENSIONS))
        for _ in range(_ITERATIONS):
            # The products are most of the work, and need less precision than the rest.
            basis = _product(*inner, _product(*inner, basis.astype(np.float32))).astype(float)
            values, rotation = np.linalg.eigh(basis.T @ basis)
            basis = basis @ (rotation / np.sqrt(np.maximum(values, 1e-12 * values[-1]) + 1e-30))
        values, rotation = np.linalg.eigh(basis.T @ _product(*inner, basis.astype(np.float32)))
        self._values = values.astype(np.float32)
        self._vectors = (basis @ rotation).astype(np.float32)

    def compare(self, xs: Ints, ys: Ints, out: Floats) -> None:
        """Fills two rows: the cosine of the positions, and the low-rank estimate of a link."""
        rows = self._row.take(xs, mode="clip"), self._row.take(ys, mode="clip")
        _compare(self._vectors, self._values, *rows, out)


@kernel
def _among(
    bounds: Ints, columns: Ints, values: Floats, chosen: Ints, row_of: Ints, scale: Floats
) -> tuple[Ints, Ints, Floats]:
    """The chosen players' part of a matrix, scaled on both sides and without its zeros."""
    inner_bounds = np.zeros(len(chosen) + 1, dtype=np.int64)
    inner_columns, inner_values = np.empty(len(columns), dtype=np.int32), np.empty_like(values)
    count = 0
    for row in range(len(chosen)):
        for entry in range(bounds[chosen[row]], bounds[chosen[row] + 1]):
            column = row_of[columns[entry]]
            if values[entry] and column >= 0:
                inner_columns[count] = column
                inner_values[count] = values[entry] * scale[row] * scale[column]
                count += 1
        inner_bounds[row + 1] = count
    return inner_bounds, inner_columns[:count], inner_values[:count]


@kernel
def _product(bounds: Ints, columns: Ints, values: Floats, basis: Floats) -> Floats:
    out = np.zeros_like(basis)
    for row in range(len(out)):
        for entry in range(bounds[row], bounds[row + 1]):
            value, column = values[entry], columns[entry]
            for axis in range(basis.shape[1]):
                out[row, axis] += value * basis[column, axis]
    return out


@kernel
def _compare(vectors: Floats, values: Floats, xs: Ints, ys: Ints, out: Floats) -> None:
    for pair in range(len(xs)):
        xy = xx = yy = link = np.float32(0)
        if xs[pair] >= 0 and ys[pair] >= 0:
            for axis in range(len(values)):
                x, y = vectors[xs[pair], axis] * values[axis], vectors[ys[pair], axis]
                link += x * y
                y *= values[axis]
                xy, xx, yy = xy + x * y, xx + x * x, yy + y * y
        out[0, pair] = xy / np.sqrt(xx * yy + np.float32(1e-30))
        out[1, pair] = link
