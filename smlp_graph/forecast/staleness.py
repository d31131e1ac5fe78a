"""Lets plausible first contacts rank above a source's stale partners.

By probability alone, the tail of a list is filled with everyone that the source ever met. Those
who are worth least (their probability over the root of their place among the source's partners)
are moved down. Together they hold a small share of all partners' worth, which bounds the cost to
the head of the lists on any network.
"""

import numpy as np
from scipy.special import expit

from smlp_graph.arrays import Flags, Floats, Ints, position_in_run

#: In log-odds.
STALE_PENALTY = 4.0
_SHARE_OF_WORTH_GIVEN_UP = 0.12
_MOST_WORTH = 0.014


def are_stale(sources: Ints, log_odds: Floats) -> Flags:
    """Which of a layer's past pairs are stale. A source's likeliest partner never is."""
    order = np.lexsort((-log_odds, sources))
    place = np.empty(len(order))
    place[order] = 1 + position_in_run(sources[order])
    worth = expit(log_odds) / np.sqrt(place)
    cheapest = np.argsort(worth, kind="stable")
    cheapest = cheapest[(place[cheapest] > 1) & (worth[cheapest] < _MOST_WORTH)]
    stale = np.zeros(len(order), dtype=bool)
    stale[cheapest] = np.cumsum(worth[cheapest]) <= _SHARE_OF_WORTH_GIVEN_UP * worth.sum()
    return stale
