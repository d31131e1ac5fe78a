"""Each source's best targets for the span ahead."""

from collections.abc import Generator, Iterator, Sequence

import numpy as np
import pandas as pd

from smlp_graph.candidates.adjacency import DecayedAdjacency
from smlp_graph.compute.arrays import Floats, Ints, is_among, position_in_run
from smlp_graph.compute.selection import best_per_source
from smlp_graph.config import ListOptions
from smlp_graph.explain.formatter import Namer
from smlp_graph.feedback import log, step
from smlp_graph.forecast.method import Scored, Scorer
from smlp_graph.forecast.shortlist import Shortlist, shortlists


def predict(
    scorer: Scorer, layers: Sequence[int], options: ListOptions, asked: Ints | None, names_of: Namer
) -> Generator[pd.DataFrame, None, None]:
    """The predictions of each layer in turn, best first. `asked` are the sources, if not all."""
    wanted = sum(
        int(own.may_send.sum() if asked is None else len(asked))
        * min(options.top, own.most_targets)
        for own in map(scorer.context.graph.allowed_pairs, layers)
    )
    if wanted > options.budget:
        log.warning(
            "A top %d for every player would be %s predictions. Keeping the most promising "
            "%s; --budget allows more.",
            *(options.top, f"{wanted:,}", f"{options.budget:,}"),
        )
    with step("Ranking", len(layers)) as advance:
        for shortlist in shortlists(scorer, layers, options, asked):
            yield _predict_layer(shortlist, names_of)
            advance(1)


def scored_blocks(shortlist: Shortlist) -> Iterator[Scored]:
    """A block of sources at a time."""
    scorer, layer, blocks = shortlist.scorer, shortlist.layer, shortlist.blocks()
    with step(f"Scoring {scorer.context.graph.layers[layer]}", len(blocks)) as advance:
        for xs, ys in map(shortlist.pairs, blocks):
            yield Scored(xs, ys, scorer.votes(scorer.context.batch(layer, xs, ys)))
            advance(1)


def joined(blocks: Iterator[Scored]) -> Scored:
    xs, ys, votes = zip(*blocks, strict=True)
    by_voter = zip(*votes, strict=True)
    return Scored(np.concatenate(xs), np.concatenate(ys), list(map(np.concatenate, by_voter)))


def _predict_layer(shortlist: Shortlist, names_of: Namer) -> pd.DataFrame:
    scorer, layer, options = shortlist.scorer, shortlist.layer, shortlist.options
    blocks, adjacency = scored_blocks(shortlist), scorer.adjacency(layer)
    if scorer.method.is_relative and len(shortlist.sources()):
        blocks = iter([joined(blocks)])
    nothing = np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int32), np.zeros(0)
    best = [_best(adjacency, x, y, scorer.combine(votes), shortlist) for x, y, votes in blocks]
    xs, ys, scores = (np.concatenate(column) for column in zip(nothing, *best, strict=True))
    ranks = position_in_run(xs) + 1

    kept, probability = np.lexsort((ranks, -scores)), scorer.probabilities(layer, scores)
    if options.min_probability is not None:
        kept = kept[probability[kept] >= options.min_probability]
    kept = kept[: shortlist.quota]
    xs, ys = xs[kept], ys[kept]
    is_new = adjacency.are_new(xs, ys)
    if shortlist.asked is None:
        del adjacency
        scorer.make_room()
    with step("Finding reasons"):
        because = scorer.reasons(scorer.context.batch(layer, xs, ys), names_of)
    multiplex = scorer.context.graph.multiplex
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
    adjacency: DecayedAdjacency, xs: Ints, ys: Ints, scores: Floats, shortlist: Shortlist
) -> tuple[Ints, Ints, Floats]:
    if shortlist.options.only_new:
        scores = np.where(adjacency.are_new(xs, ys), scores, -np.inf)
    if shortlist.asked is not None:
        scores = np.where(is_among(xs, shortlist.asked), scores, -np.inf)
    rows = best_per_source(xs, scores, shortlist.options.top, adjacency.receiving[ys])
    return xs[rows], ys[rows], scores[rows]
