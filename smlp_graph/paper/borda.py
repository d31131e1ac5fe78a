"""Borda's rank aggregation."""

from collections.abc import Iterable

import numpy as np

from smlp_graph.compute.arrays import Floats, run_starts


def points(votes: Floats, weights: Floats | None = None) -> Floats:
    """For each value, how many are lower; ties share the mean.

    Values equal in single precision tie, so that rounding noise casts no vote. A value
    counts as often as its weight says.

    >>> points(np.array([0.3, 0.0, 0.1 + 0.2, -1.0])).tolist()
    [2.5, 1.0, 2.5, 0.0]
    """
    with np.errstate(over="ignore"):
        votes = np.asarray(votes, dtype=np.float32)
    # Most votes are 0 and need no sorting.
    cast = np.flatnonzero(votes != 0)
    order = cast[np.argsort(votes[cast])]
    ordered = votes[order]
    starts = run_starts(ordered)
    bounds = np.append(starts, len(ordered))
    running = np.arange(len(cast) + 1) if weights is None else np.append(0, weights[order].cumsum())
    zeros = (len(votes) if weights is None else weights.sum()) - running[-1]
    middles = (running[starts] + running[bounds[1:]] - 1) / 2
    result = np.full(len(votes), running[np.count_nonzero(ordered < 0)] + (zeros - 1) / 2)
    result[order] = np.repeat(middles + zeros * (ordered[starts] > 0), np.diff(bounds))
    return result


def points_if_added(votes: Floats, ordered: Floats) -> Floats:
    """The `points` of each vote, if it alone were added to the ascending votes in `ordered`.

    >>> points_if_added(np.array([2.0, 9.0]), np.array([1.0, 2.0, 3.0])).tolist()
    [1.5, 3.0]
    """
    return (np.searchsorted(ordered, votes, "left") + np.searchsorted(ordered, votes, "right")) / 2


def borda(voters: Iterable[Floats], weights: Floats | None = None) -> Floats:
    """Each pair's points, summed over the voters."""
    return np.asarray(sum(points(votes, weights) for votes in voters))
