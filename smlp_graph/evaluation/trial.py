"""One layer after one past: the lists of pairs that every method is tested on."""

from dataclasses import dataclass

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, distinct, is_among, pair_keys, split_keys
from smlp_graph.evaluation.figures import auroc, filtered_ranks, roc_curve
from smlp_graph.forecast.groundwork import Groundwork
from smlp_graph.forecast.method import Scorer
from smlp_graph.network.candidates import all_pairs
from smlp_graph.network.multiplex import Links

NEGATIVES = 20_000
_RANKED_PAIRS = 1_200_000
_FEWEST_RANKED_SOURCES = 8


@dataclass(frozen=True)
class Outcome:
    """One method's figures in one trial. NaN marks a figure that the snapshot cannot give."""

    #: One value for each run of sampling.
    auroc: Floats
    auroc_new: Floats
    auroc_hard: float
    mrr: float
    hits_at_10: float
    roc: Floats | None


class Trial:
    """`future` holds the layer's links in the snapshot after the past."""

    def __init__(
        self,
        ground: Groundwork,
        layer: int,
        future: Links,
        runs: int,
        rng: np.random.Generator,
        ranked_sources: int | None = None,
    ) -> None:
        players = ground.past.known
        self.positives = future[(future.source < players) & (future.target < players)].keys()
        before = distinct(ground.past.whole.links[layer].keys())
        new = self.positives[~is_among(self.positives, before)]
        ever = distinct(np.concatenate([before, new]))

        active = distinct(split_keys(self.positives)[0])
        count = ranked_sources or max(_RANKED_PAIRS // max(players, 1), _FEWEST_RANKED_SOURCES)
        self.ranked_sources = np.sort(rng.permutation(active)[:count])
        ranked = pair_keys(*all_pairs(self.ranked_sources, players))
        self._is_ranked_positive = is_among(ranked, self.positives)
        lapsed = before[~is_among(before, self.positives)]
        any_negatives = [_sample_unlinked(players, self.positives, rng) for _ in range(runs)]
        new_negatives = [_sample_unlinked(players, ever, rng) for _ in range(runs)]

        # Lists overlap, and each distinct pair is scored once.
        keys = distinct(np.concatenate([ever, ranked, *any_negatives, *new_negatives]))
        self.question = ground.question(layer, *split_keys(keys))

        def contest(positives: Ints, negatives: Ints) -> tuple[Ints, int]:
            return np.searchsorted(keys, np.concatenate([positives, negatives])), len(positives)

        self._any = [contest(self.positives, negatives) for negatives in any_negatives]
        self._new = [contest(new, negatives) for negatives in new_negatives]
        self._hard = contest(self.positives, lapsed)
        self._ranked = np.searchsorted(keys, ranked)

    def judge(self, scorer: Scorer) -> Outcome:
        votes = scorer.votes(self.question)

        def scores_of(rows: Ints) -> Floats:
            # Borda is taken afresh within each list.
            return scorer.combine([voter[rows] for voter in votes])

        def sides(rows: Ints, positives: int) -> list[Floats]:
            return np.split(scores_of(rows), [positives])

        any_sides = [sides(*contest) for contest in self._any]
        has_negatives = len(any_sides[0][1]) > 0
        sources = self.question.sources[self._ranked]
        ranks = filtered_ranks(sources, scores_of(self._ranked), self._is_ranked_positive)
        return Outcome(
            np.array([auroc(*both) for both in any_sides]),
            np.array([auroc(*sides(*contest)) for contest in self._new]),
            auroc(*sides(*self._hard)),
            float((1 / ranks).mean()) if has_negatives else np.nan,
            float((ranks <= 10).mean()) if has_negatives else np.nan,
            roc_curve(*any_sides[0]) if has_negatives else None,
        )


def _sample_unlinked(players: int, linked: Ints, rng: np.random.Generator) -> Ints:
    """Keys of uniform ordered pairs outside the sorted `linked`. Exact however dense it is."""
    xs, ys = split_keys(linked)
    taken = xs.astype(np.int64) * (players - 1) + ys - (ys > xs)
    free = players * (players - 1) - len(taken)
    if not free:
        return np.zeros(0, dtype=np.int64)
    place = np.sort(rng.integers(free, size=NEGATIVES))
    place += np.searchsorted(taken - np.arange(len(taken)), place, side="right")
    sources, rest = np.divmod(place, players - 1)
    return pair_keys(sources, rest + (rest >= sources))
