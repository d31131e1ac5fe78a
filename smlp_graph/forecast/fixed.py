"""The methods that are formulas, and need no training."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from smlp_graph.compute.arrays import Floats
from smlp_graph.forecast.groundwork import Groundwork
from smlp_graph.forecast.method import Method, Row, Scored, Scorer
from smlp_graph.learned.model import Models
from smlp_graph.network.chronicle import Chronicle
from smlp_graph.network.ties import Ties
from smlp_graph.paper.borda import borda, points
from smlp_graph.paper.metrics import Metric
from smlp_graph.paper.question import Question


@dataclass(frozen=True)
class FixedMethod(Method):
    #: Named scores for the question's pairs: one set, or several for Borda to combine.
    votes: Callable[[Question], Iterable[tuple[str, Floats]]]
    #: For a Borda method: says what the voter of a name measures.
    describe_voter: Callable[[str], str] | None = None
    #: For a user's metric, which can also vote.
    metric: Metric | None = None

    @property
    def is_relative(self) -> bool:
        return self.describe_voter is not None

    def scorer(self, ground: Groundwork, models: Models) -> Scorer:
        return _FixedScorer(self, ground)


class _FixedScorer(Scorer):
    method: FixedMethod

    def votes(self, question: Question) -> list[Floats]:
        # Single precision is all that Borda reads.
        precision = np.float32 if self.method.is_relative else np.float64
        with np.errstate(over="ignore"):
            return [np.asarray(votes, dtype=precision) for _, votes in self.method.votes(question)]

    def combine(self, votes: Sequence[Floats], weights: Floats | None = None) -> Floats:
        return borda(votes, weights) if self.method.is_relative else votes[0]

    def account(
        self, question: Question, rivals: Callable[[], Scored], chronicle: Chronicle
    ) -> Iterator[Row]:
        method = self.method
        if method.describe_voter is None:
            yield "score", None, f"{method.name}: {method.summary}", self.score(question)[0]
            return
        xs, ys, votes = rivals()
        xs, ys = self.ground.past.possible(question.layer).ordered(xs, ys)
        others = (xs != question.sources[0]) | (ys != question.targets[0])
        rows: list[Row] = []
        total = 0.0
        for (name, own), theirs in zip(method.votes(question), votes, strict=True):
            earned = float(points(np.append(theirs[others], own))[-1])
            total += earned
            detail = f"{name}: {method.describe_voter(name)} is {own[0]:.4g}"
            rows.append(("voter", None, detail, earned))
        among = f"{others.sum() + 1:,} candidates"
        yield "score", None, f"{method.name}: Borda points among {among}", total
        yield from rows

    def _find_ties(self, layer: int) -> Ties:
        return self.ground.contacts.ties(layer)
