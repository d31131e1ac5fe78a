"""Lets plausible first contacts rank above a source's stale partners.

By probability alone, the tail of a list is filled with everyone that the source ever met. Those
who are worth least (their probability over the root of their place among the source's partners)
are moved down. Together they hold a small share of all partners' worth, which bounds the cost to
the head of the lists on any network.
"""

import numpy as np
from scipy.special import expit

from smlp_graph.compute.arrays import Flags, Floats, Ints, position_in_run, run_starts

#: In log-odds.
STALE_PENALTY = 4.0
_SHARE_OF_WORTH_GIVEN_UP = 0.12
_MOST_WORTH = 0.014
_PARTNERS_THAT_FILL_A_LIST = 10


def are_stale(sources: Ints, log_odds: Floats) -> Flags:
    """Which of a layer's past pairs, sorted by source, are stale.

    None is where sources have few partners on average, and a source's likeliest never is.
    """
    if len(sources) <= _PARTNERS_THAT_FILL_A_LIST * len(run_starts(sources)):
        return np.zeros(len(sources), dtype=bool)
    order = np.lexsort((-log_odds, sources))
    place = np.empty(len(order))
    place[order] = 1 + position_in_run(sources[order])
    worth = expit(log_odds) / np.sqrt(place)
    cheapest = np.argsort(worth, kind="stable")
    cheapest = cheapest[(place[cheapest] > 1) & (worth[cheapest] < _MOST_WORTH)]
    stale = np.zeros(len(order), dtype=bool)
    stale[cheapest] = np.cumsum(worth[cheapest]) <= _SHARE_OF_WORTH_GIVEN_UP * worth.sum()
    return stale
