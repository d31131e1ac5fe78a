"""One layer's pairs, with their places in the lists of their sources and of their targets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import (
    Flags,
    Floats,
    Ints,
    distinct,
    is_among,
    pair_keys,
    position_in_run,
    split_keys,
)
from smlp_graph.compute.selection import best_per_source
from smlp_graph.forecast.pair_scores import pair_scores
from smlp_graph.forecast.shortlist import Shortlist

#: A pair with this probability is kept, whatever its places.
LIKELY = 0.1
#: Where targets' lists were not asked for, they end at this probability.
LEAST_FOR_TARGET = 0.01


class RankedPairs(NamedTuple):
    sources: Ints
    targets: Ints
    scores: Floats
    ranks: Ints
    in_source_list: Flags
    #: 0 where the target's sources were not ranked that far.
    target_ranks: Ints

    @classmethod
    def joined(cls, parts: Sequence["RankedPairs"]) -> "RankedPairs":
        return cls._make(map(np.concatenate, zip(_NO_PAIRS, *parts, strict=True)))

    def take(self, rows: Ints | Flags) -> "RankedPairs":
        return RankedPairs._make(column[rows] for column in self)


_NO_PAIRS = RankedPairs._make(
    np.zeros(0, kind) for kind in (np.int32, np.int32, float, np.int64, bool, np.int64)
)


def source_lists(shortlist: Shortlist) -> RankedPairs:
    """Each source's best candidates."""
    scores_of, receiving, lists = pair_scores(shortlist), shortlist.adjacency.receiving, []
    for xs, ys in map(shortlist.pairs, shortlist.blocks(shortlist.sources())):
        scores = scores_of(xs, ys)
        rows = best_per_source(xs, scores, shortlist.options.top, receiving[ys])
        lists.append(_ranked(xs[rows], ys[rows], scores[rows], np.ones(len(rows), dtype=bool)))
    return RankedPairs.joined(lists)


class TwoEndedRanking:
    """The sources' lists, the targets' lists, and the likely pairs.

    A source's list is chosen from its own candidates, so it is that of `source_lists`. The pairs
    found from the targets' end come after it.
    """

    def __init__(self, shortlist: Shortlist) -> None:
        self._shortlist, options = shortlist, shortlist.options
        self._top, self._scores_of = options.top, pair_scores(shortlist)
        self._only_likely = not options.shows_targets
        self._from_targets = shortlist.transposed(self._only_likely)
        self._sources, self._targets = shortlist.sources(), self._from_targets.sources()
        adjacency = shortlist.adjacency
        self._sending, self._receiving = adjacency.sending, adjacency.receiving
        #: From this probability up, pairs are kept until their places are known.
        self._floor = LIKELY if options.names_players else LEAST_FOR_TARGET
        #: For each target, the score that a place in its list takes at least.
        self._entry_scores = np.full(shortlist.eligible.players, np.inf)

    def pairs(self) -> RankedPairs:
        shortlist, (keys, scores) = self._shortlist, self._found_from_targets()
        owners, blocks = split_keys(keys)[0], []
        for sources in shortlist.blocks(distinct(np.append(self._sources, owners))):
            found = slice(*np.searchsorted(owners, [sources[0], sources[-1] + 1]))
            blocks.append(self._rank_sources(sources, keys[found], scores[found]))
        pairs = self._with_target_ranks(RankedPairs.joined(blocks))
        in_target_list = (pairs.target_ranks > 0) & (pairs.target_ranks <= self._top)
        return pairs.take(pairs.in_source_list | in_target_list | self._reach(pairs.scores, LIKELY))

    def _found_from_targets(self) -> tuple[Ints, Floats]:
        """The ascending keys and the scores of those that may be kept."""
        keys, kept_scores = [np.zeros(0, dtype=np.int64)], [np.zeros(0)]
        if self._only_likely and self._shortlist.options.exhaustive:
            return keys[0], kept_scores[0]
        for targets in self._from_targets.blocks(self._targets):
            ys, xs = self._from_targets.pairs(targets)
            # Features are quickest with each source's pairs together.
            by_source, scores = np.argsort(pair_keys(xs, ys)), np.empty(len(xs))
            scores[by_source] = self._scores_of(xs[by_source], ys[by_source])
            is_kept = self._reach(scores, self._floor)
            if not self._only_likely:
                best = best_per_source(ys, scores, self._top, self._sending[xs])
                last = best[position_in_run(ys[best]) == self._top - 1]
                is_kept[best] = True
                self._entry_scores[targets] = -np.inf
                self._entry_scores[ys[last]] = scores[last]
            keys.append(pair_keys(xs[is_kept], ys[is_kept]))
            kept_scores.append(scores[is_kept])
        order = np.argsort(np.concatenate(keys))
        return np.concatenate(keys)[order], np.concatenate(kept_scores)[order]

    def _rank_sources(self, sources: Ints, found: Ints, found_scores: Floats) -> RankedPairs:
        xs, ys = self._shortlist.pairs(sources)
        scores, keys = self._scores_of(xs, ys), pair_keys(xs, ys)
        is_best = np.zeros(len(xs), dtype=bool)
        is_best[best_per_source(xs, scores, self._top, self._receiving[ys])] = True

        is_unseen = ~is_among(found, keys)
        xs, ys = split_keys(np.append(keys, found[is_unseen]))
        scores = np.append(scores, found_scores[is_unseen])
        is_best = np.append(is_best, np.zeros(is_unseen.sum(), dtype=bool))

        is_above_floor = self._reach(scores, self._floor)
        rows = np.flatnonzero(is_best | is_above_floor if self._only_likely else scores > -np.inf)
        by_place = ys, -self._receiving[ys], -scores, ~is_best, xs
        rows = rows[np.lexsort([column[rows] for column in by_place])]
        has_list = is_among(xs[rows], self._sources)
        pairs = _ranked(xs[rows], ys[rows], scores[rows], is_best[rows] & has_list)

        is_wanted = has_list | is_among(pairs.targets, self._targets)
        may_enter = pairs.scores >= self._entry_scores[pairs.targets]
        return pairs.take(pairs.in_source_list | may_enter | (is_wanted & is_above_floor[rows]))

    def _with_target_ranks(self, pairs: RankedPairs) -> RankedPairs:
        """A pair gets one if all the scored pairs that could precede it are here."""
        xs, ys, scores = pairs.sources, pairs.targets, pairs.scores
        is_known = (scores >= self._entry_scores[ys]) | self._reach(scores, self._floor)
        rows = np.flatnonzero(is_known & is_among(ys, self._targets))
        by_place = xs, -self._sending[xs], -scores, ys
        rows = rows[np.lexsort([column[rows] for column in by_place])]
        pairs.target_ranks[rows] = position_in_run(ys[rows]) + 1
        return pairs

    def _reach(self, scores: Floats, probability: float) -> Flags:
        """Never, for a method that gives no probabilities."""
        return self._shortlist.scorer.probabilities(self._shortlist.layer, scores) >= probability


def _ranked(xs: Ints, ys: Ints, scores: Floats, in_source_list: Flags) -> RankedPairs:
    """From each source's pairs together, the best first."""
    ranks = position_in_run(xs) + 1
    return RankedPairs(xs, ys, scores, ranks, in_source_list, np.zeros_like(ranks))
