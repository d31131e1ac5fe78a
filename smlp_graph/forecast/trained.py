"""The method `learned`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.forecast.groundwork import Groundwork
from smlp_graph.forecast.method import Method, Row, Scored, Scorer
from smlp_graph.learned.features.table import FeatureTable
from smlp_graph.learned.model import Model, Models
from smlp_graph.learned.reasons import Reasons
from smlp_graph.learned.rows import NEIGHBOURS, Context, Slot
from smlp_graph.learned.shelf import Shelf
from smlp_graph.learned.training import model_id, train
from smlp_graph.network.candidates import Candidates
from smlp_graph.network.ties import Ties
from smlp_graph.paper.question import Question

_PAIRS_AT_ONCE = 1_000_000
# Ties point to first contacts far less surely than to past partners.
_WIDER_FOR_FIRST_CONTACTS = 6


@dataclass(frozen=True)
class LearnedMethod(Method):
    gives_probabilities = True
    needs_models = True

    def why_unusable(self, ground: Groundwork) -> str | None:
        return ground.plan.why_untrainable()

    def fit(self, ground: Groundwork, layers: Sequence[int], shelf: Shelf) -> Models:
        plan, seed = ground.plan, ground.settings.seed
        groups = sorted(set(map(plan.group_of, layers)))
        found = {g: model for g in groups if (model := shelf.find(g, model_id(plan, g, seed)))}
        if missing := [group for group in groups if group not in found]:
            for group, model in zip(missing, train(plan, missing, seed), strict=True):
                shelf.add(group, model)
                found[group] = model
        return {ground.past.layers[layer]: found[plan.group_of(layer)] for layer in layers}

    def catch_up(self, ground: Groundwork) -> object:
        return ground.outlook

    def scorer(self, ground: Groundwork, models: Models) -> Scorer:
        return _LearnedScorer(self, ground, models)


class _LearnedScorer(Scorer):
    """Its scores are log-odds."""

    def __init__(self, method: Method, ground: Groundwork, models: Models) -> None:
        super().__init__(method, ground)
        self._models = models

    def votes(self, question: Question) -> list[Floats]:
        ranker = self._model(question.layer).ranker
        order = np.argsort(question.sources, kind="stable")
        scores = np.empty(len(order))
        for start in range(0, len(order), _PAIRS_AT_ONCE):
            some = order[start : start + _PAIRS_AT_ONCE]
            scores[some] = ranker.log_odds(self._features(question, some))
        return [scores]

    def probabilities(self, layer: int, scores: Floats) -> Floats:
        return self._model(layer).probabilities(scores)

    def reasons(self, question: Question) -> list[str]:
        order, players = np.argsort(question.sources, kind="stable"), self.ground.past.whole.players
        ids = (players[end[order]].to_numpy(object) for end in (question.sources, question.targets))
        reasons = np.empty(len(order), dtype=object)
        reasons[order] = self._reasons(question.layer).best_of(
            self._features(question, order), *ids
        )
        return list(reasons)

    def account(self, question: Question, rivals: Callable[[], Scored]) -> Iterator[Row]:
        score, reasons = self.score(question), self._reasons(question.layer)
        yield "score", None, "learned: log-odds, the sum of the contributions", score[0]
        chance = self.probabilities(question.layer, score)[0]
        yield "probability", None, "of a link in the next snapshot", chance
        yield "contribution", None, "the starting point for any pair", reasons.baseline
        ids = self.ground.past.whole.players[[question.sources[0], question.targets[0]]]
        for sentence, effect in reasons.all_of(self._features(question, slice(None)), *ids):
            if effect:
                yield "contribution", None, sentence, effect

    def _find_ties(self, layer: int) -> Ties:
        return self.ground.outlook.ties(layer)

    def _find_candidates(self, layer: int, width: int, fewest: int, only_new: bool) -> Candidates:
        ties, most = self.ties(layer), width * _WIDER_FOR_FIRST_CONTACTS if only_new else width
        return Candidates(ties, _widths(ties, most, fewest), only_new)

    def _model(self, layer: int) -> Model:
        return self._models[self.ground.past.layers[layer]]

    def _context(self, layer: int) -> Context:
        layers = self.ground.past.layers
        return Context(
            layer, tuple(map(layers.index, self._model(layer).neighbours[layers[layer]]))
        )

    def _features(self, question: Question, rows: Ints | slice) -> FeatureTable:
        outlook, context = self.ground.outlook, self._context(question.layer)
        layer = outlook.summary.of_layer(context)
        return FeatureTable(outlook, context, layer, question.sources[rows], question.targets[rows])

    def _reasons(self, layer: int) -> Reasons:
        names = self.ground.past.layers
        shown = {Slot.OWN: names[layer], Slot.ALL: "any layer"}
        for slot, other in zip(NEIGHBOURS, self._context(layer).neighbours, strict=False):
            shown[slot] = names[other] + " (opposed)" * bool(
                self.ground.signs.sign[layer, other] < 0
            )
        return Reasons(self._model(layer).ranker, shown)


def _widths(ties: Ties, width: int, fewest: int) -> Ints:
    """Nearly all hits come from the sources that have been active, so they get the candidates."""
    if width >= len(ties.sending) - 1:
        return np.full(len(ties.sending), width)
    typical = np.average(ties.sending, weights=ties.sending)
    share = np.sqrt(ties.sending / typical)
    return np.clip(width * share, max(fewest, width // 8), width).astype(np.int64)
