"""The built-in model. Nets find the smooth part of the odds, and boosted trees the sharp rules."""

from functools import lru_cache
from typing import Self

import numpy as np

from smlp_graph.compute.archive import Contents
from smlp_graph.compute.arrays import Floats, Unsigned
from smlp_graph.compute.memory import release_memory
from smlp_graph.compute.validation import array, is_ascending, number, require
from smlp_graph.feedback import Advance
from smlp_graph.models.bins import BINS, Bins
from smlp_graph.models.boosting import boost
from smlp_graph.models.net import Net, weight_shapes
from smlp_graph.models.optimiser import EPOCHS, fit_net
from smlp_graph.models.protocol import TrainingSet, intercept_for
from smlp_graph.models.trees import Trees

# A net flatters its own examples. In full, it would leave the trees too little to correct.
_SHARE_OF_THE_NETS = 0.7
_TREES_PER_NET = 60
_SHARE_OF_TIME_FOR_NETS = 0.55
#: Far above any that is fitted, and low enough that no score overflows single precision.
LARGEST_PARAMETER = 1e6
# A leaf's number is one byte.
_MOST_LEAVES = 256


class BoostedNet:
    is_portable = True

    bins: Bins
    nets: list[Net]
    trees: Trees
    #: The log-odds that the outputs of the nets and trees are added to.
    prior: float

    def __init__(self, net_count: int = 1) -> None:
        self._net_count = net_count

    def fit(self, examples: TrainingSet, seed: int, advance: Advance) -> Self:
        self.bins = Bins.fitted_to(examples.matrices)
        binned = np.hstack([self.bins.of(matrix) for matrix in examples.matrices])
        examples.matrices.clear()
        release_memory()
        labels, rng = examples.labels, np.random.default_rng(seed)

        offsets = intercept_for(labels.sum(), examples.offsets) + examples.offsets
        per_epoch = _SHARE_OF_TIME_FOR_NETS / (EPOCHS * self._net_count)
        self.nets = [
            fit_net(self.bins, binned, labels, offsets, rng, lambda: advance(per_epoch))
            for _ in range(self._net_count)
        ]

        offsets = examples.offsets + self._output_of_nets(binned)
        self.prior, rounds = intercept_for(labels.sum(), offsets), _TREES_PER_NET * self._net_count
        per_round = (1 - _SHARE_OF_TIME_FOR_NETS) / rounds
        residual = binned, self.bins.thresholds, labels, self.prior + offsets
        self.trees = boost(*residual, rng, rounds, lambda: advance(per_round), examples.favoured)
        return self

    def decision_function(self, features: Floats) -> Floats:
        binned = self.bins.of(features)
        return self.prior + (self._output_of_nets(binned) + self.trees.predict(binned))

    def baseline(self) -> float:
        of_nets = _SHARE_OF_THE_NETS * np.mean([net.baseline() for net in self.nets])
        return float(self.prior + of_nets + self.trees.baseline())

    def contributions(self, features: Floats, group_of_feature: tuple[int, ...]) -> Floats:
        binned, groups = self.bins.of(features), np.array(group_of_feature)
        total = self.trees.contributions(binned, _contributions_of_leaves(self, group_of_feature))
        for net in self.nets:
            total += _SHARE_OF_THE_NETS / len(self.nets) * net.contributions(binned, groups)
        return total

    def contents(self) -> Contents:
        arrays = {"edges": self.bins.edges, "nets": self.nets, "trees": self.trees}
        return arrays | {"prior": self.prior}

    @classmethod
    def of(cls, contents: Contents, features: int) -> "BoostedNet":
        """Raises DamagedError for anything that a kernel could not safely be given."""
        model = cls()
        model.bins = _checked_bins(contents["edges"], features)
        model.nets = [_checked_net(Net(*arrays), features) for arrays in contents["nets"]]
        require(model.nets, "nets")
        model.trees = _checked_trees(Trees(*contents["trees"]), features)
        model.prior = number("prior", contents["prior"], -LARGEST_PARAMETER, LARGEST_PARAMETER)
        return model

    def _output_of_nets(self, binned: Unsigned) -> Floats:
        total = sum(net.predict(binned) for net in self.nets)
        return np.asarray(_SHARE_OF_THE_NETS / len(self.nets) * total)


def _checked_bins(edges: Unsigned, features: int) -> Bins:
    array("bins", edges, np.uint16, (features, BINS))
    require(is_ascending(edges) and (edges[:, -1] == np.iinfo(np.uint16).max).all(), "bins")
    return Bins(edges)


def _checked_net(net: Net, features: int) -> Net:
    for weights, shape in zip(net, [(features, BINS), *weight_shapes(features)], strict=True):
        array("net", weights, np.float32, shape, -LARGEST_PARAMETER, LARGEST_PARAMETER)
    return net


def _checked_trees(trees: Trees, features: int) -> Trees:
    count, leaves = trees.value.shape
    require(count and 0 < leaves <= _MOST_LEAVES, "trees")
    shape, values = (count, leaves - 1), (-LARGEST_PARAMETER, LARGEST_PARAMETER)
    array("trees", trees.splits, np.int32, (count,), 0, leaves - 1)
    array("trees", trees.leaf, np.uint8, shape)
    array("trees", trees.feature, np.uint32, shape, 0, features - 1)
    array("trees", trees.threshold, np.uint8, shape)
    array("trees", trees.change, np.float32, (*shape, 2), *values)
    array("trees", trees.value, np.float32, (count, leaves), *values)
    # A split divides a leaf that is there already.
    require((trees.leaf <= np.arange(leaves - 1)).all(), "trees")
    return trees


# Hundreds of layers can share one model.
@lru_cache(maxsize=4)
def _contributions_of_leaves(model: BoostedNet, group_of_feature: tuple[int, ...]) -> Floats:
    return model.trees.contributions_of_leaves(group_of_feature)
