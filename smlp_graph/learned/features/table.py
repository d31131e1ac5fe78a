"""Puts the families together into the table that the trees read."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, numbered
from smlp_graph.compute.threads import on_all_cores
from smlp_graph.learned.features.activity import Activity
from smlp_graph.learned.features.family import Family, Pairs, View
from smlp_graph.learned.features.history import PairHistory
from smlp_graph.learned.features.paths import Paths
from smlp_graph.learned.features.surroundings import Habits, Place
from smlp_graph.learned.outlook import Outlook
from smlp_graph.learned.rows import Context
from smlp_graph.learned.summary import LayerSummary

_Result = TypeVar("_Result")

FAMILIES: tuple[type[Family], ...] = (Activity, PairHistory, Paths, Place, Habits)
FEATURES = tuple(feature for family in FAMILIES for feature in family.FEATURES)
NAMES = tuple(feature.name for feature in FEATURES)
#: Raise it when a feature keeps its name and changes its meaning. Older models are then refused.
VERSION = 1

_BOUNDS = list(pairwise(accumulate((len(family.FEATURES) for family in FAMILIES), initial=0)))
# The features of this many pairs stay in the processor's cache until the trees have read them.
_PAIRS_AT_ONCE = 8_000


class FeatureTable:
    """The features of pairs, which are quickest with each source's next to each other."""

    def __init__(
        self, outlook: Outlook, context: Context, layer: LayerSummary, sources: Ints, targets: Ints
    ) -> None:
        players, places = numbered(np.concatenate([sources, targets]))
        ends = (np.ascontiguousarray(end, dtype=np.int32) for end in (sources, targets))
        self._pairs = Pairs(*ends, *places.reshape(2, -1))
        rows = outlook.rows(players)
        view = View(outlook, context, layer, rows, rows.player_totals(context))
        self._families = [family(view) for family in FAMILIES]

    def matrix(self, part: slice = slice(None)) -> Floats:
        """[feature, pair]."""
        pairs = Pairs(*(column[part] for column in self._pairs))
        matrix = np.empty((len(FEATURES), len(pairs.sources)), dtype=np.float32)
        for family, (start, stop) in zip(self._families, _BOUNDS, strict=True):
            family.fill(pairs, matrix[start:stop])
        return matrix

    def in_parts(self, work: Callable[[Floats, slice], _Result]) -> list[_Result]:
        """`work` on the matrix of each few pairs and their slice, on all cores."""
        starts = range(0, len(self._pairs.sources), _PAIRS_AT_ONCE)
        parts = [slice(start, start + _PAIRS_AT_ONCE) for start in starts]
        return on_all_cores(lambda part: work(self.matrix(part), part), parts)
