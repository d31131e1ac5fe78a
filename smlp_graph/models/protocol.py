"""What a model is, and what it learns from."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
from scipy.special import expit

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.feedback import Advance

#: With fewer, no model is trained.
FEWEST_POSITIVES = 50


class TrainingSet(NamedTuple):
    """A sample of pairs, each before some snapshot, and whether they then linked."""

    names: list[str]
    #: The places of features that a model which samples its features should favour.
    favoured: range
    #: [feature, example], in pieces. A model may empty the list once it has read them.
    matrices: list[Floats]
    labels: Ints
    #: The log of the factor by which sampling, and a busy span, raised each pair's odds.
    offsets: Floats
    #: How many pairs each stands for. It undoes the sampling where a model takes no offset.
    weights: Floats
    #: [snapshot, source or target, example].
    keys: Ints

    @classmethod
    def joined(cls, sets: Sequence["TrainingSet"]) -> "TrainingSet":
        names, favoured, matrices, *columns = zip(*sets, strict=True)
        pieces = [matrix for own in matrices for matrix in own]
        return cls(names[0], favoured[0], pieces, *map(np.hstack, columns))


class Model(Protocol):
    #: Whether it is plain arrays, and so may be stored, and sent to other processes.
    is_portable: bool

    def fit(self, examples: TrainingSet, seed: int, advance: Advance) -> Self:
        """`advance` is told each share of the work that is done."""

    def decision_function(self, features: Floats) -> Floats:
        """From features[feature, pair], the log-odds of a link among all pairs."""


@runtime_checkable
class ExplainableModel(Protocol):
    def baseline(self) -> float:
        """The log-odds that the contributions are added to."""

    def contributions(self, features: Floats, group_of_feature: tuple[int, ...]) -> Floats:
        """[pair, group of features]."""


def intercept_for(total: float, log_odds: Floats, weights: Floats | float = 1) -> float:
    """The constant at which the weighted probabilities add up to `total`, by bisection."""
    low, high = -50.0, 10.0
    for _ in range(20):
        middle = (low + high) / 2
        is_low = (weights * expit(middle + log_odds)).sum() < total
        low, high = (middle, high) if is_low else (low, middle)
    return low
