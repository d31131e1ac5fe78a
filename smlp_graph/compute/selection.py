"""The best few of each source's pairs."""

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints, run_starts
from smlp_graph.compute.threads import kernel


def best_per_source(sources: Ints, scores: Floats, most: int, ties: Floats | None = None) -> Ints:
    """Rows of each source's `most` highest finite scores, best first. Sources come in runs.

    Among equal scores the higher `ties` wins, and then the earlier row.
    """
    bounds = np.append(run_starts(sources), len(sources))
    scores = np.asarray(scores, dtype=np.float64)
    return _best(bounds, scores, scores if ties is None else ties.astype(np.float64), most)


def keep_best(matrix: csr_array, most: int | Ints) -> csr_array:
    """The matrix with only each row's `most` largest positive entries. The earlier wins a tie."""
    allowed = np.full(matrix.shape[0], most, dtype=np.int64)
    bounds, kept = _largest(matrix.indptr.astype(np.int64), matrix.data.astype(np.float64), allowed)
    cells = matrix.data[kept], matrix.indices[kept], bounds.astype(matrix.indptr.dtype)
    best = csr_array(cells, shape=matrix.shape)
    best.sort_indices()
    return best


@kernel
def _largest(bounds: Ints, values: Floats, most: Ints) -> tuple[Ints, Ints]:
    kept, kept_bounds = np.empty(len(values), dtype=np.int64), np.zeros_like(bounds)
    count = 0
    for row in range(len(most)):
        own = values[bounds[row] : bounds[row + 1]]
        floor, room_at_floor = 0.0, 0
        if len(own) > most[row]:
            floor = max(_nth_largest(own, most[row]), 0.0)
            room_at_floor = most[row] - np.count_nonzero(own > floor) if floor else 0
        for place in range(len(own)):
            if own[place] > floor or (own[place] == floor and room_at_floor > 0):
                room_at_floor -= own[place] == floor
                kept[count] = bounds[row] + place
                count += 1
        kept_bounds[row + 1] = count
    return kept_bounds, kept[:count]


@kernel
def _nth_largest(values: Floats, n: int) -> float:
    return float(np.partition(values, len(values) - n)[len(values) - n]) if n else np.inf


@kernel
def _best(bounds: Ints, scores: Floats, ties: Floats, most: int) -> Ints:
    chosen = np.empty(min(len(scores), most * len(bounds)), dtype=np.int64)
    count = 0
    for run in range(len(bounds) - 1):
        start, size = bounds[run], bounds[run + 1] - bounds[run]
        own = scores[start : start + size]
        floor = _nth_largest(own, most) if size > most else -np.inf
        rows = np.nonzero((own >= floor) & (own > -np.inf))[0] + start
        if len(rows) > 1:
            rows = rows[np.argsort(-ties[rows], kind="mergesort")]
            rows = rows[np.argsort(-scores[rows], kind="mergesort")]
        for row in rows[:most]:
            chosen[count] = row
            count += 1
    return chosen[:count]
