"""Puts the families together into the table that a model reads."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, numbered
from smlp_graph.compute.threads import on_all_cores
from smlp_graph.learned.features.activity import Activity
from smlp_graph.learned.features.family import Family, Feature, Pairs, View
from smlp_graph.learned.features.history import PairHistory
from smlp_graph.learned.features.likeness import Likeness, likeness_features
from smlp_graph.learned.features.long_paths import LongPaths
from smlp_graph.learned.features.paths import Paths
from smlp_graph.learned.features.rhythm import Rhythm, rhythm_features
from smlp_graph.learned.features.surroundings import Habits, Place
from smlp_graph.learned.outlook import Outlook
from smlp_graph.learned.rows import Context
from smlp_graph.learned.summary import LayerSummary
from smlp_graph.network.cycles import Cycle

_Result = TypeVar("_Result")

#: Those of every model. They come first.
FAMILIES: tuple[type[Family], ...] = (Activity, PairHistory, Paths, LongPaths, Place, Habits)
NAMES = tuple(feature.name for family in FAMILIES for feature in family.FEATURES)
#: Raise it when a feature keeps its name and changes its meaning. Older models are then refused.
VERSION = 1

# The features of this many pairs stay in the processor's cache until the model has read them.
_PAIRS_AT_ONCE = 8_000


@dataclass(frozen=True)
class FeatureSet:
    """What a model knows beyond the families that all have."""

    cycles: tuple[Cycle, ...] = ()
    properties: tuple[str, ...] = ()

    @cached_property
    def families(self) -> list[tuple[Callable[[View], Family], tuple[Feature, ...]]]:
        return [
            *((family, family.FEATURES) for family in FAMILIES),
            *((partial(Rhythm, cycle), rhythm_features(cycle)) for cycle in self.cycles),
            *((partial(Likeness, name), likeness_features(name)) for name in self.properties),
        ]

    @cached_property
    def features(self) -> list[Feature]:
        return [feature for _, own in self.families for feature in own]

    @cached_property
    def names(self) -> list[str]:
        return [feature.name for feature in self.features]

    @property
    def favoured(self) -> range:
        """Those that no usual feature can stand in for. By chance, a tree would get too few."""
        return range(len(NAMES), len(self.names))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return FeatureSet, (self.cycles, self.properties)


_PLAIN = FeatureSet()


class FeatureTable:
    """The features of pairs, which are quickest with each source's next to each other."""

    def __init__(
        self,
        outlook: Outlook,
        context: Context,
        layer: LayerSummary,
        sources: Ints,
        targets: Ints,
        chosen: FeatureSet = _PLAIN,
    ) -> None:
        players, places = numbered(np.concatenate([sources, targets]))
        ends = (np.ascontiguousarray(end, dtype=np.int32) for end in (sources, targets))
        self.pairs = Pairs(*ends, *places.reshape(2, -1))
        rows = outlook.rows(players)
        self.view = View(outlook, context, layer, rows, rows.player_totals(context))
        self.families = [family(self.view) for family, _ in chosen.families]
        self._bounds = list(accumulate((len(own) for _, own in chosen.families), initial=0))

    def matrix(self, part: slice = slice(None)) -> Floats:
        """[feature, pair]."""
        pairs = Pairs(*(column[part] for column in self.pairs))
        matrix = np.empty((self._bounds[-1], len(pairs.sources)), dtype=np.float32)
        for family, (start, stop) in zip(self.families, pairwise(self._bounds), strict=True):
            family.fill(pairs, matrix[start:stop])
        return matrix

    def in_parts(self, work: Callable[[Floats, slice], _Result]) -> list[_Result]:
        """`work` on the matrix of each few pairs and their slice, on all cores."""
        starts = range(0, len(self.pairs.sources), _PAIRS_AT_ONCE)
        parts = [slice(start, start + _PAIRS_AT_ONCE) for start in starts]
        return on_all_cores(lambda part: work(self.matrix(part), part), parts)
