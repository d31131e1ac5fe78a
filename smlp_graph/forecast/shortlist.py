"""Which pairs get scored, for lists that stay within a budget."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smlp_graph.candidates.adjacency import DecayedAdjacency
from smlp_graph.candidates.eligible_pairs import EligiblePairs
from smlp_graph.candidates.selection import Candidates
from smlp_graph.compute.arrays import Ints, distinct
from smlp_graph.config import ListOptions
from smlp_graph.errors import InputError
from smlp_graph.feedback import step
from smlp_graph.forecast.method import CandidateCounts, Scored, Scorer

# Over budget, half as many sources again are scored, so that there is a choice of what to keep.
_SOURCE_SURPLUS = 1.5
_CANDIDATES_IN_ALL = 7_000_000
CANDIDATES_PER_PLACE = 4
_PAIRS_PER_BLOCK = 600_000
_MOST_PAIRS_IN_BORDA = 150_000_000
# Targets that are asked about by name meet every source, up to this many pairs in a layer.
_PAIRS_OF_NAMED_TARGETS = 1_000_000
# To find only a target's likely sources, most of which have found the target already.
_NARROWER_FOR_LIKELY_SOURCES = 4


class NamedPlayers(NamedTuple):
    """Those that the options name, as ascending numbers. None leaves it open."""

    sources: Ints | None = None
    targets: Ints | None = None
    excluded: Ints = np.zeros(0, dtype=np.int32)
    among: Ints | None = None


@dataclass(frozen=True)
class Shortlist:
    """The pairs to score in one layer. In a transposed one, "sources" are the layer's targets."""

    scorer: Scorer
    layer: int
    options: ListOptions
    named: NamedPlayers
    #: This layer's share of the budget for the sources' lists, and for all its predictions.
    quota: int
    whole_quota: int
    #: How many sources compete for that.
    source_count: int
    #: Unless the options are exhaustive.
    widths: CandidateCounts
    is_transposed: bool = False

    @cached_property
    def eligible(self) -> EligiblePairs:
        allowed = self.scorer.context.graph.allowed_pairs(self.layer)
        eligible = EligiblePairs.of(allowed, self.named.excluded, self.named.among)
        return eligible.transposed() if self.is_transposed else eligible

    @property
    def adjacency(self) -> DecayedAdjacency:
        """Only the scorer holds on to it, so that it can make room."""
        adjacency = self.scorer.adjacency(self.layer)
        adjacency = adjacency.in_any_layer() if self.options.new_in == "any" else adjacency
        return adjacency.transposed() if self.is_transposed else adjacency

    def transposed(self, only_likely: bool) -> "Shortlist":
        """The pairs from the targets' end."""
        other = replace(self, is_transposed=True)
        if only_likely:
            narrower = (own // _NARROWER_FOR_LIKELY_SOURCES for own in self.widths)
            return replace(other, widths=CandidateCounts._make(narrower))
        targets, pairs_each = self.named.targets, other.eligible.most_targets
        if targets is not None and len(targets) * pairs_each <= _PAIRS_OF_NAMED_TARGETS:
            return replace(other, options=replace(self.options, exhaustive=True))
        return other

    def sources(self) -> Ints:
        """Those who get a list."""
        if self.named.sources is None and self.named.targets is None:
            return self._most_active()
        asked = self.named.targets if self.is_transposed else self.named.sources
        return np.zeros(0, dtype=np.int32) if asked is None else asked

    def competing_sources(self) -> Ints:
        """Borda points count the whole layer's candidates, whoever is asked about."""
        return distinct(np.append(self._most_active(), self.sources()))

    def blocks(self, sources: Ints) -> Iterator[Ints]:
        """The sources, a few at a time, in a step that shows their progress."""
        graph = self.scorer.context.graph
        width = graph.known if self.options.exhaustive else min(self.widths.most, graph.known)
        size = max(_PAIRS_PER_BLOCK // width, 1)
        starts = range(0, len(sources), size)
        with step(f"Scoring {graph.layers[self.layer]}", len(starts)) as advance:
            for start in starts:
                yield sources[start : start + size]
                advance(1)

    def pairs(self, sources: Ints) -> tuple[Ints, Ints]:
        if self.options.exhaustive:
            return self.eligible.pairs_of(sources)
        options = self.options
        choice = self.layer, self.widths, self.is_transposed
        filters = options.only_new, options.new_in, options.exclude, options.among
        return self.scorer.kept_candidates((choice, filters), self._find_candidates).of(sources)

    def votes(self) -> Scored:
        """On the pairs of all the competing sources."""
        scorer, blocks = self.scorer, map(self.pairs, self.blocks(self.competing_sources()))
        scored = [(*own, scorer.votes(scorer.context.batch(self.layer, *own))) for own in blocks]
        xs, ys, votes = zip(*scored, strict=True)
        by_voter = zip(*votes, strict=True)
        return Scored(np.concatenate(xs), np.concatenate(ys), list(map(np.concatenate, by_voter)))

    def _most_active(self) -> Ints:
        if self.options.exhaustive or self.source_count == self.eligible.players:
            return np.flatnonzero(self.eligible.may_send).astype(np.int32)
        return np.sort(self.eligible.most_active_senders(self.adjacency.sending, self.source_count))

    def _find_candidates(self) -> Candidates:
        only_new = self.options.only_new
        return self.scorer.candidates(self.adjacency, self.eligible, self.widths, only_new)


def shortlists(
    scorer: Scorer, layers: Sequence[int], options: ListOptions, named: NamedPlayers | None = None
) -> list[Shortlist]:
    graph, method, players = scorer.context.graph, scorer.method, scorer.context.graph.known
    if options.exhaustive and method.is_relative and players**2 > _MOST_PAIRS_IN_BORDA:
        raise InputError(
            f"--exhaustive with {method.name} would rank {players**2:,} pairs in memory; "
            f"the limit is {_MOST_PAIRS_IN_BORDA:,}. Leave --exhaustive out."
        )
    sizes, top = np.take(graph.multiplex.sizes, layers), min(options.top, players - 1)
    quotas = _share_out(options.budget, sizes + 1, players * top)
    spare = _share_out(options.budget - int(quotas.sum()), sizes + 1, players**2)
    counts = np.minimum(np.ceil(quotas * _SOURCE_SURPLUS / top), players)
    fewest = CANDIDATES_PER_PLACE * options.top
    width = max(int(np.clip(_CANDIDATES_IN_ALL / counts.sum(), *graph.limits.candidates)), fewest)
    named, widths = named or NamedPlayers(), CandidateCounts(width, fewest)
    return [
        Shortlist(scorer, layer, options, named, int(quota), int(quota + more), int(count), widths)
        for layer, quota, more, count in zip(layers, quotas, spare, counts, strict=True)
    ]


def _share_out(budget: int, sizes: Ints, most: int) -> Ints:
    """Split the budget by the square root of size, with nobody over `most`."""
    quotas = np.zeros(len(sizes), dtype=np.int64)
    weights = np.sqrt(sizes)
    order = np.argsort(-weights, kind="stable")
    for place, layer in enumerate(order):
        share = (budget - quotas.sum()) * (weights[layer] / weights[order[place:]].sum())
        quotas[layer] = min(np.ceil(share), most)
    return quotas
