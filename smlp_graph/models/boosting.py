"""Gradient boosting of extremely randomised trees.

Random thresholds give smoother scores, and so better lists, than the best ones. They also need no
histograms: a leaf tries one threshold for each feature, in a single vectorised pass. The boosting
libraries build the histograms all the same, which takes them several times as long.
"""

from collections.abc import Callable, Sequence

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, Unsigned
from smlp_graph.compute.compiling import kernel
from smlp_graph.models.trees import Trees

_LEAVES = (24, 48)
_POSITIVES_PER_LEAF = 400
_DEEPEST = 8
# A multiple of 32, or the compiler leaves the rest to a scalar loop.
_FEATURES_PER_TREE = 32
_FAVOURED_PER_TREE = 6
_LEAST_CURVATURE = 3.0
_L2 = 100.0
_LARGEST_STEP = 6.0
# An example whose gradient and curvature add up to less is drawn in proportion, and weighted up.
_ALWAYS_DRAWN = 0.1


def boost(
    bins: Unsigned,
    choices: Ints,
    labels: Ints,
    offsets: Floats,
    rng: np.random.Generator,
    rounds: int,
    after_round: Callable[[], object],
    favoured: Sequence[int],
) -> Trees:
    """Trees whose sum, added to `offsets`, gives the log-odds of the labels.

    `bins` is [feature, example], and `choices` says how many thresholds each feature has.
    Every tree gets some of the `favoured` features.
    """
    leaves = int(np.clip(labels.sum() / _POSITIVES_PER_LEAF, *_LEAVES))
    trees, scores = Trees.blank(rounds, leaves), offsets.astype(np.float32)
    for number in range(rounds):
        order = rng.permutation(np.flatnonzero(choices))
        is_first = np.isin(order, favoured)
        is_first &= np.cumsum(is_first) <= _FAVOURED_PER_TREE
        chosen = np.sort(np.append(order[is_first], order[~is_first])[:_FEATURES_PER_TREE])
        thresholds = (rng.random((2 * leaves, len(chosen))) * choices[chosen]).astype(np.uint8)
        chances = 1 / (1 + np.exp(-scores.clip(-40, 40)))
        drawn = _draw(bins, chosen, labels, chances, rng.random(len(labels), "float32"))
        # The odds of pairs span many orders of magnitude, which the first, larger steps cover.
        rate, tree = max(0.3 * 0.93**number, 0.1), trees.only(number)
        grow_tree(*drawn, chosen, thresholds, rate, tree)
        scores += tree.predict(bins)
        after_round()
    return trees


@kernel
def _draw(
    bins: Unsigned, chosen: Ints, labels: Ints, chances: Floats, uniform: Floats
) -> tuple[Unsigned, Floats, Floats]:
    """A sample of the examples: the bins of the chosen features, gradients and curvatures."""
    gradients, curvatures = np.empty_like(chances), np.empty_like(chances)
    is_kept = np.empty(len(labels), dtype=np.uint8)
    for example in range(len(labels)):
        chance = chances[example]
        gradient, curvature = chance - np.float32(labels[example]), chance - chance * chance
        share = min((abs(gradient) + curvature) / np.float32(_ALWAYS_DRAWN), np.float32(1))
        gradients[example], curvatures[example] = gradient / share, curvature / share
        is_kept[example] = uniform[example] < share
    kept, count = np.empty(len(labels), dtype=np.uint32), np.uint32(0)
    for example in range(len(labels)):
        kept[count] = example
        count = np.uint32(count + is_kept[example])
    kept, sample = kept[:count], np.empty((count, len(chosen)), dtype=np.uint8)
    # A stretch of the sample stays in the processor's cache until all its features are in.
    for start in range(0, count, 512):
        examples, stretch = kept[start : start + 512], sample[start : start + 512]
        for column, feature in enumerate(chosen):
            values = bins[feature]
            for row in range(len(examples)):
                stretch[row, column] = values[examples[row]]
    return sample, gradients[kept], curvatures[kept]


