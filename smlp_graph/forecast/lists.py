"""Each source's best targets for the span ahead."""

from collections.abc import Generator, Iterator, Sequence

import numpy as np
import pandas as pd

from smlp_graph.candidates.adjacency import DecayedAdjacency
from smlp_graph.compute.arrays import Floats, Ints, is_among, position_in_run
from smlp_graph.compute.selection import best_per_source
from smlp_graph.execution.cluster import Map, map_here
from smlp_graph.explain.formatter import Namer
from smlp_graph.feedback import log, step
from smlp_graph.forecast.method import Scored, Scorer
from smlp_graph.forecast.shortlist import Request, Shortlist, shortlists


def predict(
    scorer: Scorer, layers: Sequence[int], request: Request, names_of: Namer, spread: Map = map_here
) -> Generator[pd.DataFrame, None, None]:
    """The predictions of each layer in turn, best first."""
    multiplex = scorer.context.graph.whole
    wanted = sum(
        int(own.may_send.sum() if request.sources is None else len(request.sources))
        * min(request.top, own.most_targets)
        for own in map(scorer.context.graph.allowed, layers)
    )
    if wanted > request.budget:
        log.warning(
            "A top %d for every player would be %s predictions. Keeping the most promising "
            "%s; --budget allows more.",
            *(request.top, f"{wanted:,}", f"{request.budget:,}"),
        )
    with step("Ranking", len(layers)) as advance:
        for shortlist in shortlists(multiplex, layers, scorer.method, request):
            yield _predict_layer(scorer, shortlist, names_of, spread)
            advance(1)


def scored_blocks(scorer: Scorer, shortlist: Shortlist, spread: Map = map_here) -> Iterator[Scored]:
    """A block of sources at a time."""
    blocks = shortlist.blocks(scorer)
    with step(f"Scoring {scorer.context.graph.layers[shortlist.layer]}", len(blocks)) as advance:
        for block in spread(_score_block, (scorer, shortlist), blocks):
            yield block
            advance(1)


def joined(blocks: Iterator[Scored]) -> Scored:
    xs, ys, votes = zip(*blocks, strict=True)
    by_voter = zip(*votes, strict=True)
    return Scored(np.concatenate(xs), np.concatenate(ys), list(map(np.concatenate, by_voter)))


def _score_block(job: tuple[Scorer, Shortlist], sources: Ints) -> Scored:
    scorer, shortlist = job
    xs, ys = shortlist.pairs(scorer, sources)
    return Scored(xs, ys, scorer.votes(scorer.context.batch(shortlist.layer, xs, ys)))


def _predict_layer(
    scorer: Scorer, shortlist: Shortlist, names_of: Namer, spread: Map
) -> pd.DataFrame:
    layer, request, multiplex = shortlist.layer, shortlist.request, scorer.context.graph.whole
    blocks, adjacency = scored_blocks(scorer, shortlist, spread), scorer.adjacency(layer)
    if scorer.method.is_relative and len(shortlist.sources(scorer)):
        blocks = iter([joined(blocks)])
    nothing = np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32), np.zeros(0)
    best = [_best(adjacency, x, y, scorer.combine(votes), request) for x, y, votes in blocks]
    xs, ys, scores = (np.concatenate(column) for column in zip(nothing, *best, strict=True))
    ranks = position_in_run(xs) + 1

    kept, probability = np.lexsort((ranks, -scores)), scorer.probabilities(layer, scores)
    if request.min_probability is not None:
        kept = kept[probability[kept] >= request.min_probability]
    kept = kept[: shortlist.quota]
    xs, ys = xs[kept], ys[kept]
    is_new = adjacency.are_new(xs, ys)
    if request.sources is None:
        del adjacency
        scorer.make_room()
    with step("Finding reasons"):
        because = scorer.reasons(scorer.context.batch(layer, xs, ys), names_of)
    columns = {
        "layer": multiplex.layers[layer],
        "source": multiplex.players[xs],
        "target": multiplex.players[ys],
        "rank": ranks[kept],
        "score": scores[kept],
        "probability": probability[kept],
        "is_new": is_new,
        "because": pd.arrays.ArrowStringArray(because),
    }
    return pd.DataFrame(columns)


def _best(
    adjacency: DecayedAdjacency, xs: Ints, ys: Ints, scores: Floats, request: Request
) -> tuple[Ints, Ints, Floats]:
    if request.only_new:
        scores = np.where(adjacency.are_new(xs, ys), scores, -np.inf)
    if request.sources is not None:
        scores = np.where(is_among(xs, request.sources), scores, -np.inf)
    rows = best_per_source(xs, scores, request.top, adjacency.receiving[ys])
    return xs[rows], ys[rows], scores[rows]
