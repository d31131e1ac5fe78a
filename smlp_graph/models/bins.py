"""Sorts each feature's values into up to 256 bins, so that an example takes a byte for each.

Only the upper 16 bits of a value count, which is to within 1 part in 128. Its bin is then a lookup.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, Unsigned
from smlp_graph.compute.compiling import kernel

BINS = 256
_CODES = 2**16
_SAMPLED = 30_000
#: Each value of the upper bits, by its place from the most negative number to the most positive.
_BITS_IN_ORDER = np.append(np.arange(_CODES - 1, _CODES // 2 - 1, -1), np.arange(_CODES // 2))
_PLACE_OF_BITS = np.argsort(_BITS_IN_ORDER)


@dataclass(frozen=True, eq=False)
class Bins:
    #: [feature, bin]: the last place that the bin holds.
    edges: Unsigned

    @classmethod
    def fitted_to(cls, parts: Sequence[Floats]) -> "Bins":
        """From tables of [feature, example]."""
        stride = sum(part.shape[1] for part in parts) // _SAMPLED + 1
        sample = np.hstack([part[:, ::stride] for part in parts]).view(np.uint32) >> 16
        edges = np.full((len(sample), BINS), _CODES - 1, dtype=np.uint16)
        for row, bits in zip(edges, sample, strict=True):
            own = _edges(_PLACE_OF_BITS[bits])
            row[: len(own)] = own
        return cls(edges)

    @property
    def thresholds(self) -> Ints:
        """How many ways there are to split each feature."""
        return np.asarray((self.edges < _CODES - 1).sum(axis=1))

    def values(self) -> list[Floats]:
        """For each feature, a value for each of its bins, about where the bin ends."""
        bits = _BITS_IN_ORDER[self.edges].astype(np.uint32) << 16
        ends = (
            row[:count] for row, count in zip(bits.view(np.float32), self.thresholds, strict=True)
        )
        return [
            np.append(own, own[-1:] + 0.3 * np.abs(own[-1:]) if len(own) else 0).astype(float)
            for own in ends
        ]

    def of(self, features: Floats) -> Unsigned:
        """[feature, pair]."""
        return _look_up(self._table, features.view(np.uint32))

    def __reduce__(self) -> tuple[type, tuple[Unsigned]]:
        return Bins, (self.edges,)

    @cached_property
    def _table(self) -> Unsigned:
        """[feature, upper bits]."""
        sizes = np.diff(self.edges.astype(np.int64), prepend=-1).astype(np.int64)
        numbers = np.tile(np.arange(BINS, dtype=np.uint8), len(sizes))
        negative, positive = np.hsplit(np.repeat(numbers, sizes.ravel()).reshape(-1, _CODES), 2)
        return np.hstack([positive, negative[:, ::-1]])


def _edges(sample: Ints) -> Ints:
    """Halfway between a feature's values: all of them, or else those at quantiles."""
    values, counts = np.unique(sample, return_counts=True)
    # The commonest value, often 0, would otherwise take most of the quantiles.
    ranks = np.cumsum(np.minimum(counts, (len(sample) - counts.max()) // BINS + 1))[:-1]
    below = np.arange(len(ranks))
    if len(ranks) >= BINS:
        below = np.unique(np.searchsorted(ranks, np.linspace(1, ranks[-1], BINS - 1)))
    return np.asarray((values[below] + values[below + 1]) // 2)


@kernel
def _look_up(table: Unsigned, bits: Unsigned) -> Unsigned:
    bins = np.empty(bits.shape, dtype=np.uint8)
    for feature in range(len(bits)):
        for pair in range(bits.shape[1]):
            bins[feature, pair] = table[feature, np.uint32(bits[feature, pair] >> 16)]
    return bins