@kernel
def grow_tree(
    bins: Unsigned,
    gradients: Floats,
    curvatures: Floats,
    chosen: Ints,
    thresholds: Unsigned,
    rate: float,
    tree: Trees,
) -> None:
    """Always splits the leaf that gains most. Each new leaf tries the next row of `thresholds`."""
    leaves = tree.value.shape[1]
    order, spare = np.arange(len(bins)).astype(np.uint32), np.empty(len(bins), dtype=np.uint32)
    # For each leaf: its stretch of `order`, its depth, its sums, and its best split.
    start, stop, depth = np.zeros(leaves, np.int64), np.zeros(leaves, np.int64), np.zeros(leaves)
    sums, moving, gain = np.zeros((leaves, 2)), np.zeros((leaves, 2)), np.zeros(leaves)
    column, threshold = np.zeros(leaves, np.int64), np.zeros(leaves, np.uint8)
    stop[0] = len(bins)
    for example in range(len(bins)):
        sums[0, 0] += gradients[example]
        sums[0, 1] += curvatures[example]
    tree.value[0, 0] = rate * _step(sums[0, 0], sums[0, 1])

    leaf = 0
    for split in range(leaves - 1):
        for side in range(2 if split else 1):
            fresh, tried = split if side else leaf, thresholds[2 * split + side]
            gain[fresh] = 0
            if depth[fresh] < _DEEPEST and sums[fresh, 1] >= 2 * _LEAST_CURVATURE:
                over = _sum_over(
                    bins, gradients, curvatures, order[start[fresh] : stop[fresh]], tried
                )
                best, gain[fresh] = _best_split(sums[fresh, 0], sums[fresh, 1], over)
                column[fresh], threshold[fresh] = best, tried[best]
                moving[fresh, 0], moving[fresh, 1] = over[0, best], over[1, best]
        leaf, new = int(np.argmax(gain)), split + 1
        if gain[leaf] <= 0:
            break
        examples = order[start[leaf] : stop[leaf]]
        middle = start[leaf] + _partition(bins, column[leaf], threshold[leaf], examples, spare)
        start[new], stop[new], stop[leaf] = middle, stop[leaf], middle
        depth[new] = depth[leaf] = depth[leaf] + 1
        for kind in range(2):
            sums[new, kind] = moving[leaf, kind]
            sums[leaf, kind] -= moving[leaf, kind]
        before = tree.value[0, leaf]
        for side in range(2):
            child = new if side else leaf
            tree.value[0, child] = rate * _step(sums[child, 0], sums[child, 1])
            tree.change[0, split, side] = tree.value[0, child] - before
        tree.leaf[0, split], tree.feature[0, split] = leaf, chosen[column[leaf]]
        tree.threshold[0, split], tree.splits[0] = threshold[leaf], new


@kernel
def _sum_over(
    bins: Unsigned, gradients: Floats, curvatures: Floats, examples: Unsigned, thresholds: Unsigned
) -> Floats:
    """[gradient or curvature, feature], summed over the examples above each threshold."""
    width, zero = len(thresholds), np.float32(0)
    total = np.zeros((2, width))
    gradient_sums, curvature_sums = np.zeros(width, np.float32), np.zeros(width, np.float32)
    # Single precision doubles the lanes, and is exact enough for short stretches.
    for start in range(0, len(examples), 1024):
        for example in examples[start : start + 1024]:
            gradient, curvature = gradients[example], curvatures[example]
            for column in range(width):
                is_over = bins[example, column] > thresholds[column]
                gradient_sums[column] += gradient if is_over else zero
                curvature_sums[column] += curvature if is_over else zero
        for column in range(width):
            total[0, column] += gradient_sums[column]
            total[1, column] += curvature_sums[column]
            gradient_sums[column] = curvature_sums[column] = zero
    return total


@kernel
def _best_split(gradient: float, curvature: float, over: Floats) -> tuple[int, float]:
    best, most = 0, 0.0
    for column in range(over.shape[1]):
        moving, staying = over[1, column], curvature - over[1, column]
        if min(moving, staying) >= _LEAST_CURVATURE:
            gain = _gain(over[0, column], moving) + _gain(gradient - over[0, column], staying)
            gain -= _gain(gradient, curvature)
            if gain > most:
                best, most = column, gain
    return best, most


@kernel
def _step(gradient: float, curvature: float) -> float:
    return min(max(-gradient / (curvature + _L2), -_LARGEST_STEP), _LARGEST_STEP)


@kernel
def _gain(gradient: float, curvature: float) -> float:
    step = _step(gradient, curvature)
    return -step * (2 * gradient + (curvature + _L2) * step)


@kernel
def _partition(
    bins: Unsigned, column: int, threshold: int, examples: Unsigned, spare: Unsigned
) -> int:
    """Moves the examples over the threshold to the end, and returns how many stay."""
    staying = moving = np.uint64(0)
    for example in examples:
        is_over = np.uint64(bins[example, np.uint64(column)] > threshold)
        examples[staying] = spare[moving] = example
        staying, moving = staying + np.uint64(1) - is_over, moving + is_over
    for place in range(moving):
        examples[staying + place] = spare[place]
    return len(examples) - int(np.int64(moving))
