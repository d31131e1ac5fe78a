"""One layer after one cutoff: the lists of pairs that every method is tested on."""

from dataclasses import dataclass

import numpy as np

from smlp_graph.compute.arrays import Flags, Floats, Ints, distinct, is_among, pair_keys, split_keys
from smlp_graph.compute.figures import auroc, log_loss, roc_curve
from smlp_graph.evaluation.historical_pairs import HistoricalPairs
from smlp_graph.evaluation.newcomers import ArrivingPlayers, RankingWithNewcomers
from smlp_graph.evaluation.ranking import Ranking, Ranks
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.method import Scorer
from smlp_graph.graph.allowed_pairs import AllowedPairs
from smlp_graph.graph.links import Links

NEGATIVES = 20_000


@dataclass(frozen=True)
class Outcome:
    """One method's figures in one fold. NaN marks a figure that the snapshot cannot give."""

    #: One value for each run of sampling.
    auroc: Floats
    auroc_new: Floats
    auroc_hard: float
    #: Empty where there is no pair to rank a link against.
    ranks: Ranks
    log_loss: float
    roc: Floats | None
    mrr_all: float

    @property
    def mrr(self) -> float:
        return _mean(1 / self.ranks.every)

    @property
    def mrr_new(self) -> float:
        return _mean(1 / self.ranks.new)

    @property
    def hits_at_10(self) -> float:
        return _mean(self.ranks.every <= 10)


class EvaluationFold:
    """`future` holds the layer's links in the span after the cutoff, one for each pair."""

    def __init__(
        self,
        context: ForecastContext,
        layer: int,
        future: Links,
        runs: int,
        rng: np.random.Generator,
        ranked_sources: int | None,
        newcomers: ArrivingPlayers,
    ) -> None:
        players, allowed = context.graph.known, context.graph.allowed_pairs(layer)
        self.positives = future[(future.source < players) & (future.target < players)].keys()
        before = HistoricalPairs(
            context.graph.multiplex, layer, context.config.limits.historical_pairs
        )
        new = self.positives[~before.has(self.positives)]
        ever = distinct(np.concatenate([before.sample, self.positives]))

        self.ranking = Ranking(context, layer, self.positives, before, ranked_sources, rng)
        self._with_newcomers = RankingWithNewcomers(
            context, layer, future, newcomers, self.ranking, rng.spawn(1)[0]
        )
        lapsed = before.sample[~is_among(before.sample, self.positives)]
        any_negatives = [_sample_unlinked(allowed, self.positives, rng) for _ in range(runs)]
        new_negatives = [_sample_unlinked(allowed, ever, rng) for _ in range(runs)]
        new_negatives = [keys[~before.has(keys)] for keys in new_negatives]
        self._pairs = allowed.distinct_pairs
        if not context.graph.has_times:
            # Without times a visible link has not lapsed, and is no negative.
            any_negatives, lapsed = new_negatives, lapsed[:0]
            self._pairs -= before.count

        # Lists overlap, and each distinct pair is scored once.
        keys = distinct(np.concatenate([ever, self.ranking.keys, *any_negatives, *new_negatives]))
        self.batch = context.batch(layer, *split_keys(keys))

        def contest(positives: Ints, negatives: Ints) -> tuple[Ints, int]:
            return np.searchsorted(keys, np.concatenate([positives, negatives])), len(positives)

        self._any = [contest(self.positives, negatives) for negatives in any_negatives]
        self._new = [contest(new, negatives) for negatives in new_negatives]
        self._hard = contest(self.positives, lapsed)
        self._ranked = np.searchsorted(keys, self.ranking.keys)
        self._lapsed_each = (before.count - len(self.positives) + len(new)) / max(len(lapsed), 1)
        self._strata = [
            np.searchsorted(keys, own[allowed.has(*split_keys(own))])
            for own in (self.positives, lapsed, np.concatenate(new_negatives))
        ]

    def judge(self, scorer: Scorer) -> Outcome:
        votes = scorer.votes(self.batch)

        def scores_of(rows: Ints, weights: Floats | None = None) -> Floats:
            # Borda is taken afresh within each list.
            return scorer.combine([voter[rows] for voter in votes], weights)

        def sides(rows: Ints, positives: int) -> list[Floats]:
            return np.split(scores_of(rows), [positives])

        any_sides = [sides(*contest) for contest in self._any]
        ranks, loss, mrr_all = Ranks(np.zeros(0), np.zeros(0)), np.nan, np.nan
        if has_negatives := len(any_sides[0][1]) > 0:
            scores = scores_of(self._ranked, self.ranking.weights)
            ranks = self.ranking.ranks(scores)
            mrr_all = self._with_newcomers.mrr(scorer, ranks.every, scores[self.ranking.is_link])
        if scorer.method.gives_probabilities:
            linked, lapsed, sampled = (
                scorer.probabilities(self.batch.layer, scores_of(rows)) for rows in self._strata
            )
            loss = log_loss(linked, lapsed, sampled, self._pairs, self._lapsed_each)
        return Outcome(
            np.array([auroc(*both) for both in any_sides]),
            np.array([auroc(*sides(*contest)) for contest in self._new]),
            auroc(*sides(*self._hard)),
            ranks,
            loss,
            roc_curve(*any_sides[0]) if has_negatives else None,
            mrr_all,
        )


def _mean(values: Floats | Flags) -> float:
    return float(values.mean()) if len(values) else np.nan


def _sample_unlinked(allowed: AllowedPairs, linked: Ints, rng: np.random.Generator) -> Ints:
    """Keys of uniform possible pairs outside the sorted `linked`."""
    if allowed.is_unrestricted and not allowed.is_undirected:
        return _sample_ordered(allowed.players, linked, rng)

    def unlinked(xs: Ints, ys: Ints) -> Ints:
        keys = allowed.keys(xs, ys)[allowed.has(xs, ys)]
        return keys[~is_among(keys, linked)]

    if allowed.count <= 4 * (len(linked) + allowed.players):
        free = unlinked(*allowed.pairs_of(np.flatnonzero(allowed.may_send)))
        return np.sort(rng.choice(free, NEGATIVES)) if len(free) else free
    # Over half of all draws are then kept.
    return np.sort(unlinked(*allowed.draw(3 * NEGATIVES, rng))[:NEGATIVES])


def _sample_ordered(players: int, linked: Ints, rng: np.random.Generator) -> Ints:
    """Among all ordered pairs. Exact however dense `linked` is."""
    xs, ys = split_keys(linked)
    taken = xs.astype(np.int64) * (players - 1) + ys - (ys > xs)
    free = players * (players - 1) - len(taken)
    if not free:
        return np.zeros(0, dtype=np.int64)
    place = np.sort(rng.integers(free, size=NEGATIVES))
    place += np.searchsorted(taken - np.arange(len(taken)), place, side="right")
    sources, rest = np.divmod(place, players - 1)
    return pair_keys(sources, rest + (rest >= sources))
