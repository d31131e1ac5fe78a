"""The links of a fold that have a newcomer, and how many of them the past led one to expect."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from smlp_graph.candidates.negatives import sample_negatives
from smlp_graph.compute.arrays import Floats, Ints, distinct, is_among, pair_keys, split_keys, top_k
from smlp_graph.compute.figures import filtered_ranks
from smlp_graph.evaluation.ranking import Ranking, from_one_end
from smlp_graph.forecast.baselines import popularity_of_partners
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.method import Scorer
from smlp_graph.graph.links import Links
from smlp_graph.graph.multiplex import Multiplex

_MOST_SOURCES = 500
# For each source. A larger network's rivals are sampled.
_KNOWN_RIVALS, _NEW_RIVALS = 600, 30
# The spans that the expected share comes from, and how much less each counts than the next.
_EARLIER_SPANS, _DECAY = 8, 0.5

#: The keys of some pairs, and how many pairs each stands for.
_Sample = tuple[Ints, Floats]


def expected_newcomer_share(context: ForecastContext, layer: int) -> float:
    """Of the links of the span ahead: that of the last spans, the later counting more."""
    multiplex = context.graph.multiplex
    span = multiplex.timeline.snapshots_in(context.config.horizon)
    # In the first snapshot everyone is new.
    starts = range(int(multiplex.snapshots - span), 0, -max(int(span), 1))[:_EARLIER_SPANS]
    with_newcomer = in_all = 0.0
    for age, start in enumerate(starts):
        links = multiplex.ahead(layer, start, start + span)
        arrivals = multiplex.player_arrival[np.maximum(links.source, links.target)]
        with_newcomer += _DECAY**age * (arrivals >= start).sum()
        in_all += _DECAY**age * len(links)
    return with_newcomer / in_all if in_all else np.nan


class ArrivingPlayers(NamedTuple):
    """The newcomers who turn up in a span."""

    numbers: Ints
    #: Of all the players from the first unknown one on, as far as those numbers reach.
    ids: pd.Index

    @classmethod
    def of(cls, multiplex: Multiplex, snapshot: int, until: float) -> "ArrivingPlayers":
        """From a snapshot's start to a `position`."""
        first, stop = np.searchsorted(multiplex.player_arrival, [snapshot, math.ceil(until)])
        numbers = np.arange(first, stop)
        if until % 1:
            layers = range(len(multiplex.layers))
            links = Links.joined([multiplex.ahead(layer, snapshot, until) for layer in layers])
            numbers = np.intersect1d(numbers, np.append(links.source, links.target))
        return cls(numbers, multiplex.players[first:stop])


