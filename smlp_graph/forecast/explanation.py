"""Why a pair has its score."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Ints
from smlp_graph.forecast import lists as ranking
from smlp_graph.forecast.registry import METHODS, Method
from smlp_graph.learned.calibration import probabilities
from smlp_graph.learned.learned import penalties
from smlp_graph.learned.reasons import Reasons
from smlp_graph.learned.records import records_at
from smlp_graph.network.multiplex import Links, Multiplex
from smlp_graph.paper.borda import points
from smlp_graph.paper.cut import Cut, Question

_NAMES_LISTED = 8
_LAYERS_LISTED = 6

#: Gives the names to show for ids.
Namer = Callable[[list[str]], list[str]]
#: The topic, the layer it concerns, a sentence, and a figure.
_Row = tuple[str, str | None, str, float | None]


def explain(
    cut: Cut, layer: int, method: Method, pair: Ints, exhaustive: bool, names_of: Namer
) -> pd.DataFrame:
    """A row for the score, for each thing that made it up, and for each fact about the pair."""
    question = Question(cut, layer, pair[:1], pair[1:])
    if method.family == "learned":
        rows = list(_learned(question, method))
    elif method.is_borda:
        rows = list(_borda(question, method, exhaustive))
    else:
        score = float(method.score(question)[0])
        rows = [("score", None, f"{method.name}: {method.summary}", score)]
    rows += _facts(cut, layer, pair, names_of)
    return pd.DataFrame(rows, columns=["topic", "layer", "detail", "value"]).astype(
        {"value": float}
    )


def _learned(question: Question, method: Method) -> Iterator[_Row]:
    cut, layer, xs, ys = question.cut, question.layer, question.sources, question.targets
    score = method.score(question)
    yield "score", None, "learned: log-odds, the sum of the contributions", score[0]
    chance = probabilities(cut, layer, xs, ys, score)[0]
    yield "probability", None, "of a link in the next snapshot", chance
    reasons = Reasons(cut, layer)
    yield "contribution", None, "the starting point for any pair", reasons.baseline
    if penalty := penalties(cut, layer, xs, ys)[0]:
        yield "contribution", None, "a stale partner, listed below likely first contacts", -penalty
    for sentence, effect in reasons.all_of(xs[0], ys[0]):
        if effect:
            yield "contribution", None, sentence, effect


def _borda(question: Question, method: Method, exhaustive: bool) -> Iterator[_Row]:
    cut, source, target = question.cut, question.sources[0], question.targets[0]
    request = ranking.Request(sources=question.sources, exhaustive=exhaustive)
    layers = range(len(cut.history.layers))
    shortlist = ranking.shortlists(cut, layers, method, request)[question.layer]
    xs, ys, votes = ranking.joined(ranking.scored_blocks(cut, shortlist, method))
    others = (xs != source) | (ys != target)
    rows: list[_Row] = []
    total = 0.0
    for (name, own), theirs in zip(method.votes(question), votes, strict=True):
        earned = float(points(np.append(theirs[others], own))[-1])
        total += earned
        about = METHODS[name].summary if name in METHODS else "The pair's own reweighted link"
        rows.append(("voter", None, f"{name}: {about} is {own[0]:.4g}", earned))
    yield "score", None, f"{method.name}: Borda points among {others.sum() + 1:,} candidates", total
    yield from rows


def _facts(cut: Cut, layer: int, pair: Ints, names_of: Namer) -> Iterator[_Row]:
    history, contacts = cut.history, records_at(cut).contacts
    closeness = contacts[pair].toarray().sum(axis=0)

    def common_neighbours(layer_name: str | None, players: Ints) -> Iterator[_Row]:
        if len(players):
            closest = history.players[players[np.argsort(-closeness[players], kind="stable")]]
            yield "common neighbours", layer_name, _listed(closest, names_of), len(players)

    between = [links.of_player(pair[0]).of_player(pair[1]) for links in history.links]
    common = [links.common_neighbours(pair) for links in history.links]
    by_relevance = sorted(
        range(len(history.layers)), key=lambda n: (n != layer, -len(between[n]), -len(common[n]))
    )
    for number in by_relevance[:_LAYERS_LISTED]:
        name = history.layers[number]
        if number != layer:
            sign, weight = cut.signs.sign[layer, number], cut.signs.weight[layer, number]
            verb = "agrees with" if sign > 0 else "opposes"
            yield "sign", name, f"{verb} {history.layers[layer]}, with weight {weight:.3f}", sign
        for detail, count in _history(history, between[number], pair):
            yield "history", name, detail, count
        yield from common_neighbours(name, common[number])
    # These include a friend's foe, who is a common neighbour in no single layer.
    yield from common_neighbours("(any)", Links.joined(history.links).common_neighbours(pair))


def _history(history: Multiplex, between: Links, pair: Ints) -> Iterator[tuple[str, int]]:
    if not len(between):
        yield f"{' and '.join(history.players[pair])} have never been linked", 0
    for ends in (pair, pair[::-1]):
        if len(when := between.snapshot[between.source == ends[0]]):
            latest = f"the latest being {when.max() + 1} of {history.snapshots}"
            yield f"snapshots with {' → '.join(history.players[ends])}, {latest}", len(when)


def _listed(ids: pd.Index, names_of: Namer) -> str:
    more = len(ids) - _NAMES_LISTED
    return ", ".join(names_of(list(ids[:_NAMES_LISTED]))) + (
        f" and {more} more" if more > 0 else ""
    )
