"""The one interface to every method. Callers ask what a method can give, never which it is."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pyarrow as pa

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.latest import Latest
from smlp_graph.forecast.groundwork import Groundwork
from smlp_graph.learned.model import Models
from smlp_graph.learned.shelf import Shelf
from smlp_graph.network.candidates import Candidates
from smlp_graph.network.chronicle import Chronicle, Namer
from smlp_graph.network.ties import Ties
from smlp_graph.paper.question import Question

#: Of an explanation: the topic, the layer it concerns, a sentence, and a figure.
Row = tuple[str, str | None, str, float | None]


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

    def why_unusable(self, ground: Groundwork) -> str | None:
        return None

    def fit(self, ground: Groundwork, layers: Sequence[int], shelf: Shelf) -> Models:
        """The models that the layers need. Any that are not on the shelf are trained."""
        return {}

    def catch_up(self, ground: Groundwork) -> object:
        """Work out what any question about this past needs, so that the first is as quick."""
        return None

    @abstractmethod
    def scorer(self, ground: Groundwork, models: Models) -> "Scorer": ...


class Scorer(ABC):
    """A method with its models, ready to answer about one past. It never trains."""

    def __init__(self, method: Method, ground: Groundwork) -> None:
        self.method, self.ground = method, ground
        self._ties, self._candidates = Latest[Ties](), Latest[Candidates]()

    @abstractmethod
    def votes(self, question: Question) -> list[Floats]:
        """What can be worked out for each pair by itself."""

    def combine(self, votes: Sequence[Floats], weights: Floats | None = None) -> Floats:
        """The scores of a list of pairs. In a sample, `weights` says how many each stands for."""
        return votes[0]

    def score(self, question: Question) -> Floats:
        return self.combine(self.votes(question))

    def probabilities(self, layer: int, scores: Floats) -> Floats:
        """The chance of a link for each score, or NaN."""
        return np.full(len(scores), np.nan)

    def of_newcomers(self, layer: int, sources: Ints, targets: Ints) -> Floats:
        """For pairs that have -1 at one end: a player who has not been seen."""
        return np.full(len(sources), np.nan)

    def reasons(self, question: Question, names_of: Namer) -> pa.Array:
        return pa.nulls(len(question), pa.large_string())

    @abstractmethod
    def account(
        self, question: Question, rivals: Callable[[], Scored], chronicle: Chronicle
    ) -> Iterable[Row]:
        """One pair's score and its parts. `rivals` gives the list that it would be ranked in."""

    def ties(self, layer: int) -> Ties:
        return self._ties.get(layer, lambda: self._find_ties(layer))

    def candidates(self, layer: int, width: int, fewest: int, only_new: bool) -> Candidates:
        """About `width` for a source that is worth it, and `fewest` at least."""
        choice = layer, width, fewest, only_new
        return self._candidates.get(choice, lambda: self._find_candidates(*choice))

    def make_room(self) -> None:
        """Forget the tables that candidates come from."""
        self._ties.clear()
        self._candidates.clear()

    @abstractmethod
    def _find_ties(self, layer: int) -> Ties: ...

    def _find_candidates(self, layer: int, width: int, fewest: int, only_new: bool) -> Candidates:
        return Candidates(self.ties(layer), self.ground.past.possible(layer), width)
