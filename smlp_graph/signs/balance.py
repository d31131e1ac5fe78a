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

# In standard errors.
_FIRM = 3.0
# A hostile layer gets a − with every other, so it must be shown to oppose this share of them.
_LEAST_OPPOSED = 0.2
_LEAST_COMPARABLE, _CONTAINED = 0.1, 0.9
# Layers avoid or attract each other if they share this many times fewer or more pairs than chance.
_TELLING_OVERLAP = 1.25


class Strictness(NamedTuple):
    """By how much one kind of triangle must be commoner than another."""

    factor: float = 1.07
    standard_errors: float = 0.5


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


class _Findings(NamedTuple):
    """What each pair of layers shows by itself."""

    #: [H, F]: the standard errors by which H is shown hostile to F.
    hostility: Floats
    agree: Flags
    #: Whether something speaks against the two being friendly.
    is_suspect: Flags


def judge(counts: LayerPairCounts, strictness: Strictness | None = None) -> Verdict:
    strictness = strictness or Strictness()
    hostility, agree, is_suspect = _findings(counts, strictness)
    # Among many layers, some pair would pass by luck.
    luck = np.sqrt(np.log(max(len(agree) - 1, 1)) / 2)
    opposes = (hostility > strictness.standard_errors + luck) & (hostility > hostility.T)
    is_accused = opposes.sum(axis=1) > opposes.sum(axis=0)
    others = (counts.coincide & ~is_accused).sum(axis=1)
    is_hostile = is_accused & (opposes.sum(axis=1) >= _LEAST_OPPOSED * others)
    hostile_side = is_hostile[:, None] & ~is_hostile & counts.coincide

    is_opposed, is_firm = hostile_side | hostile_side.T, hostile_side & (hostility > _FIRM)
    # Firm hostility that fits no division of the layers leaves every agreement in doubt.
    is_suspect |= agree & (hostility[is_accused & ~is_hostile] > _FIRM).any()
    supports = np.where(is_opposed, is_firm | is_firm.T, agree)
    contradicts = np.where(is_opposed, agree, is_suspect)
    evidence = np.select([contradicts, supports], ["conflicting", "enough"], "thin")
    return Verdict(is_hostile, hostile_side, evidence)


def _findings(counts: LayerPairCounts, strictness: Strictness) -> _Findings:
    shared, (factor, needed) = counts.shared, strictness
    both = Counts(shared.seen, (shared.expected + shared.expected.T) / 2)
    avoid = _above_chance(both, 1 / _TELLING_OVERLAP) < -needed
    attract = _above_chance(both, _TELLING_OVERLAP) > _FIRM
    is_part = ratio(shared.seen, shared.seen.diagonal()[:, None]) > _CONTAINED
    # Layers that join different kinds of player make the alternation too.
    can_meet = (counts.comparable > _LEAST_COMPARABLE) & (counts.comparable.T > 0)
    can_oppose = can_meet & counts.coincide & ~(is_part | is_part.T)

    hint, shown = np.full((2, *avoid.shape), -np.inf)
    is_denied = np.zeros_like(avoid)
    for none, one, two, three in (counts.overall, counts.within_snapshots):
        steps = [_commoner(*pair, factor) for pair in ((none, one), (two, one), (two, three))]
        alternation = np.where(can_oppose, np.min(steps, axis=0), -np.inf)
        hint = np.maximum(hint, np.maximum(alternation, alternation.T))
        # Layers that join the same players, as friendly ones do, need more than that.
        is_balanced = avoid | ((none.seen > none.expected) & (two.seen > two.expected))
        shown = np.maximum(shown, np.where(is_balanced, alternation, -np.inf))
        reversal = np.maximum(_commoner(one, none, factor), _commoner(three, two, factor))
        is_denied |= ~avoid & (reversal > _FIRM)

    has_cliques = _above_chance(counts.overall.three, 2) > _FIRM
    could_meet = (can_meet | can_meet.T) & counts.coincide
    agree = (attract | (has_cliques & has_cliques.T)) & could_meet & (hint < 0) & ~avoid
    np.fill_diagonal(agree, False)
    is_suspect = (avoid & could_meet) | (hint > _FIRM)
    return _Findings(np.where(is_denied, -np.inf, shown), agree, is_suspect)


def _commoner(first: Counts, second: Counts, factor: float) -> Floats:
    """By how many standard errors seen / expected is over `factor` times higher in `first`."""
    share = ratio(factor * first.expected, factor * first.expected + second.expected)
    total = first.seen + second.seen
    deviance = _deviance(first.seen, total * share) + _deviance(second.seen, total * (1 - share))
    return np.asarray(np.sign(first.seen - total * share) * np.sqrt(deviance))


def _above_chance(counts: Counts, factor: float) -> Floats:
    """By how many standard errors more is seen than `factor` times what is expected."""
    mean = factor * counts.expected
    return np.asarray(np.sign(counts.seen - mean) * np.sqrt(_deviance(counts.seen, mean)))


def _deviance(seen: Floats, mean: Floats) -> Floats:
    return np.asarray(np.maximum(2 * (xlogy(seen, seen / (mean + 1e-9)) - seen + mean), 0))
