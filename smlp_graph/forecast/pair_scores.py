"""The score of any pair in a shortlist's layer, whichever end it is found from."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, pair_keys, places_in
from smlp_graph.forecast.shortlist import Shortlist
from smlp_graph.paper.borda import points_if_added


def pair_scores(shortlist: Shortlist) -> Callable[[Ints, Ints], Floats]:
    """From sources and targets to scores, with -inf for the pairs that `--only-new` leaves out."""
    scorer, layer = shortlist.scorer, shortlist.layer
    is_borda = scorer.method.is_relative and len(shortlist.competing_sources()) > 0
    borda = _BordaPoints(shortlist) if is_borda else None

    def scores_of(xs: Ints, ys: Ints) -> Floats:
        if not len(xs):
            return np.zeros(0)
        scores = borda.of(xs, ys) if borda else scorer.score(scorer.context.batch(layer, xs, ys))
        if shortlist.options.only_new:
            return np.where(shortlist.adjacency.are_new(xs, ys), scores, -np.inf)
        return scores

    return scores_of


class _BordaPoints:
    """The sources' candidates compete. Another pair gets what it would if it alone joined them."""

    def __init__(self, shortlist: Shortlist) -> None:
        self._scorer, self._layer = shortlist.scorer, shortlist.layer
        self._is_undirected = shortlist.eligible.is_undirected
        xs, ys, self._votes = shortlist.votes()
        self._keys, self._scores = pair_keys(xs, ys), self._scorer.combine(self._votes)

    def of(self, xs: Ints, ys: Ints) -> Floats:
        places = places_in(pair_keys(xs, ys), self._keys)
        if self._is_undirected:
            places = np.where(places < 0, places_in(pair_keys(ys, xs), self._keys), places)
        scores, others = np.zeros(len(xs)), places < 0
        scores[~others] = self._scores[places[~others]]
        if others.any():
            batch = self._scorer.context.batch(self._layer, xs[others], ys[others])
            for votes, ordered in zip(self._scorer.votes(batch), self._ordered_votes, strict=True):
                scores[others] += points_if_added(votes, ordered)
        return scores

    @cached_property
    def _ordered_votes(self) -> list[Floats]:
        for votes in self._votes:
            votes.sort()
        return self._votes
