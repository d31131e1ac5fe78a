"""The built-in model. Nets find the smooth part of the odds, and boosted trees the sharp rules."""

from functools import lru_cache
from typing import Self

import numpy as np

from smlp_graph.compute.archive import Contents, DamagedError
from smlp_graph.compute.arrays import Floats, Unsigned
from smlp_graph.compute.memory import release_memory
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
        """Compiled code does not check its indexes, and stored contents can come from anyone."""
        model, trees = cls(), Trees(*contents["trees"])
        model.bins, model.trees, model.prior = Bins(contents["edges"]), trees, contents["prior"]
        model.nets = list(map(Net._make, contents["nets"]))
        shapes = [(features, BINS), *weight_shapes(features)]
        expected, blank = [(shape, np.float32) for shape in shapes], Trees.blank(*trees.value.shape)
        if (
            any((a.shape, a.dtype) != (b.shape, b.dtype) for a, b in zip(trees, blank, strict=True))
            or trees.feature.max() >= features
            or trees.splits.max() >= trees.value.shape[1]
            or model.bins.edges.shape != shapes[0]
            or not model.nets
            or any([(own.shape, own.dtype) for own in net] != expected for net in model.nets)
        ):
            raise DamagedError("its nets and trees do not fit together")
        return model

    def _output_of_nets(self, binned: Unsigned) -> Floats:
        total = sum(net.predict(binned) for net in self.nets)
        return np.asarray(_SHARE_OF_THE_NETS / len(self.nets) * total)


# Hundreds of layers can share one model.
@lru_cache(maxsize=4)
def _contributions_of_leaves(model: BoostedNet, group_of_feature: tuple[int, ...]) -> Floats:
    return model.trees.contributions_of_leaves(group_of_feature)
