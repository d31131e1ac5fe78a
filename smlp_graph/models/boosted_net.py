"""Nets and trees together. Nets find the smooth part of the odds, and trees the sharp rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from smlp_graph.compute.arrays import Floats, Unsigned
from smlp_graph.features.block import FeatureBlock
from smlp_graph.features.extractor import FeatureSet, FeatureTable
from smlp_graph.models.bins import Bins
from smlp_graph.models.net import Net
from smlp_graph.models.trees import Trees

# A net flatters its own examples. In full, it would leave the trees too little to correct.
_SHARE_OF_THE_NETS = 0.7


@dataclass(frozen=True, eq=False)
class BoostedNet:
    bins: Bins
    nets: tuple[Net, ...]
    trees: Trees
    #: The log-odds that their outputs are added to.
    prior: float
    features: FeatureSet

    def log_odds(self, features: FeatureTable) -> Floats:
        outputs = features.apply(partial(FeatureBlock.in_slices, work=self.of_matrix))
        return self.prior + outputs.astype(float)

    def of_matrix(self, matrix: Floats) -> Floats:
        """Without the prior."""
        bins = self.bins.of(matrix)
        return output_of(self.nets, bins) + self.trees.predict(bins)

    def contributions(self, matrix: Floats, group_of_feature: tuple[int, ...]) -> Floats:
        """[pair, group]. They add up to the log-odds, less a constant."""
        bins, groups = self.bins.of(matrix), np.array(group_of_feature)
        total = self.trees.contributions(bins, _contributions_of_leaves(self, group_of_feature))
        for net in self.nets:
            total += _SHARE_OF_THE_NETS / len(self.nets) * net.contributions(bins, groups)
        return total


def output_of(nets: Sequence[Net], bins: Unsigned) -> Floats:
    return np.asarray(_SHARE_OF_THE_NETS / len(nets) * sum(net.predict(bins) for net in nets))


# Hundreds of layers can share one model.
@lru_cache(maxsize=4)
def _contributions_of_leaves(ranker: BoostedNet, group_of_feature: tuple[int, ...]) -> Floats:
    return ranker.trees.contributions_of_leaves(group_of_feature)
