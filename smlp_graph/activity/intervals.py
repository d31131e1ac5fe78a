"""The distribution of a count: 0, or else 1 and a negative binomial number more."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaln

from smlp_graph.compute.arrays import Floats, Ints

COVERAGE = 0.8

#: The sizes that are tried. The smaller, the burstier; the largest is nearly Poisson.
_SIZES = np.geomspace(0.05, 200, 13)
#: Counts whose means are between two of these share a size.
_BANDS = np.array([0.5, 1.5, 4, 12, 40, 150])
# A band takes the size of those around it, unless it has many more examples than this.
_BORROWED_EXAMPLES = 20


@dataclass(frozen=True, eq=False)
class HurdleCount:
    #: The chance that it is not 0.
    probability: Floats
    #: If it is not, the mean and the negative binomial's size for what it has beyond 1.
    more: Floats
    size: Floats

    @property
    def mean(self) -> Floats:
        return self.probability * (1 + self.more)

    def at_most(self, counts: Ints) -> Floats:
        """The chance of no more than so many."""
        rest = betainc(self.size, np.maximum(counts, 1), self.size / (self.size + self.more))
        return np.where(counts < 0, 0, 1 - self.probability * (1 - rest * (counts > 0)))

    def interval(self) -> tuple[Ints, Ints]:
        """Whole numbers that hold it with a chance of at least `COVERAGE`, ends included.

        Up to half of the rest lies below. What the lower end leaves unused goes above.

        >>> HurdleCount(np.array([0.1, 1.0]), np.full(2, 99.0), np.full(2, 1e9)).interval()
        (array([ 0, 87]), array([  0, 112]))
        """
        low = self._quantile(np.full(len(self.more), (1 - COVERAGE) / 2))
        return low, self._quantile(COVERAGE + self.at_most(low - 1))

    def _quantile(self, levels: Floats) -> Ints:
        """By bisection, from a bound that Cantelli's inequality gives."""
        spread = np.sqrt((self.more + self.more**2 / self.size) * levels / (1 - levels))
        low = (levels > 1 - self.probability).astype(np.int64)
        high = low * np.ceil(1 + self.more + spread).astype(np.int64)
        while len(rows := np.flatnonzero(low < high)):
            middle = (low[rows] + high[rows]) // 2
            some = HurdleCount(self.probability[rows], self.more[rows], self.size[rows])
            is_enough = some.at_most(middle) >= levels[rows]
            high[rows[is_enough]], low[rows[~is_enough]] = middle[is_enough], middle[~is_enough] + 1
        return low


class FittedCounts(NamedTuple):
    """Examples of a count beyond 1, each with the mean that a model gave it."""

    counts: Floats
    means: Floats
    weights: Floats
    #: Such as a layer. They are numbered from 0 to `groups - 1`.
    group: Ints
    groups: int


@dataclass(frozen=True, eq=False)
class Dispersion:
    """The negative binomial's size, by group of examples and by band of the mean."""

    sizes: Floats

    @classmethod
    def fit(cls, examples: FittedCounts) -> "Dispersion":
        """By maximum likelihood."""
        counts, means, weights, group, groups = examples
        bands = len(_BANDS) + 1
        cells = group * bands + np.searchsorted(_BANDS, means)
        columns = [weights, *(weights * _log_likelihood(counts, means, size) for size in _SIZES)]
        sums = np.array([np.bincount(cells, own, groups * bands) for own in columns], float)
        sums = sums.reshape(-1, groups, bands)
        by_band = _borrowing(sums.sum(axis=1, keepdims=True), sums.sum(axis=(1, 2), keepdims=True))
        return cls(_SIZES[_borrowing(sums, by_band)[1:].argmax(axis=0)])

    def size(self, group: int, means: Floats) -> Floats:
        return np.asarray(self.sizes[group, np.searchsorted(_BANDS, means)])


def _borrowing(sums: Floats, wider: Floats) -> Floats:
    """The first of each is the examples' weight."""
    return np.asarray(sums + wider * _BORROWED_EXAMPLES / (wider[0] + _BORROWED_EXAMPLES))


def _log_likelihood(counts: Floats, means: Floats, size: float) -> Floats:
    """Less the terms that do not depend on the size."""
    of_gammas = gammaln(counts + size) - gammaln(size)
    return np.asarray(of_gammas + size * np.log(size) - (counts + size) * np.log(size + means))
