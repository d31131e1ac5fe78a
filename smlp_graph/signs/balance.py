"""The default sign rule: structural balance, tested against what the players' degrees give.

If H is hostile and F friendly, triangles with no side or two sides in H are commoner, beside
chance, than those with one or three. Two friendly layers give no such alternation.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from smlp_graph.compute.arrays import Flags, Floats, ratio
from smlp_graph.signs.triangles import Counts

#: One kind of triangle must be so many times commoner than another.
FACTOR = 1.07
# In standard errors.
_NEEDED, _FIRM = 0.5, 3.0
# A hostile layer gets a − with every other, so it must be shown to oppose this share of them.
_LEAST_OPPOSED = 0.2
_LEAST_COMPARABLE, _CONTAINED = 0.1, 0.9
# Layers avoid or attract each other if they share this many times fewer or more pairs than chance.
_TELLING_OVERLAP = 1.25


class Triangles(NamedTuple):
    """[H, F]: the triangles of two layers, by how many of their sides are in H."""

    none: Counts
    one: Counts
    two: Counts
    three: Counts

    @classmethod
    def of(cls, closed: Counts, by_itself: Counts) -> "Triangles":
        """From [p, r] tables of p's paths: those that r closes, and those that p does."""
        # A triangle within one layer closes three paths.
        own = Counts(by_itself.seen / 3, by_itself.expected / 3)
        return cls(own.reversed(), closed.reversed(), closed, own)

    def alternation(self) -> Floats:
        """The standard errors by which the weakest of the balance test's three steps holds."""
        none, one, two, three = self
        steps = [_commoner(*pair) for pair in ((none, one), (two, one), (two, three))]
        return np.asarray(np.min(steps, axis=0))

    def with_chance_scaled(self, factors: Floats) -> "Triangles":
        """[p, r]: by how much, for the triangles with two sides in p and one in r."""
        own = np.broadcast_to(factors.diagonal()[:, None], factors.shape)
        by_kind = zip(self, (own.T, factors.T, factors, own), strict=True)
        return Triangles(*(Counts(kind.seen, kind.expected * by) for kind, by in by_kind))

    def no_surer_than(self, distinct: "Triangles") -> "Triangles":
        """A triangle that lasts for many snapshots is still one piece of evidence."""
        shares = (
            np.minimum((once.seen + 1) / (own.seen + 1), 1)
            for own, once in zip(self, distinct, strict=True)
        )
        return Triangles(*(Counts(*(np.array(c) * s)) for c, s in zip(self, shares, strict=True)))


class LayerPairCounts(NamedTuple):
    """All that the rule goes by."""

    overall: Triangles
    within_snapshots: Triangles
    #: [a, b]: a's pairs that b has too.
    shared: Counts
    #: [a, b]: the share of a's pairs that b could have had.
    comparable: Floats
    #: Whether the two have links in a same snapshot.
    coincide: Flags


class Verdict(NamedTuple):
    is_hostile: Flags
    #: [layer, other]: whether `layer` is the hostile side of an opposed pair.
    hostile_side: Flags
    evidence: NDArray[np.str_]


