"""A small neural net. On logarithms of counts, it finds their products and ratios with ease."""

from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, Unsigned
from smlp_graph.compute.compiling import fused_kernel, kernel

_UNITS = 64, 32
# Every layer's inputs come in multiples of this.
_STRIDE = 8
# No power of two, or the rows would compete for the same few places in the cache.
_PAIRS_SIDE_BY_SIDE = 288


class Net(NamedTuple):
    """Two hidden layers of rectified units. Weights are [unit, input].

    The products are worked out here, since a BLAS rounds a pair's score differently according to
    how many others it is asked with.
    """

    #: [feature, bin]: the input that each bin stands for. An average example has zeros.
    levels: Floats
    first: Floats
    first_bias: Floats
    second: Floats
    second_bias: Floats
    #: What the second layer's units add to the output, and what the inputs add directly.
    last: Floats
    direct: Floats

    def predict(self, bins: Unsigned) -> Floats:
        """From bins[feature, pair]."""
        out = np.zeros(bins.shape[1])
        _predict(self, bins, out)
        return out

    def baseline(self) -> float:
        """The output for an average example."""
        return float(np.maximum(self._average_sums(), 0) @ self.last)

    def contributions(self, bins: Unsigned, group_of_feature: Ints) -> Floats:
        """[pair, group]. How far each moves the output from an average example's, by DeepLIFT."""
        out = np.zeros((group_of_feature.max() + 1, bins.shape[1]))
        backward = np.ascontiguousarray(self.second.T), np.ascontiguousarray(self.first.T)
        _attribute(self, *backward, self._average_sums(), bins, group_of_feature, out)
        return out.T

    def _average_sums(self) -> Floats:
        """What reaches the second layer's units when every input is 0."""
        hidden = np.maximum(self.first_bias, 0)
        return np.asarray((self.second * hidden).sum(axis=1) + self.second_bias)


def weight_shapes(features: int) -> list[tuple[int, ...]]:
    """Of a net's arrays after `levels`."""
    inputs, (first, second) = -(-features // _STRIDE) * _STRIDE, _UNITS
    return [(first, inputs), (first,), (second, first), (second,), (second,), (inputs,)]


@fused_kernel
def _add_products(weights: Floats, inputs: Floats, out: Floats) -> None:
    """out += weights @ inputs, in the same order of terms for every column."""
    for at in range(0, len(inputs), _STRIDE):
        x0, x1, x2, x3 = inputs[at], inputs[at + 1], inputs[at + 2], inputs[at + 3]
        x4, x5, x6, x7 = inputs[at + 4], inputs[at + 5], inputs[at + 6], inputs[at + 7]
        for unit in range(len(weights)):
            w = weights[unit, at : at + _STRIDE]
            w0, w1, w2, w3, w4, w5, w6, w7 = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
            sums = out[unit]
            for p in range(len(sums)):
                total = sums[p] + w0 * x0[p] + w1 * x1[p] + w2 * x2[p] + w3 * x3[p]
                sums[p] = total + w4 * x4[p] + w5 * x5[p] + w6 * x6[p] + w7 * x7[p]


@kernel
def _layer(weights: Floats, bias: Floats, inputs: Floats) -> Floats:
    sums = np.empty((len(bias), inputs.shape[1]), dtype=np.float32)
    for unit in range(len(bias)):
        sums[unit] = bias[unit]
    _add_products(weights, inputs, sums)
    return sums


@kernel
def _forward(net: Net, bins: Unsigned, start: int) -> tuple[Floats, Floats, Floats]:
    """For a stretch of pairs: the inputs, and what reaches each layer's units."""
    pairs = min(_PAIRS_SIDE_BY_SIDE, bins.shape[1] - start)
    inputs = np.zeros((net.first.shape[1], pairs), dtype=np.float32)
    for feature in range(len(bins)):
        levels, own, row = net.levels[feature], bins[feature, start:], inputs[feature]
        for pair in range(pairs):
            row[pair] = levels[own[pair]]
    first = _layer(net.first, net.first_bias, inputs)
    return inputs, first, _layer(net.second, net.second_bias, np.maximum(first, np.float32(0)))


@kernel
def _predict(net: Net, bins: Unsigned, out: Floats) -> None:
    for start in range(0, len(out), _PAIRS_SIDE_BY_SIDE):
        inputs, _, second = _forward(net, bins, start)
        sums = np.zeros((1, inputs.shape[1]), dtype=np.float32)
        _add_products(net.direct.reshape(1, -1), inputs, sums)
        _add_products(net.last.reshape(1, -1), np.maximum(second, np.float32(0)), sums)
        out[start : start + inputs.shape[1]] = sums[0]


@kernel
def _rescale(effects: Floats, sums: Floats, average: Floats) -> None:
    """Times each unit's mean slope between the average example's sum and the pair's."""
    zero = np.float32(0)
    for unit in range(len(sums)):
        for pair in range(sums.shape[1]):
            own, usual = sums[unit, pair], average[unit]
            rise = max(own, zero) - max(usual, zero)
            effects[unit, pair] *= rise / (own - usual) if own != usual else zero


@kernel
def _attribute(
    net: Net,
    second_back: Floats,
    first_back: Floats,
    average: Floats,
    bins: Unsigned,
    groups: Ints,
    out: Floats,
) -> None:
    for start in range(0, out.shape[1], _PAIRS_SIDE_BY_SIDE):
        inputs, first, second = _forward(net, bins, start)
        effects = np.empty_like(second)
        for unit in range(len(effects)):
            effects[unit] = net.last[unit]
        _rescale(effects, second, average)
        effects = _layer(second_back, np.zeros_like(net.first_bias), effects)
        _rescale(effects, first, net.first_bias)
        effects = _layer(first_back, net.direct, effects)
        for feature in range(len(bins)):
            total = out[groups[feature], start:]
            for pair in range(inputs.shape[1]):
                total[pair] += effects[feature, pair] * inputs[feature, pair]
