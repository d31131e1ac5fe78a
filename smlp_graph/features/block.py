"""The features of pairs whose targets' rows are at hand."""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.threads import on_all_cores
from smlp_graph.features.families.activity import Activity
from smlp_graph.features.families.global_structure import Habits, Place
from smlp_graph.features.families.long_paths import LongPaths
from smlp_graph.features.families.pair_history import PairHistory
from smlp_graph.features.families.paths import Paths
from smlp_graph.features.family import Family, Pairs, Setting, View
from smlp_graph.state.rows import PlayerRows

#: Those of every model. They come first.
FAMILIES: tuple[type[Family[Any]], ...] = (Activity, PairHistory, Paths, LongPaths, Place, Habits)

_BOUNDS = list(accumulate((len(family.FEATURES) for family in FAMILIES), initial=0))
# The features of this many pairs stay in the processor's cache until the model has read them.
_PAIRS_AT_ONCE = 8_000


def families_on(setting: Setting, rows: PlayerRows) -> list[Family[Any]]:
    view = View(setting, rows, rows.player_totals(setting.related), rows.closeness())
    return [family(view) for family in FAMILIES]


class FeatureBlock:
    """`sources` is what each family knows of those. `extra` holds the features that follow."""

    def __init__(
        self, families: Sequence[Family[Any]], sources: Sequence[Any], pairs: Pairs, extra: Floats
    ) -> None:
        self._families = list(zip(families, sources, strict=True))
        self._pairs, self._extra = pairs, extra

    def matrix(self, part: slice = slice(None)) -> Floats:
        """[feature, pair]."""
        pairs = Pairs(*(column[part] for column in self._pairs))
        matrix = np.empty((_BOUNDS[-1] + len(self._extra), len(pairs.sources)), dtype=np.float32)
        for (family, sources), (start, stop) in zip(self._families, pairwise(_BOUNDS), strict=True):
            family.fill(sources, pairs, matrix[start:stop])
        matrix[_BOUNDS[-1] :] = self._extra[:, part]
        return matrix

    def in_slices(self, work: Callable[[Floats], np.ndarray]) -> np.ndarray:
        """`work` on the matrix of each few pairs, on all cores. Its results are put end to end."""
        starts = range(0, max(len(self._pairs.sources), 1), _PAIRS_AT_ONCE)
        parts = [slice(start, start + _PAIRS_AT_ONCE) for start in starts]
        return np.concatenate(on_all_cores(lambda part: work(self.matrix(part)), parts))

    def path_examples(self, family: int, rows: Ints) -> Ints:
        own, sources = self._families[family]
        return own.path_examples(sources, Pairs(*(column[rows] for column in self._pairs)))
