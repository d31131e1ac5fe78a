"""The methods that are formulas, and need no training."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from smlp_graph.candidates.adjacency import DecayedAdjacency
from smlp_graph.compute.arrays import Floats
from smlp_graph.explain.formatter import ReasonFormatter
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.method import Method, Row, Scored, Scorer
from smlp_graph.paper.borda import borda, points
from smlp_graph.paper.metrics import Metric
from smlp_graph.paper.pair_batch import PairBatch
from smlp_graph.training.calibrated_model import Models


@dataclass(frozen=True)
class FixedMethod(Method):
    #: Named scores for a batch's pairs: one set, or several for Borda to combine.
    votes: Callable[[PairBatch], Iterable[tuple[str, Floats]]]
    #: For a Borda method: says what the voter of a name measures.
    describe_voter: Callable[[str], str] | None = None
    #: For a user's metric, which can also vote.
    metric: Metric | None = None

    @property
    def is_relative(self) -> bool:
        return self.describe_voter is not None

    def scorer(self, context: ForecastContext, models: Models) -> Scorer:
        return _FixedScorer(self, context)


class _FixedScorer(Scorer):
    method: FixedMethod

    def votes(self, batch: PairBatch) -> list[Floats]:
        # Single precision is all that Borda reads.
        precision = np.float32 if self.method.is_relative else np.float64
        with np.errstate(over="ignore"):
            return [np.asarray(votes, dtype=precision) for _, votes in self.method.votes(batch)]

    def combine(self, votes: Sequence[Floats], weights: Floats | None = None) -> Floats:
        return borda(votes, weights) if self.method.is_relative else votes[0]

    def account(
        self, batch: PairBatch, own_list: Callable[[], Scored], formatter: ReasonFormatter
    ) -> Iterator[Row]:
        method = self.method
        if method.describe_voter is None:
            yield "score", None, f"{method.name}: {method.summary}", self.score(batch)[0]
            return
        xs, ys, votes = own_list()
        xs, ys = self.context.graph.allowed_pairs(batch.layer).ordered(xs, ys)
        others = (xs != batch.sources[0]) | (ys != batch.targets[0])
        rows: list[Row] = []
        total = 0.0
        for (name, own), theirs in zip(method.votes(batch), votes, strict=True):
            earned = float(points(np.append(theirs[others], own))[-1])
            total += earned
            detail = f"{name}: {method.describe_voter(name)} is {own[0]:.4g}"
            rows.append(("voter", None, detail, earned))
        among = f"{others.sum() + 1:,} candidates"
        yield "score", None, f"{method.name}: Borda points among {among}", total
        yield from rows

    def _find_adjacency(self, layer: int) -> DecayedAdjacency:
        return self.context.contacts.adjacency(layer)
