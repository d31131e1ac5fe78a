"""How far a mean reciprocal rank could be off, and which differences are more than noise."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import stdtrit

from smlp_graph.compute.arrays import Floats, Ints, numbered, pair_keys

_CONFIDENCE = 0.95


def margin(sources: Sequence[Ints], values: Sequence[Floats]) -> float:
    """Half the interval of the mean over snapshots of each one's mean value.

    One source's links are alike, in all snapshots, and so are one snapshot's. The variance
    therefore has a part for each, as in Cameron, Gelbach and Miller (2011), and Satterthwaite's
    degrees of freedom. NaN with fewer than two sources.
    """
    if not values:
        return np.nan
    snapshots, means = len(values), np.array([own.mean() for own in values])
    pulls = np.concatenate([(own - own.mean()) / len(own) for own in values]) / snapshots
    source = np.concatenate(sources)
    snapshot = np.repeat(np.arange(snapshots), list(map(len, values)))
    of_sources, count = _variance(source, pulls)
    if count < 2:
        return np.nan
    parts = [(of_sources, count - 1)]
    if snapshots > 1:
        # Snapshots' means would differ by this much from their sources alone.
        explained, _ = _variance(pair_keys(snapshot, source), pulls)
        between = means.var(ddof=1) / snapshots
        parts = [
            (max(of_sources - explained, 0), count - 1),
            (between, snapshots - 1) if between > explained else (explained, count - 1),
        ]
    if not (variance := sum(part for part, _ in parts)):
        return 0.0
    freedom = 1 / sum((part / variance) ** 2 / degrees for part, degrees in parts)
    return float(stdtrit(freedom, (1 + _CONFIDENCE) / 2) * np.sqrt(variance))


def leaders(sources: Sequence[Ints], values: Mapping[str, Sequence[Floats]]) -> list[str]:
    """The best method, and then those that a comparison on the same links cannot tell from it."""
    if not sources:
        return []
    means = {name: np.mean([own.mean() for own in each]) for name, each in values.items()}
    best, *others = sorted(means, key=lambda name: -means[name])

    def is_beaten(name: str) -> bool:
        gaps = [ours - theirs for ours, theirs in zip(values[best], values[name], strict=True)]
        return bool(means[best] - means[name] > margin(sources, gaps))

    return [best, *(name for name in others if not is_beaten(name))]


def _variance(groups: Ints, pulls: Floats) -> tuple[float, int]:
    """Of a sum whose groups are independent, and their number."""
    totals = np.bincount(numbered(groups)[1], pulls)
    return float(totals @ totals) * len(totals) / max(len(totals) - 1, 1), len(totals)