class PairwiseBalance(NamedTuple):
    """What each pair of layers shows by itself."""

    #: [H, F]: the standard errors by which H is shown hostile to F.
    hostility: Floats
    #: [H, F]: whether their triangles firmly go the other way.
    is_denied: Flags
    agree: Flags
    #: Whether something speaks against the two going together.
    is_doubtful: Flags
    coincide: Flags

    def apparently_hostile(self) -> Flags:
        """The layers that oppose more than oppose them, and enough of the others."""
        opposed = self._opposes().sum(axis=1)
        others = (self.coincide & ~self._is_accused()).sum(axis=1)
        return np.asarray(self._is_accused() & (opposed >= _LEAST_OPPOSED * others))

    def verdict(self, is_hostile: Flags) -> Verdict:
        hostile_side = is_hostile[:, None] & ~is_hostile & self.coincide
        is_opposed = hostile_side | hostile_side.T
        is_firm = hostile_side & (self.hostility > _FIRM)
        # Firm hostility that fits no division of the layers leaves every agreement in doubt.
        is_unexplained = (self.hostility[self._is_accused() & ~is_hostile] > _FIRM).any()
        supports = np.where(is_opposed, is_firm | is_firm.T, self.agree)
        is_doubtful = self.is_doubtful | (self.agree & is_unexplained)
        contradicts = np.where(is_opposed, self.agree, is_doubtful)
        evidence = np.select([contradicts, supports], ["conflicting", "enough"], "thin")
        return Verdict(is_hostile, hostile_side, evidence)

    def _opposes(self) -> Flags:
        # Among many layers, some pair would pass by luck.
        luck = np.sqrt(np.log(max(len(self.agree) - 1, 1)) / 2)
        return np.asarray((self.hostility > _NEEDED + luck) & (self.hostility > self.hostility.T))

    def _is_accused(self) -> Flags:
        opposes = self._opposes()
        return np.asarray(opposes.sum(axis=1) > opposes.sum(axis=0))


def examine(counts: LayerPairCounts) -> PairwiseBalance:
    shared = counts.shared
    both = Counts(shared.seen, (shared.expected + shared.expected.T) / 2)
    avoid = _above_chance(both, 1 / _TELLING_OVERLAP) < -_NEEDED
    attract = _above_chance(both, _TELLING_OVERLAP) > _FIRM
    is_part = ratio(shared.seen, shared.seen.diagonal()[:, None]) > _CONTAINED
    # Layers that join different kinds of player make the alternation too.
    can_meet = (counts.comparable > _LEAST_COMPARABLE) & (counts.comparable.T > 0)
    can_oppose = can_meet & counts.coincide & ~(is_part | is_part.T)

    hint, shown = np.full((2, *avoid.shape), -np.inf)
    is_denied = np.zeros_like(avoid)
    for triangles in (counts.overall, counts.within_snapshots):
        none, one, two, three = triangles
        alternation = np.where(can_oppose, triangles.alternation(), -np.inf)
        hint = np.maximum(hint, np.maximum(alternation, alternation.T))
        # Layers that join the same players, as friendly ones do, need more than that.
        is_balanced = avoid | ((none.seen > none.expected) & (two.seen > two.expected))
        shown = np.maximum(shown, np.where(is_balanced, alternation, -np.inf))
        reversal = np.maximum(_commoner(one, none), _commoner(three, two))
        is_denied |= ~avoid & (reversal > _FIRM)

    has_cliques = _above_chance(counts.overall.three, 2) > _FIRM
    could_meet = (can_meet | can_meet.T) & counts.coincide
    agree = (attract | (has_cliques & has_cliques.T)) & could_meet & (hint < 0) & ~avoid
    np.fill_diagonal(agree, False)
    is_doubtful = (avoid & could_meet) | (hint > _FIRM)
    hostility = np.where(is_denied, -np.inf, shown)
    return PairwiseBalance(hostility, is_denied & can_oppose, agree, is_doubtful, counts.coincide)


def _commoner(first: Counts, second: Counts) -> Floats:
    """By how many standard errors seen / expected is over `FACTOR` times higher in `first`."""
    share = ratio(FACTOR * first.expected, FACTOR * first.expected + second.expected)
    total = first.seen + second.seen
    deviance = _deviance(first.seen, total * share) + _deviance(second.seen, total * (1 - share))
    return np.asarray(np.sign(first.seen - total * share) * np.sqrt(deviance))


def _above_chance(counts: Counts, factor: float) -> Floats:
    """By how many standard errors more is seen than `factor` times what is expected."""
    mean = factor * counts.expected
    return np.asarray(np.sign(counts.seen - mean) * np.sqrt(_deviance(counts.seen, mean)))


def _deviance(seen: Floats, mean: Floats) -> Floats:
    return np.asarray(np.maximum(2 * (xlogy(seen, seen / (mean + 1e-9)) - seen + mean), 0))
