"""Each source's best targets for the next snapshot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smlp_graph import defaults
from smlp_graph.compute.arrays import Floats, Ints, distinct, is_among, position_in_run
from smlp_graph.compute.selection import best_per_source
from smlp_graph.compute.workers import Map, map_here
from smlp_graph.errors import InputError
from smlp_graph.feedback import log, step
from smlp_graph.forecast.registry import Method
from smlp_graph.learned.calibration import calibrations_for, probabilities
from smlp_graph.learned.candidates import all_pairs, candidates_at, liveliest, liveliness
from smlp_graph.learned.learned import stale_pairs
from smlp_graph.learned.reasons import Reasons
from smlp_graph.paper.baselines import edgebank
from smlp_graph.paper.cut import Cut, Question

# Over budget, half as many sources again are scored, so that there is a choice of what to keep.
_SOURCE_SURPLUS = 1.5
_CANDIDATES_IN_ALL = 7_000_000
_FEWEST_CANDIDATES, _MOST_CANDIDATES = 48, 480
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
    """The pairs to score in one layer: `width` candidates for each of `sources`, or all."""

    layer: int
    sources: Ints
    width: int | None
    #: This layer's share of the budget.
    quota: int

    def blocks(self, players: int) -> list[Ints]:
        size = max(_PAIRS_PER_BLOCK // min(self.width or players, players), 1)
        return [self.sources[start : start + size] for start in range(0, len(self.sources), size)]

    def pairs(self, cut: Cut, sources: Ints) -> tuple[Ints, Ints]:
        if self.width is None:
            return all_pairs(sources, cut.history.known)
        return candidates_at(cut, self.layer, self.width).of(sources)


def shortlists(
    cut: Cut, layers: Sequence[int], method: Method, request: Request
) -> list[Shortlist]:
    players = cut.history.known
    sizes = np.array([len(cut.history.links[layer]) for layer in layers])
    quotas = _share_out(request.budget, sizes + 1, players * min(request.top, players - 1))
    counts = np.minimum(np.ceil(quotas * _SOURCE_SURPLUS / min(request.top, players - 1)), players)
    width = int(np.clip(_CANDIDATES_IN_ALL / counts.sum(), _FEWEST_CANDIDATES, _MOST_CANDIDATES))
    lists = []
    for layer, quota, count in zip(layers, quotas, counts.astype(int), strict=True):
        if request.exhaustive or count == players:
            sources: Ints = np.arange(players, dtype=np.int32)
        else:
            sources = np.sort(liveliest(cut, layer, "out", count))
        if request.sources is not None:
            # Borda points count the whole layer's candidates, whoever is asked about.
            company = sources if method.is_borda else sources[:0]
            sources = distinct(np.append(company, request.sources))
        if request.exhaustive and method.is_borda and players**2 > _MOST_PAIRS_IN_BORDA:
            raise InputError(
                f"--exhaustive with {method.name} would rank {players**2:,} pairs in memory; "
                f"the limit is {_MOST_PAIRS_IN_BORDA:,}. Leave --exhaustive out."
            )
        wide = None if request.exhaustive else max(width, 4 * request.top)
        lists.append(Shortlist(layer, sources, wide, int(quota)))
    return lists


def predict(
    cut: Cut, layers: Sequence[int], method: Method, request: Request, spread: Map = map_here
) -> pd.DataFrame:
    """The predictions of every layer, each layer's best first."""
    players = cut.history.known
    asked = players if request.sources is None else len(request.sources)
    wanted = len(layers) * asked * min(request.top, players - 1)
    if wanted > request.budget:
        log.warning(
            "A top %d for every player would be %s predictions. Keeping the most promising "
            "%s; --budget allows more.",
            *(request.top, f"{wanted:,}", f"{request.budget:,}"),
        )
    tables = []
    with step("Ranking", len(layers)) as advance:
        if method.family == "learned":
            # First, so that earlier snapshots' features are gone before the last one's are built.
            calibrations_for(cut, layers)
        for shortlist in shortlists(cut, layers, method, request):
            tables.append(_predict_layer(cut, shortlist, method, request, spread))
            cut.release_layers()
            advance(1)
    return pd.concat(tables, ignore_index=True)


