"""Pairs that are linked already, in a network without times. No model has an example of one."""

from collections.abc import Callable

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, is_among, pair_keys, split_keys
from smlp_graph.graph.hiding import FOLDS
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.models.protocol import intercept_for

# In calibrated log-odds, enough to make any probability 1.
_CERTAIN = 100
_SAMPLED = 2_000


class KnownLinks:
    """What one layer's own links add to a model's log-odds.

    A link is certain. To a model, the reverse of a link looks likely, since the two players are
    close. So those pairs are held, on average, to the share of one-way links that would have lost
    their reverse had one link in ten been lost. In a hierarchy that is nearly none.
    """

    def __init__(
        self,
        graph: TemporalGraph,
        layer: int,
        log_odds: Callable[[Ints, Ints], Floats],
        calibration: tuple[float, float],
    ) -> None:
        links, allowed = graph.multiplex.during(layer, 0, 1), graph.allowed_pairs(layer)
        self._keys, (slope, shift) = links.keys(), calibration
        self._if_linked, self._if_reversed = _CERTAIN / slope, 0.0
        reverses = np.sort(pair_keys(links.target, links.source))
        lacking = reverses[~is_among(reverses, self._keys) & allowed.has(*split_keys(reverses))]
        if len(lacking) and not allowed.is_undirected:
            mutual = is_among(reverses, self._keys).sum()
            lost = (mutual + 1) / FOLDS
            sample = lacking[:: len(lacking) // _SAMPLED + 1]
            calibrated = slope * log_odds(*split_keys(sample)) + shift
            expected = len(sample) * lost / (lost + len(lacking))
            self._if_reversed = min(intercept_for(expected, calibrated) / slope, 0)

    def shifts(self, xs: Ints, ys: Ints) -> Floats:
        is_linked, is_reversed = (is_among(pair_keys(*e), self._keys) for e in ((xs, ys), (ys, xs)))
        return np.where(is_linked, self._if_linked, is_reversed * self._if_reversed)

    def reason(self, xs: Ints, ys: Ints) -> str:
        """For the shift of one pair."""
        if is_among(pair_keys(xs, ys), self._keys)[0]:
            return "the link is in the network already"
        return "how seldom links in this layer are returned"
