"""The method `learned`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from smlp_graph.compute.arrays import Flags, Floats, Ints
from smlp_graph.compute.latest import Latest
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.forecast.groundwork import Groundwork
from smlp_graph.forecast.method import Method, Row, Scored, Scorer
from smlp_graph.learned.features.table import FeatureTable
from smlp_graph.learned.model import Model, Models
from smlp_graph.learned.newcomers import first_link_odds
from smlp_graph.learned.outlook import Outlook
from smlp_graph.learned.pace import expected_links
from smlp_graph.learned.reasons import Reasons
from smlp_graph.learned.rows import Context
from smlp_graph.learned.scaling import shift_to
from smlp_graph.learned.shelf import Shelf
from smlp_graph.learned.training import model_id, train
from smlp_graph.network.candidates import Candidates
from smlp_graph.network.chronicle import Chronicle, Namer
from smlp_graph.network.cycles import earlier_turns
from smlp_graph.network.ties import Ties
from smlp_graph.paper.question import Question

_PAIRS_AT_ONCE = 1_000_000
# For so few, picking out their links is quicker than sorting all.
_FEW_PAIRS = 100
# Python's strings take several times the room of Arrow's.
_REASONS_AT_ONCE = 100_000
# Ties point to first contacts far less surely than to past partners.
_WIDER_FOR_FIRST_CONTACTS = 6


@dataclass(frozen=True)
class LearnedMethod(Method):
    gives_probabilities = True
    scores_newcomers = True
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
        self._models, self._chronicle = models, Latest[Chronicle]()

    def votes(self, question: Question) -> list[Floats]:
        ranker = self._model(question.layer).ranker
        order = np.argsort(question.sources, kind="stable")
        # No model has seen a pair that cannot exist.
        order = order[self._can_exist(question)[order]]
        scores = np.full(len(question), -np.inf)
        for start in range(0, len(order), _PAIRS_AT_ONCE):
            some = order[start : start + _PAIRS_AT_ONCE]
            scores[some] = ranker.log_odds(self._features(question, some))
        return [scores + self._pace(question.layer)]

    def probabilities(self, layer: int, scores: Floats) -> Floats:
        return self._model(layer).probabilities(scores)

    def of_newcomers(self, layer: int, sources: Ints, targets: Ints) -> Floats:
        to, of = first_link_odds(self.ground.outlook, layer, self.ground.past.possible(layer))
        return np.where(sources < 0, to[targets], of[sources])

    def reasons(self, question: Question, names_of: Namer) -> pa.Array:
        history, order = self.ground.past.whole, np.argsort(question.sources, kind="stable")
        if len(question) <= _FEW_PAIRS:
            chronicle = Chronicle(history, names_of, np.append(question.sources, question.targets))
        elif history.parts.is_whole:
            chronicle = self._chronicle.get(names_of, lambda: Chronicle(history, names_of))
        else:
            # It is too large to keep while the next layer is scored.
            chronicle = Chronicle(history, names_of)
        reasons = self._reasons(question, chronicle)
        parts = [
            pa.array(reasons.best_of(self._features(question, rows)), pa.large_string())
            for rows in np.array_split(order, len(order) // _REASONS_AT_ONCE + 1)
        ]
        return pa.concat_arrays(parts).take(np.argsort(order))

    def account(
        self, question: Question, rivals: Callable[[], Scored], chronicle: Chronicle
    ) -> Iterator[Row]:
        score, past = self.score(question), self.ground.past
        yield "score", None, "learned: log-odds, the sum of the contributions", score[0]
        chance = self.probabilities(question.layer, score)[0]
        (link,) = chronicle.pair_in(question.layer, question.sources, question.targets)
        yield (
            "probability",
            None,
            f"of {link}, {chronicle.dates.span(past.start, past.stop)}",
            chance,
        )
        if not self._can_exist(question)[0]:
            return
        parts = self._reasons(question, chronicle).all_of(self._features(question, slice(None)))
        parts.insert(0, ("how busy this point of earlier cycles was", self._pace(question.layer)))
        # This is the same for every pair, but takes up the rounding of the parts.
        start = score[0] - sum(effect for _, effect in parts)
        yield "contribution", None, "the starting point for any pair", start
        for sentence, effect in parts:
            if effect:
                yield "contribution", None, sentence, effect

    def _find_ties(self, layer: int) -> Ties:
        return self.ground.outlook.ties(layer)

    def _find_candidates(self, layer: int, width: int, fewest: int, only_new: bool) -> Candidates:
        ties, most = self.ties(layer), width * _WIDER_FOR_FIRST_CONTACTS if only_new else width
        possible = self.ground.past.possible(layer)
        widths = most if most >= possible.most_targets else _widths(ties, most, fewest)
        return Candidates(ties, possible, widths, only_new)

    def _pace(self, layer: int) -> float:
        """What every pair's log-odds gain from how busy the span should be."""
        past, model = self.ground.past, self._model(layer)
        if not (length := model.paces.get(past.layers[layer])):
            return 0
        summary, now = self.ground.outlook.summary, round(past.now)
        if not earlier_turns(summary.history, layer, length, now, past.span)[0]:
            return 0

        def shift() -> float:
            total = expected_links(
                summary.history, layer, length, model.ranker.features.cycles, now, past.span
            )
            outlook, possible = Outlook.after(summary, past), past.possible(layer, past.ended.known)
            with one_blas_thread():
                return shift_to(total, outlook, self._context(layer), possible, model.ranker)

        return summary.kept((model, layer, now, *past.traits.values()), shift)

    def _can_exist(self, question: Question) -> Flags:
        return self.ground.past.possible(question.layer).has(question.sources, question.targets)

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
        ends, chosen = (question.sources[rows], question.targets[rows]), self._model(question.layer)
        return FeatureTable(outlook, context, layer, *ends, chosen.ranker.features)

    def _reasons(self, question: Question, chronicle: Chronicle) -> Reasons:
        return Reasons(self._model(question.layer).ranker, self._context(question.layer), chronicle)


def _widths(ties: Ties, width: int, fewest: int) -> Ints:
    """Nearly all hits come from the sources that have been active, so they get the candidates."""
    typical = np.average(ties.sending, weights=ties.sending)
    share = np.sqrt(ties.sending / typical)
    return np.clip(width * share, max(fewest, width // 8), width).astype(np.int64)