def scored_blocks(
    cut: Cut, shortlist: Shortlist, method: Method, spread: Map = map_here
) -> Iterator[tuple[Ints, Ints, list[Floats]]]:
    """Sources, targets and votes, a block of sources at a time."""
    if method.family == "learned":
        # Trained here, once, so that the workers are sent the model and do not each fit one.
        stale_pairs(cut, shortlist.layer)
    blocks = shortlist.blocks(cut.history.known)
    with step(f"Scoring {cut.history.layers[shortlist.layer]}", len(blocks)) as advance:
        for block in spread(_score_block, (cut, shortlist, method), blocks):
            yield block
            advance(1)


def _score_block(
    job: tuple[Cut, Shortlist, Method], sources: Ints
) -> tuple[Ints, Ints, list[Floats]]:
    cut, shortlist, method = job
    xs, ys = shortlist.pairs(cut, sources)
    return xs, ys, method.cast(Question(cut, shortlist.layer, xs, ys))


def _predict_layer(
    cut: Cut, shortlist: Shortlist, method: Method, request: Request, spread: Map
) -> pd.DataFrame:
    layer = shortlist.layer
    blocks = scored_blocks(cut, shortlist, method, spread)
    if method.is_borda and len(shortlist.sources):
        blocks = iter([joined(blocks)])
    nothing = shortlist.sources[:0], shortlist.sources[:0], np.zeros(0)
    best = [_best(cut, layer, x, y, method.combine(votes), request) for x, y, votes in blocks]
    xs, ys, scores = (np.concatenate(column) for column in zip(nothing, *best, strict=True))
    ranks = position_in_run(xs) + 1

    kept = np.lexsort((ranks, -scores))[: shortlist.quota]
    probability = np.full(len(scores), np.nan)
    if method.family == "learned":
        probability = probabilities(cut, layer, xs, ys, scores)
        kept = kept[probability[kept] >= (request.min_probability or 0)]
    xs, ys = xs[kept], ys[kept]
    because = None
    if method.family == "learned":
        with step("Finding reasons"):
            because = Reasons(cut, layer).best_of(xs, ys)
    columns = {
        "layer": cut.history.layers[layer],
        "source": cut.history.players[xs],
        "target": cut.history.players[ys],
        "rank": ranks[kept],
        "score": scores[kept],
        "probability": probability[kept],
        "is_new": edgebank(Question(cut, layer, xs, ys)) == 0,
        "because": pd.array([None] * len(kept) if because is None else because, "string[pyarrow]"),
    }
    return pd.DataFrame(columns)


def joined(blocks: Iterator[tuple[Ints, Ints, list[Floats]]]) -> tuple[Ints, Ints, list[Floats]]:
    xs, ys, votes = zip(*blocks, strict=True)
    return (
        np.concatenate(xs),
        np.concatenate(ys),
        list(map(np.concatenate, zip(*votes, strict=True))),
    )


def _best(
    cut: Cut, layer: int, xs: Ints, ys: Ints, scores: Floats, request: Request
) -> tuple[Ints, Ints, Floats]:
    if request.only_new:
        scores = np.where(edgebank(Question(cut, layer, xs, ys)) > 0, -np.inf, scores)
    if request.sources is not None:
        scores = np.where(is_among(xs, np.sort(request.sources)), scores, -np.inf)
    rows = best_per_source(xs, scores, request.top, liveliness(cut, layer, "in")[ys])
    return xs[rows], ys[rows], scores[rows]


def _share_out(budget: int, sizes: Ints, most: int) -> Ints:
    """Split the budget by the square root of size, with nobody over `most`."""
    quotas = np.zeros(len(sizes), dtype=np.int64)
    weights = np.sqrt(sizes)
    order = np.argsort(-weights, kind="stable")
    for place, layer in enumerate(order):
        share = (budget - quotas.sum()) * (weights[layer] / weights[order[place:]].sum())
        quotas[layer] = min(np.ceil(share), most)
    return quotas