class RankingWithNewcomers:
    """Every link's target is ranked among the known players and those who turn up in the span.

    `ranking` has the links between known players.
    """

    def __init__(
        self,
        context: ForecastContext,
        layer: int,
        future: Links,
        newcomers: ArrivingPlayers,
        ranking: Ranking,
        rng: np.random.Generator,
    ) -> None:
        self._context, self._layer, self._rng = context, layer, rng
        self._newcomers, self._ids = newcomers
        self._known, self._ranking, self._links = context.graph.known, ranking, future.keys()
        self._allowed = context.graph.allowed_pairs(layer).with_newcomers(len(self._ids))
        asked = self._links[np.maximum(future.source, future.target) >= self._known]
        self._share = len(asked) / len(future)
        asked = from_one_end(asked, rng) if self._allowed.is_undirected else asked
        sources = np.sort(rng.permutation(distinct(split_keys(asked)[0]))[:_MOST_SOURCES])
        asked = asked[is_among(split_keys(asked)[0], sources)]
        known, new = np.split(sources, [np.searchsorted(sources, self._known)])
        rivals = self._rivals_of_known(known), *self._rivals_of_new(new), self._new_rivals(sources)
        keys, weights = self._unlinked(*rivals)
        order = np.argsort(keys := np.append(keys, asked), kind="stable")
        self._keys, self._is_link = keys[order], order >= len(weights)
        self._weights = np.append(weights, np.ones(len(asked)))[order]
        self._rivals_in_ranking = self._unlinked(self._new_rivals(ranking.sources))

    def mrr(self, scorer: Scorer, ranks: Floats, link_scores: Floats) -> float:
        """Over all links, from the ranks and scores of those in the `ranking`."""
        if not len(ranks):
            return np.nan
        with_known = (1 / (ranks + self._newcomers_above(scorer, link_scores))).mean()
        if not self._share:
            return float(with_known)
        sources = split_keys(self._keys)[0]
        own = filtered_ranks(sources, self._scores(scorer), self._is_link, self._weights)
        return float((1 - self._share) * with_known + self._share * (1 / own).mean())

    def _newcomers_above(self, scorer: Scorer, link_scores: Floats) -> Floats:
        keys, weights = self._rivals_in_ranking
        if not (len(keys) and scorer.has_model_of_newcomers(self._layer)):
            return np.zeros(len(link_scores))
        xs, ys = split_keys(keys)
        scores = np.append(link_scores, scorer.of_newcomers(self._layer, xs, ys, self._ids))
        order = np.argsort(sources := np.append(self._ranking.link_sources, xs), kind="stable")
        weights = np.append(np.ones(len(link_scores)), weights)[order]
        return filtered_ranks(sources[order], scores[order], order < len(link_scores), weights) - 1

    def _scores(self, scorer: Scorer) -> Floats:
        """Without a model of newcomers, they tie below all known targets."""
        layer, (xs, ys) = self._layer, split_keys(self._keys)
        scores, is_known = np.zeros(len(xs)), np.maximum(xs, ys) < self._known
        has_model = scorer.has_model_of_newcomers(layer)
        if has_model and is_known.any():
            scores[is_known] = scorer.score(self._context.batch(layer, xs[is_known], ys[is_known]))
        new = ~is_known
        scores[new] = scorer.of_newcomers(layer, xs[new], ys[new], self._ids)
        return scores if has_model else np.where(ys < self._known, scores, -np.inf)

    def _rivals_of_known(self, sources: Ints) -> _Sample:
        allowed = self._context.graph.allowed_pairs(self._layer)
        if allowed.most_targets <= _KNOWN_RIVALS or not len(sources):
            keys = pair_keys(*allowed.pairs_of(sources))
            return keys, np.ones(len(keys))
        adjacency = self._context.contacts.adjacency(self._layer)
        return sample_negatives(adjacency, allowed, sources, _KNOWN_RIVALS, self._rng)

    def _rivals_of_new(self, sources: Ints) -> list[_Sample]:
        """The most popular for certain, and a sample of the others."""
        graph = self._context.graph
        targets = np.flatnonzero(graph.allowed_pairs(self._layer).may_receive)
        anyone = np.full(len(targets), self._known)
        popular = top_k(popularity_of_partners(graph, self._layer, anyone, targets), _KNOWN_RIVALS)
        groups = targets[popular], np.delete(targets, popular)
        return [self._sample(sources, own, _KNOWN_RIVALS) for own in groups]

    def _new_rivals(self, sources: Ints) -> _Sample:
        return self._sample(sources, self._newcomers, _NEW_RIVALS)

    def _sample(self, sources: Ints, targets: Ints, most: int) -> _Sample:
        """Each source with up to so many of the targets."""
        size = min(len(targets), most)
        starts = self._rng.integers(max(len(targets), 1), size=(len(sources), 1))
        drawn = self._rng.permutation(targets).take(starts + np.arange(size), mode="wrap")
        keys = pair_keys(np.repeat(sources, size), drawn.ravel())
        return keys, np.full(len(keys), len(targets) / max(size, 1))

    def _unlinked(self, *samples: _Sample) -> _Sample:
        keys = np.concatenate([own[0] for own in samples])
        weights = np.concatenate([own[1] for own in samples])
        allowed, ends = self._allowed, split_keys(keys)
        is_kept = allowed.has(*ends) & ~is_among(allowed.keys(*ends), self._links)
        return keys[is_kept], weights[is_kept]
