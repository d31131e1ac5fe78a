"""What a family of features is: its names, its computation, and its sentences."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.execution.pair_join import PairIndex
from smlp_graph.explain.formatter import ReasonFormatter
from smlp_graph.explain.sentences import Sentences, Texts
from smlp_graph.features.player_batch import PlayerBatch
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.rows import RelatedLayers, Slot
from smlp_graph.state.summary import LayerSummary


class ReasonInput(NamedTuple):
    """What a topic's sentences about some pairs are made from."""

    formatter: ReasonFormatter
    #: The layer in the topic's slot.
    layer: int
    #: The sources and the targets.
    ends: tuple[Ints, Ints]
    path_examples: Ints
    state: CutoffState
    related: RelatedLayers

    @property
    def layer_name(self) -> str:
        return self.formatter.multiplex.layers[self.layer]

    def always(self, text: str) -> Texts:
        return np.full(len(self.ends[0]), text, dtype=object)


@dataclass(frozen=True)
class Topic:
    """One sentence, which speaks for all the features that name it."""

    sentences: Callable[[ReasonInput], Texts | Sentences]
    #: The layer that it is about.
    slot: Slot = Slot.OWN
    #: It is a reason in a list only if one of these features is above 0, or this is None.
    needs: tuple[str, ...] | None = None
    #: What is said instead where the layer has no direction.
    mutual: "Topic | None" = None


#: It says nothing about the pair.
IN_GENERAL = Topic(lambda about: about.always(f"how links form in {about.layer_name}"), needs=())


class Feature(NamedTuple):
    name: str
    summary: str
    topic: Topic = IN_GENERAL


class FeatureFamily(ABC):
    """Features that are computed from the whole state."""

    features: tuple[Feature, ...]

    @abstractmethod
    def compute(self, state: CutoffState, related: RelatedLayers, xs: Ints, ys: Ints) -> Floats:
        """[feature, pair], in the order of `features`."""


class RowFamily(ABC):
    """Features that are computed from the two players' rows of decayed counts.

    This is for millions of pairs. What depends on one player is computed once, and the pairs then
    come a few thousand at a time, with each source's next to each other.
    """

    features: tuple[Feature, ...]
    #: The topic whose sentences need `path_examples`.
    path_topic: Topic | None = None

    def of_sources(self, players: PlayerBatch, layer: LayerSummary) -> Any:
        return None

    @abstractmethod
    def of_targets(self, players: PlayerBatch) -> Any: ...

    @abstractmethod
    def fill(self, sources: Any, targets: Any, pairs: PairIndex, out: Floats) -> None:
        """Write out[feature, pair], from what `of_sources` and `of_targets` gave."""

    def path_examples(self, sources: Any, targets: Any, pairs: PairIndex) -> Ints:
        """Two numbers for each pair, as rows, that tell of a path between its players."""
        raise NotImplementedError
