"""Borda's rank aggregation."""

from collections.abc import Iterable

import numpy as np

from smlp_graph.compute.arrays import Floats, run_starts


def points(votes: Floats) -> Floats:
    """For each value, how many are lower; ties share the mean.

    Values equal in single precision tie, so that rounding noise casts no vote.

    >>> points(np.array([0.3, 0.0, 0.1 + 0.2, -1.0])).tolist()
    [2.5, 1.0, 2.5, 0.0]
    """
    with np.errstate(over="ignore"):
        votes = np.asarray(votes, dtype=np.float32)
    # Most votes are 0 and need no sorting.
    cast = np.flatnonzero(votes != 0)
    zeros = len(votes) - len(cast)
    order = cast[np.argsort(votes[cast])]
    ordered = votes[order]
    starts = run_starts(ordered)
    sizes = np.diff(starts, append=len(ordered))
    result = np.full(len(votes), np.count_nonzero(ordered < 0) + (zeros - 1) / 2)
    result[order] = np.repeat(starts + (sizes - 1) / 2 + zeros * (ordered[starts] > 0), sizes)
    return result


def borda(voters: Iterable[Floats]) -> Floats:
    """Each pair's points, summed over the voters."""
    return np.asarray(sum(points(votes) for votes in voters))
