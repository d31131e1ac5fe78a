"""Why a pair has its score."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from smlp_graph import ranking
from smlp_graph.analytics.borda import points
from smlp_graph.analytics.cut import Cut, Question
from smlp_graph.arrays import Ints
from smlp_graph.forecast.calibration import probabilities
from smlp_graph.forecast.learned import penalties
from smlp_graph.forecast.reasons import Reasons
from smlp_graph.forecast.records import records_at
from smlp_graph.methods import METHODS, Method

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
    rows += _facts(cut, layer, pair[0], pair[1], names_of)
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


def _facts(cut: Cut, layer: int, source: int, target: int, names_of: Namer) -> Iterator[_Row]:
    history, records = cut.history, records_at(cut)
    ids = history.players
    relevant = []
    for number, links in enumerate(history.links):
        ends = [(links.source == p) | (links.target == p) for p in (source, target)]
        contacts = [np.union1d(links.source[end], links.target[end]) for end in ends]
        common = np.setdiff1d(np.intersect1d(contacts[0], contacts[1]), [source, target])
        between = links[ends[0] & ends[1]]
        relevant.append((number != layer, -len(between), -len(common), number, between, common))
    for *_, number, between, common in sorted(relevant, key=lambda row: row[:4])[:_LAYERS_LISTED]:
        name = history.layers[number]
        if number != layer:
            sign, weight = cut.signs.sign[layer, number], cut.signs.weight[layer, number]
            verb = "agrees with" if sign > 0 else "opposes"
            yield "sign", name, f"{verb} {history.layers[layer]}, with weight {weight:.3f}", sign
        for x, y in ((source, target), (target, source)):
            if len(when := between.snapshot[between.source == x]):
                latest = f"last in snapshot {when.max() + 1} of {history.snapshots}"
                yield "history", name, f"snapshots with {ids[x]} → {ids[y]}, {latest}", len(when)
        if not len(between):
            yield "history", name, f"{ids[source]} and {ids[target]} have never been linked", 0
        if len(common):
            closest = common[np.argsort(-records.contacts[[source]][:, common].toarray()[0])]
            yield "common neighbours", name, _listed(ids[closest], names_of), len(common)


def _listed(ids: pd.Index, names_of: Namer) -> str:
    more = len(ids) - _NAMES_LISTED
    return ", ".join(names_of(list(ids[:_NAMES_LISTED]))) + (
        f" and {more} more" if more > 0 else ""
    )
