"""Fits a net by gradient descent: AdamW, with a rate that falls to zero."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit

from smlp_graph.compute.arrays import Floats, Ints, Unsigned
from smlp_graph.compute.compiling import kernel
from smlp_graph.models.bins import Bins
from smlp_graph.models.net import Net, weight_shapes

EPOCHS = 5
# Few examples come in smaller batches, so that there are still steps enough, and the steps are
# a little longer.
_BATCH_SIZES, _STEPS_IN_AN_EPOCH = (16, 256), 250
_RATE, _WARM_UP = 3e-3, 0.02
# Over the whole descent, however many steps it has, unused weights shrink by e to this power.
_DECAY = 2.0
# An example whose gradient and curvature add up to less is drawn in proportion, and weighted up.
_ALWAYS_DRAWN, _LEAST_DRAWN = 0.1, 0.1
# A feature is linear up to this quantile of its sizes, and logarithmic beyond.
_LINEAR_UP_TO, _LINEAR_IF_SIGNED = 0.15, 0.9
_NEGLIGIBLE, _ENDLESS = 1e-12, 1e4


def fit_net(
    bins: Bins,
    binned: Unsigned,
    labels: Ints,
    offsets: Floats,
    rng: np.random.Generator,
    after_epoch: Callable[[], object],
) -> Net:
    """A net whose output, added to `offsets`, gives the log-odds of the labels."""
    levels = _levels(bins, binned)
    size = sum(map(math.prod, weight_shapes(len(levels))))
    parameters, gradients, *moments = np.zeros((4, size), dtype=np.float32)
    net, slopes = _laid_out(parameters, levels), _laid_out(gradients, levels)
    for weights in (net.first[:, : len(levels)], net.second, net.last):
        weights[:] = rng.standard_normal(weights.shape) / np.sqrt(weights.shape[-1])
    examples, offsets = np.ascontiguousarray(binned.T), offsets.astype(np.float32)
    shares, steps = np.ones(len(labels), dtype=np.float32), 0
    for epoch in range(EPOCHS):
        drawn = rng.permutation(np.flatnonzero(rng.random(len(labels)) < shares))
        size = int(np.clip(len(drawn) // _STEPS_IN_AN_EPOCH, *_BATCH_SIZES))
        batches = np.array_split(drawn, len(drawn) // size + 1)
        scale, rate = len(drawn) / len(labels), _RATE * (_BATCH_SIZES[1] / size) ** 0.25
        for number, batch in enumerate(batches):
            inputs = _inputs(levels, examples, batch, len(net.direct))
            first = np.maximum(inputs @ net.first.T + net.first_bias, 0)
            second = np.maximum(first @ net.second.T + net.second_bias, 0)
            chances = expit(second @ net.last + inputs @ net.direct + offsets[batch])
            errors = chances - labels[batch]
            deltas = errors * np.float32(scale) / shares[batch]
            surprise = np.abs(errors) + chances * (1 - chances)
            shares[batch] = np.clip(surprise / _ALWAYS_DRAWN + labels[batch], _LEAST_DRAWN, 1)
            _backward(net, inputs, first, second, deltas, slopes)
            progress, steps = (epoch + (number + 1) / len(batches)) / EPOCHS, steps + 1
            schedule = min(progress / _WARM_UP, 1.01 - progress)
            shrinkage = 2 * schedule * _DECAY / (EPOCHS * len(batches))
            _step(parameters, gradients, moments[0], moments[1], rate * schedule, shrinkage, steps)
        after_epoch()
    return Net._make(map(np.array, net))


def _laid_out(numbers: Floats, levels: Floats) -> Net:
    """A net whose weights are views of one array, so that one pass moves them all."""
    shapes = weight_shapes(len(levels))
    parts = np.split(numbers, np.cumsum(list(map(math.prod, shapes)))[:-1])
    return Net(levels, *(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)))


def _levels(bins: Bins, binned: Unsigned) -> Floats:
    """Each bin's value on a logarithmic scale, with a mean of 0 and a spread of about 1."""
    levels = np.zeros(bins.edges.shape, dtype=np.float32)
    for row, values, column in zip(levels, bins.values(), binned, strict=True):
        counts = np.bincount(column[::4], minlength=len(values))
        values = np.where(np.abs(values) < _NEGLIGIBLE, 0, values)
        sizes = np.repeat(np.abs(values), counts)
        sizes = sizes[(sizes > 0) & (sizes < _ENDLESS)]
        linear = _LINEAR_IF_SIGNED if -_ENDLESS < values[0] < 0 else _LINEAR_UP_TO
        unit, most = (np.quantile(sizes, linear), 4 * sizes.max()) if len(sizes) else (1, 1)
        scaled = np.arcsinh(np.clip(values, -most, most) / unit)
        scaled -= np.average(scaled, weights=counts)
        scaled /= np.sqrt(np.average(scaled**2, weights=counts)) + 0.1
        row[: len(values)] = scaled
    return levels


def _backward(
    net: Net, inputs: Floats, first: Floats, second: Floats, deltas: Floats, slopes: Net
) -> None:
    np.matmul(deltas, inputs, out=slopes.direct)
    np.matmul(deltas, second, out=slopes.last)
    deltas = np.outer(deltas, net.last) * (second > 0)
    np.matmul(deltas.T, first, out=slopes.second)
    deltas.sum(axis=0, out=slopes.second_bias)
    deltas = deltas @ net.second * (first > 0)
    np.matmul(deltas.T, inputs, out=slopes.first)
    deltas.sum(axis=0, out=slopes.first_bias)


@kernel
def _inputs(levels: Floats, examples: Unsigned, batch: Ints, width: int) -> Floats:
    inputs = np.zeros((len(batch), width), dtype=np.float32)
    for row, example in enumerate(batch):
        own, bins = inputs[row], examples[example]
        for feature in range(np.uint64(len(levels))):
            own[feature] = levels[feature, bins[feature]]
    return inputs


@kernel
def _step(
    parameters: Floats,
    gradients: Floats,
    mean: Floats,
    square: Floats,
    rate: float,
    shrinkage: float,
    steps: int,
) -> None:
    seen, kept = np.float32(1 / (1 - 0.99**steps)), np.float32(1 - shrinkage)
    for at in range(len(parameters)):
        # The floors keep the moments of idle weights from ending as denormal numbers.
        gradient = gradients[at] + np.float32(1e-15)
        mean[at] += np.float32(0.1) * (gradient - mean[at])
        square[at] += np.float32(0.01) * (gradient * gradient - square[at])
        move = mean[at] / (np.sqrt(square[at] * seen) + np.float32(1e-5))
        parameters[at] = kept * parameters[at] - np.float32(rate) * move
