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


def keep_best(matrix: csr_array, most: int) -> csr_array:
    """The matrix with only each row's `most` largest positive entries."""
    cells = matrix.tocoo()
    kept = best_per_source(cells.row, np.where(cells.data > 0, cells.data, -np.inf), most)
    return csr_array((cells.data[kept], (cells.row[kept], cells.col[kept])), shape=matrix.shape)


@kernel
def _best(bounds: Ints, scores: Floats, ties: Floats, most: int) -> Ints:
    chosen = np.empty(min(len(scores), most * len(bounds)), dtype=np.int64)
    count = 0
    for run in range(len(bounds) - 1):
        start, size = bounds[run], bounds[run + 1] - bounds[run]
        own = scores[start : start + size]
        floor = np.partition(own, size - most)[size - most] if size > most else -np.inf
        rows = np.nonzero((own >= floor) & (own > -np.inf))[0] + start
        if len(rows) > 1:
            rows = rows[np.argsort(-ties[rows], kind="mergesort")]
            rows = rows[np.argsort(-scores[rows], kind="mergesort")]
        for row in rows[:most]:
            chosen[count] = row
            count += 1
    return chosen[:count]
