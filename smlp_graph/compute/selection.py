"""The best few of each source's pairs."""

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints, run_starts
from smlp_graph.compute.compiling import kernel


def best_per_source(sources: Ints, scores: Floats, most: int, ties: Floats | None = None) -> Ints:
    """Rows of each source's `most` highest finite scores, best first. Sources come in runs.

    Among equal scores the higher `ties` wins, and then the earlier row.
    """
    bounds = np.append(run_starts(sources), len(sources))
    scores = np.asarray(scores, dtype=np.float64)
    return _best(bounds, scores, scores if ties is None else ties.astype(np.float64), most)


def keep_best(matrix: csr_array, most: int | Ints) -> csr_array:
    """The matrix with only each row's `most` largest positive entries. The earlier wins a tie."""
    bounds, kept = largest_in_rows(matrix.indptr, matrix.data, most)
    best = csr_array((matrix.data[kept], matrix.indices[kept], bounds), shape=matrix.shape)
    best.sort_indices()
    return best


def largest_in_rows(bounds: Ints, values: Floats, most: int | Ints) -> tuple[Ints, Ints]:
    """The bounds of the rows that `keep_best` leaves, and the places of their entries."""
    return _largest(bounds, values, np.full(len(bounds) - 1, most, dtype=np.int32))


@kernel
def _largest(bounds: Ints, values: Floats, most: Ints) -> tuple[Ints, Ints]:
    kept, kept_bounds = np.empty(len(values), dtype=np.int64), np.zeros_like(bounds)
    heap, count = np.empty_like(values), 0
    for row in range(len(most)):
        start, stop, floor, room_at_floor = bounds[row], bounds[row + 1], 0.0, 0
        if stop - start > most[row]:
            floor = max(_nth_largest(values[start:stop], heap[: most[row]]), 0.0)
            for value in heap[: most[row] if floor else 0]:
                room_at_floor += value == floor
        for place in range(start, stop):
            if values[place] > floor or (values[place] == floor and room_at_floor > 0):
                room_at_floor -= values[place] == floor
                kept[count] = place
                count += 1
        kept_bounds[row + 1] = count
    return kept_bounds, kept[:count]


@kernel
def _nth_largest(values: Floats, heap: Floats) -> float:
    """Leaves the largest values in `heap`, and returns the least of those.

    Most of a long row fails one comparison. `np.partition` is slower there, and slow to compile.
    """
    if not len(heap):
        return np.inf
    heap[:] = -np.inf
    for value in values:
        if value > heap[0]:
            at, child = 0, 1
            while child < len(heap):
                child += heap[min(child + 1, len(heap) - 1)] < heap[child]
                if heap[child] >= value:
                    break
                heap[at] = heap[child]
                at, child = child, 2 * child + 1
            heap[at] = value
    return float(heap[0])


@kernel
def _best(bounds: Ints, scores: Floats, ties: Floats, most: int) -> Ints:
    chosen = np.empty(min(len(scores), most * len(bounds)), dtype=np.int64)
    count = 0
    for run in range(len(bounds) - 1):
        start, size = bounds[run], bounds[run + 1] - bounds[run]
        own = scores[start : start + size]
        floor = _nth_largest(own, np.empty(most)) if size > most else -np.inf
        rows = np.nonzero((own >= floor) & (own > -np.inf))[0] + start
        if len(rows) > 1:
            rows = rows[np.argsort(-ties[rows], kind="mergesort")]
            rows = rows[np.argsort(-scores[rows], kind="mergesort")]
        for row in rows[:most]:
            chosen[count] = row
            count += 1
    return chosen[:count]
