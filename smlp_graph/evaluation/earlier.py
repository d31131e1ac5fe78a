"""The pairs that have linked in a layer. Of a large layer, only a sample is ever in one place."""

import numpy as np

from smlp_graph.compute.arrays import Flags, Ints, by_lot, distinct, is_among, split_keys
from smlp_graph.network.multiplex import Multiplex
from smlp_graph.network.part import Part

_MOST_SAMPLED = 1_000_000


class Earlier:
    def __init__(self, history: Multiplex, layer: int) -> None:
        self._parts = history.parts.derived(_pairs, layer)
        self.count = sum(self._parts.each(len))
        #: Sorted keys.
        self.sample = self._parts.joined(_sample, _MOST_SAMPLED / max(self.count, 1))

    def has(self, keys: Ints) -> Flags:
        return self._parts.lookup(_has, (split_keys(keys)[0], keys))


def _pairs(part: Part, layer: int) -> Ints:
    return distinct(part.own(layer).keys())


def _sample(keys: Ints, share: float) -> Ints:
    return np.asarray(keys[by_lot(keys, share)])


def _has(own: Ints, sources: Ints, keys: Ints) -> Flags:
    return is_among(keys, own)
