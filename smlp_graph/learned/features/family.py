"""What a family of features is, and what it is given to work from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.learned.outlook import Outlook
from smlp_graph.learned.rows import Context, Rows, Slot
from smlp_graph.learned.summary import LayerSummary
from smlp_graph.network.chronicle import Chronicle, Texts

_Family = TypeVar("_Family", bound="Family")


@dataclass(frozen=True)
class Topic:
    """One sentence, which speaks for all the features that name it."""

    sentences: Callable[["Telling"], Texts]
    #: The layer that it is about.
    slot: Slot = Slot.OWN
    #: It is a reason in a list only if one of these features is above 0, or this is None.
    needs: tuple[str, ...] | None = None
    #: What is said instead where the layer has no direction.
    mutual: "Topic | None" = None


class Feature(NamedTuple):
    name: str
    topic: Topic


@dataclass(frozen=True)
class View:
    """All that the features of some players' pairs can come from."""

    outlook: Outlook
    context: Context
    layer: LayerSummary
    rows: Rows
    #: `rows.player_totals`.
    totals: Floats


class Pairs(NamedTuple):
    """As players, and as places in the view's rows. A source's pairs are next to each other."""

    sources: Ints
    targets: Ints
    source_rows: Ints
    target_rows: Ints


class Family(ABC):
    FEATURES: ClassVar[tuple[Feature, ...]]

    def __init__(self, view: View) -> None:
        """Does what depends on the players alone, once for all their pairs."""
        self.view = view

    @abstractmethod
    def fill(self, pairs: Pairs, out: Floats) -> None:
        """Write out[feature, pair], in the order of `FEATURES`."""


class Telling(NamedTuple):
    """What a topic's sentences about some pairs are made from."""

    chronicle: Chronicle
    #: The layer in the topic's slot.
    layer: int
    pairs: Pairs
    view: View
    families: Sequence[Family]

    @property
    def ends(self) -> tuple[Ints, Ints]:
        return self.pairs.sources, self.pairs.targets

    @property
    def layer_name(self) -> str:
        return self.chronicle.history.layers[self.layer]

    def family(self, kind: type[_Family]) -> _Family:
        return next(each for each in self.families if isinstance(each, kind))

    def always(self, text: str) -> Texts:
        return np.full(len(self.pairs.sources), text, dtype=object)


#: It says nothing about the pair.
IN_GENERAL = Topic(lambda told: told.always(f"how links form in {told.layer_name}"), needs=())
