"""The one interface to every method. Callers ask what a method can give, never which it is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from smlp_graph.candidates.adjacency import DecayedAdjacency
from smlp_graph.candidates.selection import Candidates
from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.lru import LruCache
from smlp_graph.explain.formatter import Namer, ReasonFormatter
from smlp_graph.forecast.baselines import popularity_of_partners
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.graph.allowed_pairs import AllowedPairs
from smlp_graph.paper.pair_batch import PairBatch
from smlp_graph.training.calibrated_model import Models
from smlp_graph.training.model_cache import ModelCache

#: Of an explanation: the topic, the layer it concerns, a sentence, and a figure.
Row = tuple[str, str | None, str, float | None]


class CandidateCounts(NamedTuple):
    """The number of candidates: for a source that is worth it, and for any."""

    most: int
    fewest: int


class Scored(NamedTuple):
    sources: Ints
    targets: Ints
    votes: list[Floats]


@dataclass(frozen=True)
class Method(ABC):
    name: str
    #: `paper`, `baseline`, `learned` or `custom`. It only groups methods for users.
    family: str
    summary: str

    gives_probabilities: ClassVar[bool] = False
    scores_newcomers: ClassVar[bool] = False
    needs_models: ClassVar[bool] = False

    @property
    def is_relative(self) -> bool:
        """Whether a pair's score depends on the others in its list, as Borda points do."""
        return False

    @property
    def stores_models(self) -> bool:
        """Whether its models can be kept in a database or a file, or must be fitted again."""
        return False

    def why_unusable(self, context: ForecastContext) -> str | None:
        return None

    def fit(self, context: ForecastContext, layers: Sequence[int], cache: ModelCache) -> Models:
        """The models that the layers need. Any that are not in the cache are trained."""
        return {}

    def with_event_models(self, context: ForecastContext, models: Models) -> Models:
        """With what newcomers need, and a forecast that starts within a snapshot. It may train."""
        return models

    def catch_up(self, context: ForecastContext, models: Models) -> object:
        """Work out what any question about this graph needs, so that the first is as quick."""
        return None

    @abstractmethod
    def scorer(self, context: ForecastContext, models: Models) -> "Scorer": ...


class Scorer(ABC):
    """A method with its models, ready to answer about one graph. It never trains."""

    def __init__(self, method: Method, context: ForecastContext) -> None:
        self.method, self.context = method, context
        self.keep_tables(1)

    def keep_tables(self, layers: int) -> None:
        """From now on, keep those that candidates come from for the last so many layers."""
        self._adjacency = LruCache[DecayedAdjacency](layers)
        self._candidates = LruCache[Candidates](layers)

    @abstractmethod
    def votes(self, batch: PairBatch) -> list[Floats]:
        """What can be worked out for each pair by itself."""

    def combine(self, votes: Sequence[Floats], weights: Floats | None = None) -> Floats:
        """The scores of a list of pairs. In a sample, `weights` says how many each stands for."""
        return votes[0]

    def score(self, batch: PairBatch) -> Floats:
        return self.combine(self.votes(batch))

    def probabilities(self, layer: int, scores: Floats) -> Floats:
        """The chance of a link for each score, or NaN."""
        return np.full(len(scores), np.nan)

    def of_newcomers(self, layer: int, xs: Ints, ys: Ints, newcomers: pd.Index) -> Floats:
        """For pairs with one or two `newcomers`, who are numbered after the graph's players.

        Unless a method knows better, the more popular their partner is, the higher the score.
        """
        return popularity_of_partners(self.context.graph, layer, xs, ys)

    def has_model_of_newcomers(self, layer: int) -> bool:
        """Whether `of_newcomers` is on the scale of the other scores."""
        return False

    def probabilities_of_newcomers(self, layer: int, scores: Floats) -> Floats:
        """Given that they turn up."""
        if self.has_model_of_newcomers(layer):
            return self.probabilities(layer, scores)
        return np.full(len(scores), np.nan)

    def reasons(self, batch: PairBatch, names_of: Namer) -> pa.Array:
        return pa.nulls(len(batch), pa.large_string())

    @abstractmethod
    def account(
        self, batch: PairBatch, own_list: Callable[[], Scored], formatter: ReasonFormatter
    ) -> Iterable[Row]:
        """One pair's score and its parts. `own_list` gives the list that it would be ranked in."""

    def adjacency(self, layer: int) -> DecayedAdjacency:
        return self._adjacency.get(layer, lambda: self._find_adjacency(layer))

    def candidates(
        self,
        adjacency: DecayedAdjacency,
        allowed: AllowedPairs,
        widths: CandidateCounts,
        only_new: bool,
    ) -> Candidates:
        return Candidates(adjacency, allowed, widths.most)

    def kept_candidates(
        self, choice: tuple[object, ...], find: Callable[[], Candidates]
    ) -> Candidates:
        """The last are kept for the next question. `choice` is all that they depend on."""
        return self._candidates.get(choice, find)

    def make_room(self) -> None:
        """Forget the tables that candidates come from."""
        self._adjacency.clear()
        self._candidates.clear()

    @abstractmethod
    def _find_adjacency(self, layer: int) -> DecayedAdjacency: ...
