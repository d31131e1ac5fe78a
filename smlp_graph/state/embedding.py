"""Where each player sits in a graph. It recovers what paths of length two are too short to see,
such as the regions of a game's map."""

from functools import cache

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, places_in, top_k
from smlp_graph.compute.compiling import kernel
from smlp_graph.execution.matrix import PlayerMatrix, RowBlock

_DIMENSIONS = 32
_ITERATIONS = 6
_MOST_PLAYERS = 20_000


class Embedding:
    """The leading eigenvectors of the normalised graph among its best-connected players."""

    def __init__(self, graph: PlayerMatrix) -> None:
        strength = graph.blocks.concatenate(_strength)
        chosen = np.flatnonzero(strength > 0)
        if len(chosen) > _MOST_PLAYERS:
            chosen = np.sort(top_k(strength, _MOST_PLAYERS)).astype(np.int64)
        self._players = chosen[:0]
        self._values = np.zeros(_DIMENSIONS, dtype=np.float32)
        self._vectors = np.zeros((0, _DIMENSIONS), dtype=np.float32)
        if len(chosen) <= 2 * _DIMENSIONS:
            return
        self._players = chosen
        # Adding the mean strength stops small, loose clusters from taking the eigenvectors.
        scale = 1 / np.sqrt(strength[chosen] + strength[chosen].mean())
        pieces = graph.blocks.map(_inner, chosen, scale)
        sizes, columns, weights = map(np.concatenate, zip(*pieces, strict=True))
        del pieces
        inner = np.append(0, np.cumsum(sizes)), columns, weights
        basis: Floats = _random_start()[: len(chosen)]
        for _ in range(_ITERATIONS):
            # The products are most of the work, and need less precision than the rest.
            basis = _product(*inner, _product(*inner, basis.astype(np.float32))).astype(float)
            values, rotation = np.linalg.eigh(basis.T @ basis)
            basis = basis @ (rotation / np.sqrt(np.maximum(values, 1e-12 * values[-1]) + 1e-30))
        values, rotation = np.linalg.eigh(basis.T @ _product(*inner, basis.astype(np.float32)))
        self._values = values.astype(np.float32)
        self._vectors = (basis @ rotation).astype(np.float32)

    def places_of(self, players: Ints) -> Ints:
        """For `compare`. Those without a position get -1."""
        return places_in(players, self._players)

    def compare(self, xs: Ints, ys: Ints, out: Floats) -> None:
        """Fills two rows: the cosine of the positions, and the low-rank estimate of a link."""
        _compare(self._vectors, self._values, xs, ys, out)


@cache
def _random_start() -> Floats:
    start = np.random.default_rng(0).standard_normal((_MOST_PLAYERS, _DIMENSIONS))
    return start.astype(np.float32)


def _strength(graph: RowBlock) -> Floats:
    return np.asarray(graph.matrix @ np.ones(graph.matrix.shape[1], dtype=np.float32))


def _inner(graph: RowBlock, chosen: Ints, scale: Floats) -> tuple[Ints, Ints, Floats]:
    """The block's rows of the chosen players' matrix: their sizes, columns and values."""
    matrix, place_of = graph.matrix, np.full(graph.matrix.shape[1], -1, dtype=np.int32)
    place_of[chosen] = np.arange(len(chosen))
    places = place_of[graph.first : graph.first + len(graph.players)]
    return _among(matrix.indptr, matrix.indices, matrix.data, places, place_of, scale)


@kernel
def _among(
    bounds: Ints, columns: Ints, values: Floats, of_row: Ints, of_column: Ints, scale: Floats
) -> tuple[Ints, Ints, Floats]:
    """The rows and columns that have a place, scaled on both sides and without their zeros."""
    rows = np.flatnonzero(of_row >= 0)
    sizes, count = np.zeros(len(rows), dtype=np.int64), 0
    inner_columns, inner_values = np.empty(len(columns), dtype=np.int32), np.empty_like(values)
    for place, row in enumerate(rows):
        for entry in range(bounds[row], bounds[row + 1]):
            column = of_column[columns[entry]]
            if values[entry] and column >= 0:
                inner_columns[count] = column
                inner_values[count] = values[entry] * scale[of_row[row]] * scale[column]
                sizes[place] += 1
                count += 1
    return sizes, inner_columns[:count], inner_values[:count]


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
