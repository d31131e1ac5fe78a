"""Which pairs get scored, for lists that stay within a budget."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smlp_graph.compute.arrays import Ints, distinct
from smlp_graph.config import ListOptions
from smlp_graph.errors import InputError
from smlp_graph.forecast.method import Scorer

# Over budget, half as many sources again are scored, so that there is a choice of what to keep.
_SOURCE_SURPLUS = 1.5
_CANDIDATES_IN_ALL = 7_000_000
_CANDIDATES_PER_PLACE = 4
_PAIRS_PER_BLOCK = 600_000
_MOST_PAIRS_IN_BORDA = 150_000_000


@dataclass(frozen=True)
class Shortlist:
    """The pairs to score in one layer."""

    scorer: Scorer
    layer: int
    options: ListOptions
    #: The sources that were asked about, ascending, or None for all.
    asked: Ints | None
    #: This layer's share of the budget, and how many sources compete for it.
    quota: int
    source_count: int
    #: The candidates of a source, unless the options are exhaustive.
    width: int

    def sources(self) -> Ints:
        allowed, asked = self.scorer.context.graph.allowed_pairs(self.layer), self.asked
        # Borda points count the whole layer's candidates, whoever is asked about.
        if asked is not None and not self.scorer.method.is_relative:
            return asked
        if self.options.exhaustive or self.source_count == allowed.players:
            sources: Ints = np.flatnonzero(allowed.may_send).astype(np.int32)
        else:
            sending = self.scorer.adjacency(self.layer).sending
            sources = np.sort(allowed.most_active_senders(sending, self.source_count))
        return sources if asked is None else distinct(np.append(sources, asked))

    def blocks(self) -> list[Ints]:
        """The sources, a few at a time."""
        sources, players = self.sources(), self.scorer.context.graph.known
        width = players if self.options.exhaustive else min(self.width, players)
        size = max(_PAIRS_PER_BLOCK // width, 1)
        return [sources[start : start + size] for start in range(0, len(sources), size)]

    def pairs(self, sources: Ints) -> tuple[Ints, Ints]:
        if self.options.exhaustive:
            return self.scorer.context.graph.allowed_pairs(self.layer).pairs_of(sources)
        fewest = _CANDIDATES_PER_PLACE * self.options.top
        candidates = self.scorer.candidates(self.layer, self.width, fewest, self.options.only_new)
        return candidates.of(sources)


def shortlists(
    scorer: Scorer, layers: Sequence[int], options: ListOptions, asked: Ints | None = None
) -> list[Shortlist]:
    graph, method, players = scorer.context.graph, scorer.method, scorer.context.graph.known
    if options.exhaustive and method.is_relative and players**2 > _MOST_PAIRS_IN_BORDA:
        raise InputError(
            f"--exhaustive with {method.name} would rank {players**2:,} pairs in memory; "
            f"the limit is {_MOST_PAIRS_IN_BORDA:,}. Leave --exhaustive out."
        )
    sizes, top = np.take(graph.multiplex.sizes, layers), min(options.top, players - 1)
    quotas = _share_out(options.budget, sizes + 1, players * top)
    counts = np.minimum(np.ceil(quotas * _SOURCE_SURPLUS / top), players)
    width = int(np.clip(_CANDIDATES_IN_ALL / counts.sum(), *graph.limits.candidates))
    width = max(width, _CANDIDATES_PER_PLACE * options.top)
    return [
        Shortlist(scorer, layer, options, asked, int(quota), int(count), width)
        for layer, quota, count in zip(layers, quotas, counts, strict=True)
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
