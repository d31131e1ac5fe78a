"""Which pairs get scored, for lists that stay within a budget."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smlp_graph import defaults
from smlp_graph.compute.arrays import Ints, distinct
from smlp_graph.errors import InputError
from smlp_graph.forecast.method import Method, Scorer
from smlp_graph.graph.multiplex import Multiplex

# Over budget, half as many sources again are scored, so that there is a choice of what to keep.
_SOURCE_SURPLUS = 1.5
_CANDIDATES_IN_ALL = 7_000_000
_FEWEST_CANDIDATES, _MOST_CANDIDATES = 48, 480
_CANDIDATES_PER_PLACE = 4
_PAIRS_PER_BLOCK = 600_000
_MOST_PAIRS_IN_BORDA = 150_000_000


@dataclass(frozen=True)
class Request:
    """What to list."""

    top: int = defaults.TOP
    only_new: bool = False
    sources: Ints | None = None
    min_probability: float | None = None
    exhaustive: bool = False
    budget: int = defaults.BUDGET

    def __post_init__(self) -> None:
        for flag, value in (("--top", self.top), ("--budget", self.budget)):
            if value < 1:
                raise InputError(f"{flag} must be at least 1, not {value}.")
        if self.min_probability is not None and not 0 <= self.min_probability <= 1:
            raise InputError(f"--min-probability must be from 0 to 1, not {self.min_probability}.")


@dataclass(frozen=True)
class Shortlist:
    """The pairs to score in one layer."""

    layer: int
    request: Request
    #: This layer's share of the budget, and how many sources compete for it.
    quota: int
    source_count: int
    #: The candidates of a source, unless the request is exhaustive.
    width: int

    def sources(self, scorer: Scorer) -> Ints:
        allowed, asked = scorer.context.graph.allowed(self.layer), self.request.sources
        # Borda points count the whole layer's candidates, whoever is asked about.
        if asked is not None and not scorer.method.is_relative:
            return asked
        if self.request.exhaustive or self.source_count == allowed.players:
            sources: Ints = np.flatnonzero(allowed.may_send).astype(np.int32)
        else:
            sending = scorer.adjacency(self.layer).sending
            sources = np.sort(allowed.most_active_senders(sending, self.source_count))
        return sources if asked is None else distinct(np.append(sources, asked))

    def blocks(self, scorer: Scorer) -> list[Ints]:
        """The sources, a few at a time."""
        sources, players = self.sources(scorer), scorer.context.graph.known
        width = players if self.request.exhaustive else min(self.width, players)
        size = max(_PAIRS_PER_BLOCK // width, 1)
        return [sources[start : start + size] for start in range(0, len(sources), size)]

    def pairs(self, scorer: Scorer, sources: Ints) -> tuple[Ints, Ints]:
        if self.request.exhaustive:
            return scorer.context.graph.allowed(self.layer).pairs_of(sources)
        fewest = _CANDIDATES_PER_PLACE * self.request.top
        return scorer.candidates(self.layer, self.width, fewest, self.request.only_new).of(sources)


def shortlists(
    multiplex: Multiplex, layers: Sequence[int], method: Method, request: Request
) -> list[Shortlist]:
    players = multiplex.known
    if request.exhaustive and method.is_relative and players**2 > _MOST_PAIRS_IN_BORDA:
        raise InputError(
            f"--exhaustive with {method.name} would rank {players**2:,} pairs in memory; "
            f"the limit is {_MOST_PAIRS_IN_BORDA:,}. Leave --exhaustive out."
        )
    sizes, top = np.take(multiplex.sizes, layers), min(request.top, players - 1)
    quotas = _share_out(request.budget, sizes + 1, players * top)
    counts = np.minimum(np.ceil(quotas * _SOURCE_SURPLUS / top), players)
    width = int(np.clip(_CANDIDATES_IN_ALL / counts.sum(), _FEWEST_CANDIDATES, _MOST_CANDIDATES))
    width = max(width, _CANDIDATES_PER_PLACE * request.top)
    return [
        Shortlist(layer, request, int(quota), int(count), width)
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
