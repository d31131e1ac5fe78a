"""What a family of features is, and what it is given to work from."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.execution.matrix import RowBlock
from smlp_graph.explain.formatter import ReasonFormatter, Texts
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.rows import PlayerRows, RelatedLayers, Slot
from smlp_graph.state.summary import LayerStatistics, LayerSummary

_Sources = TypeVar("_Sources")


@dataclass(frozen=True)
class Topic:
    """One sentence, which speaks for all the features that name it."""

    sentences: Callable[["ReasonInput"], Texts]
    #: The layer that it is about.
    slot: Slot = Slot.OWN
    #: It is a reason in a list only if one of these features is above 0, or this is None.
    needs: tuple[str, ...] | None = None
    #: What is said instead where the layer has no direction.
    mutual: "Topic | None" = None


class Feature(NamedTuple):
    name: str
    topic: Topic


class Setting(NamedTuple):
    """What is needed beside the players' rows."""

    related: RelatedLayers
    layer: LayerStatistics
    #: It has the sources' contacts at least.
    weighted_degrees: RowBlock
    players: int
    now: float
    known_after: Ints


class View(NamedTuple):
    """All that the features of some players can come from."""

    setting: Setting
    rows: PlayerRows
    #: `rows.player_totals` and `rows.closeness`.
    totals: Floats
    closeness: Floats


class Pairs(NamedTuple):
    """As players, and as places among each end's rows. A source's pairs are next to each other."""

    sources: Ints
    targets: Ints
    source_rows: Ints
    target_rows: Ints


class Family(ABC, Generic[_Sources]):
    """A pair is measured where its target's row is, since the busiest rows are everyone's targets.

    So one instance, on the sources' rows, gives `as_sources`. That travels to another, on the
    targets' rows, which fills the table. In a small network the two are the same.
    """

    FEATURES: ClassVar[tuple[Feature, ...]]
    #: The topic whose sentences need its `path_examples`.
    PATH_EXAMPLES_FOR: ClassVar[Topic | None] = None

    def __init__(self, view: View) -> None:
        """Does what depends on the players alone, once for all their pairs."""
        self.view = view

    @abstractmethod
    def as_sources(self, layer: LayerSummary) -> _Sources: ...

    @abstractmethod
    def fill(self, sources: _Sources, pairs: Pairs, out: Floats) -> None:
        """Write out[feature, pair], in the order of `FEATURES`."""

    def path_examples(self, sources: _Sources, pairs: Pairs) -> Ints:
        """Two numbers for each pair, as rows."""
        raise NotImplementedError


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


#: It says nothing about the pair.
IN_GENERAL = Topic(lambda about: about.always(f"how links form in {about.layer_name}"), needs=())
