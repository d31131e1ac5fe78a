"""Decision trees as lists of splits, which many pairs pass through side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, Unsigned
from smlp_graph.compute.compiling import kernel

_PAIRS_SIDE_BY_SIDE = 1_024


class Trees(NamedTuple):
    """A tree starts as leaf 0. Its split s moves the pairs of one leaf whose bin of a feature
    is over a threshold to the new leaf s + 1.

    Trying every split on every pair takes no branch and no lookup, so vector instructions do it
    several times faster than each pair could walk its own path.
    """

    #: Tree t has the first `splits[t]` of the splits in each [tree, split] table.
    splits: Ints
    leaf: Unsigned
    feature: Unsigned
    threshold: Unsigned
    #: [tree, split, side]: how the split changes the value of the pairs that stay, and that move.
    change: Floats
    #: [tree, leaf].
    value: Floats

    @classmethod
    def blank(cls, trees: int, leaves: int) -> "Trees":
        shape = trees, leaves - 1
        return cls(
            np.zeros(trees, dtype=np.int32),
            np.zeros(shape, dtype=np.uint8),
            np.zeros(shape, dtype=np.uint32),
            np.zeros(shape, dtype=np.uint8),
            np.zeros((*shape, 2), dtype=np.float32),
            np.zeros((trees, leaves), dtype=np.float32),
        )

    def only(self, tree: int) -> "Trees":
        return Trees._make(table[tree : tree + 1] for table in self)

    def predict(self, bins: Unsigned) -> Floats:
        """From bins[feature, pair]."""
        out = np.zeros(bins.shape[1])
        _predict(self, bins, out)
        return out

    def baseline(self) -> float:
        """The sum of the roots' values: those of the first leaves, less what splits changed."""
        return float(
            self.value[:, 0].sum(dtype=float) - self.change[self.leaf == 0, 0].sum(dtype=float)
        )

    def contributions_of_leaves(self, group_of_feature: Sequence[int]) -> Floats:
        """[tree, leaf, group]: how far the splits on each group of features moved the value on the
        way to the leaf (Saabas's method)."""
        groups, trees = np.array(group_of_feature), np.arange(len(self.splits))
        moved = np.zeros((*self.value.shape, groups.max() + 1))
        for split in range(self.leaf.shape[1]):
            own = trees[self.splits > split]
            leaf, group = self.leaf[own, split], groups[self.feature[own, split]]
            moved[own, split + 1] = moved[own, leaf]
            moved[own, leaf, group] += self.change[own, split, 0]
            moved[own, split + 1, group] += self.change[own, split, 1]
        return moved

    def contributions(self, bins: Unsigned, of_leaves: Floats) -> Floats:
        """[pair, group]. With the baseline, they add up to the prediction."""
        out = np.zeros((bins.shape[1], of_leaves.shape[2]))
        _attribute(self, of_leaves, bins, out)
        return out


@kernel
def _find_leaves(trees: Trees, tree: int, bins: Unsigned, start: int, leaves: Unsigned) -> None:
    leaves[:] = 0
    for split in range(trees.splits[tree]):
        leaf, threshold = trees.leaf[tree, split], trees.threshold[tree, split]
        feature, new = trees.feature[tree, split], np.uint8(split + 1)
        for pair in range(np.uint64(len(leaves))):
            at, is_over = leaves[pair], bins[feature, np.uint64(start) + pair] > threshold
            leaves[pair] = max(at, np.uint8(new * ((at == leaf) & is_over)))


@kernel
def _predict(trees: Trees, bins: Unsigned, out: Floats) -> None:
    for start in range(0, len(out), _PAIRS_SIDE_BY_SIDE):
        sums = out[start : start + _PAIRS_SIDE_BY_SIDE]
        leaves = np.empty(len(sums), dtype=np.uint8)
        for tree in range(len(trees.splits)):
            _find_leaves(trees, tree, bins, start, leaves)
            for pair in range(len(sums)):
                sums[pair] += trees.value[tree, leaves[pair]]


@kernel
def _attribute(trees: Trees, of_leaves: Floats, bins: Unsigned, out: Floats) -> None:
    for start in range(0, len(out), _PAIRS_SIDE_BY_SIDE):
        sums = out[start : start + _PAIRS_SIDE_BY_SIDE]
        leaves = np.empty(len(sums), dtype=np.uint8)
        for tree in range(len(trees.splits)):
            _find_leaves(trees, tree, bins, start, leaves)
            for pair in range(len(sums)):
                leaf = leaves[pair]
                for group in range(sums.shape[1]):
                    sums[pair, group] += of_leaves[tree, leaf, group]
