"""How much busier than forecast a whole layer was, so that one cause is not many surprises."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, top_k

# The players furthest above their forecast are left out, lest they explain themselves away.
_FEWEST_LEFT_OUT, _SHARE_LEFT_OUT = 3, 0.01
# Added to what came and to what was expected, so that a handful of events says little.
_SMOOTHING = 10


class VolumeRatios(NamedTuple):
    """What came, over what was expected. Neither is below 1."""

    links: float
    events: float

    def at_usual_pace(self, events: Floats) -> Floats:
        """The counts without the rise in events for each link that the whole layer had."""
        return np.maximum(np.rint(events / max(self.events / self.links, 1)), 1)


def volume_ratio(actual: Sequence[Floats], expected: Sequence[Floats]) -> float:
    """From the players' counts at each end. One pile-on has many senders, so the lower counts.

    >>> usual = np.full(1_000, 2.0)
    >>> round(volume_ratio([3 * usual], [usual]), 1), volume_ratio([np.r_[900, usual[1:]]], [usual])
    (3.0, 1.0)
    """
    ratios = []
    for came, means in zip(actual, expected, strict=True):
        left_out = max(_FEWEST_LEFT_OUT, math.ceil(_SHARE_LEFT_OUT * np.count_nonzero(came)))
        is_kept = np.ones(len(came), dtype=bool)
        is_kept[top_k((came - means) / np.sqrt(means + 1), left_out)] = False
        ratios.append((came[is_kept].sum() + _SMOOTHING) / (means[is_kept].sum() + _SMOOTHING))
    return max(float(min(ratios)), 1.0)


def scaled_up(probability: Floats, more: Floats, link_ratio: float) -> tuple[Floats, Floats]:
    """The chance of any event, and the mean count beyond 1 if there is any, on a busier day."""
    probability = np.clip(probability, 1e-12, 1 - 1e-12, dtype=float)
    raised = -np.expm1(link_ratio * np.log1p(-probability))
    return raised, np.maximum(link_ratio * (1 + more) * probability / raised - 1, more)
