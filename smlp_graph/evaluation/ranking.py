"""Some sources' links, each to be ranked among the targets that its source did not link to."""

from typing import NamedTuple

import numpy as np

from smlp_graph.candidates.negatives import sample_negatives
from smlp_graph.compute.arrays import Floats, Ints, distinct, is_among, pair_keys, split_keys
from smlp_graph.compute.figures import filtered_ranks
from smlp_graph.evaluation.historical_pairs import HistoricalPairs
from smlp_graph.forecast.context import ForecastContext

_FEWEST_SOURCES = 250


class Ranks(NamedTuple):
    #: Of each link, in the order of `Ranking.link_sources`.
    every: Floats
    #: Of each first contact, among the targets never linked to.
    new: Floats


class Ranking:
    """`positives` are the sorted keys of the span's links.

    A given `count` of sources is ranked against every target, however many there are.
    """

    def __init__(
        self,
        context: ForecastContext,
        layer: int,
        positives: Ints,
        before: HistoricalPairs,
        count: int | None,
        rng: np.random.Generator,
    ) -> None:
        allowed, most_pairs = context.graph.allowed_pairs(layer), context.config.limits.ranked_pairs
        asked = from_one_end(positives, rng) if allowed.is_undirected else positives
        active = distinct(split_keys(asked)[0])
        affordable = most_pairs // max(allowed.most_targets + 1, 1)
        self.sources = np.sort(rng.permutation(active)[: count or max(affordable, _FEWEST_SOURCES)])
        asked = asked[is_among(split_keys(asked)[0], self.sources)]
        self.link_sources = split_keys(asked)[0]

        weights = None
        if count or len(self.sources) <= affordable:
            negatives = pair_keys(*allowed.pairs_of(self.sources))
        else:
            adjacency, each = context.contacts.adjacency(layer), most_pairs // len(self.sources)
            negatives, weights = sample_negatives(adjacency, allowed, self.sources, each, rng)
        is_negative = ~is_among(allowed.keys(*split_keys(negatives)), positives)
        if not context.graph.has_times:
            is_negative &= ~before.has(allowed.keys(*split_keys(negatives)))
        # A link that was thought impossible still has to be found.
        order = np.argsort(keys := np.append(negatives[is_negative], asked), kind="stable")
        #: The pairs to score, and how many each stands for if they are a sample.
        self.keys, self.weights = keys[order], None
        if weights is not None:
            self.weights = np.append(weights[is_negative], np.ones(len(asked)))[order]
        self.is_link = order >= is_negative.sum()
        self._is_new = ~before.has(allowed.keys(*split_keys(self.keys)))

    def ranks(self, scores: Floats) -> Ranks:
        sources = split_keys(self.keys)[0]
        weights = np.ones(len(sources)) if self.weights is None else self.weights
        return Ranks(
            filtered_ranks(sources, scores, self.is_link, weights),
            filtered_ranks(sources, scores, self.is_link & self._is_new, weights * self._is_new),
        )


def from_one_end(keys: Ints, rng: np.random.Generator) -> Ints:
    """A link without direction is ranked once, in the list of either of its players."""
    xs, ys = split_keys(keys)
    return np.sort(np.where(rng.random(len(keys)) < 0.5, keys, pair_keys(ys, xs)))
