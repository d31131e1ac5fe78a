"""The figures of an evaluation. Ties count half, or take their mean rank."""

from itertools import pairwise

import numpy as np

from smlp_graph.compute.arrays import Flags, Floats, Ints, run_starts

ROC_FALSE_POSITIVE_RATES = np.concatenate(
    [[0], np.geomspace(1e-3, 0.1, 15), np.linspace(0.15, 1, 18)]
)
CALIBRATION_BINS = 10
_LEAST_CHANCE = 1e-15


def auroc(positives: Floats, negatives: Floats) -> float:
    """The chance that a positive outscores a negative; NaN if either kind is missing.

    >>> auroc(np.array([2.0, 1.0]), np.array([1.0, 0.0]))
    0.875
    """
    if not len(positives) or not len(negatives):
        return np.nan
    ordered = np.sort(negatives)
    beaten = sum(np.searchsorted(ordered, np.sort(positives), side) for side in ("left", "right"))
    return float(np.mean(beaten) / 2 / len(negatives))


def roc_curve(positives: Floats, negatives: Floats) -> Floats:
    """The true positive rate at each of ROC_FALSE_POSITIVE_RATES."""
    ordered = np.sort(negatives)
    levels, counts = np.unique(-positives, return_counts=True)
    above, reached = (
        len(ordered) - np.searchsorted(ordered, -levels, s) for s in ("right", "left")
    )
    found = np.cumsum(counts)
    false_rates = np.r_[0, np.column_stack([above, reached]).ravel() / len(ordered), 1]
    true_rates = np.r_[0, np.column_stack([found - counts, found]).ravel() / len(positives), 1]
    return np.interp(ROC_FALSE_POSITIVE_RATES, false_rates, true_rates)


def filtered_ranks(queries: Ints, scores: Floats, is_positive: Flags, weights: Floats) -> Floats:
    """Each positive's rank among the negatives of its query. A query's rows are adjacent.

    A negative counts as often as its weight says.

    >>> is_positive = np.array([True, True, False, False])
    >>> filtered_ranks(np.zeros(4, int), np.array([3.0, 1, 1, 2]), is_positive, np.ones(4))
    array([1. , 2.5])
    """
    ranks = [np.zeros(0)]
    for start, stop in pairwise([*run_starts(queries), len(queries)]):
        own, true = scores[start:stop], is_positive[start:stop]
        if true.any():
            levels, level = np.unique(own[true], return_inverse=True)
            negatives, counts = own[~true], weights[start:stop][~true]
            # A negative counts 1 against each lower score, and 1/2 against an equal one.
            passed = sum(
                np.bincount(np.searchsorted(levels, negatives, side), counts / 2, len(levels) + 1)
                for side in ("left", "right")
            )
            ranks.append(1 + np.cumsum(np.flip(passed))[::-1][1:][level])
    return np.concatenate(ranks)


def log_loss(
    linked: Floats, unlinked: Floats, sampled: Floats, pairs: int, each: float = 1
) -> float:
    """The mean over all `pairs`, from probabilities. `sampled` is uniform among the remaining ones.

    One of the `unlinked` stands for `each`.

    >>> round(log_loss(np.array([0.5]), np.array([0.5]), np.array([0.0]), pairs=4), 4)  # ln 2 / 2
    0.3466
    """
    linked, unlinked, sampled = (
        np.clip(chances, _LEAST_CHANCE, 1 - _LEAST_CHANCE)
        for chances in (linked, unlinked, sampled)
    )
    total = np.log(linked).sum() + each * np.log1p(-unlinked).sum()
    if len(sampled):
        total += np.log1p(-sampled).mean() * (pairs - len(linked) - each * len(unlinked))
    return float(-total / pairs) if pairs else np.nan


def calibration_bins(probabilities: Floats, came_true: Flags) -> Floats:
    """For each tenth of the probability scale: predictions, their summed probability, and hits."""
    bins = np.minimum(probabilities * CALIBRATION_BINS, CALIBRATION_BINS - 1).astype(int)
    columns = (np.ones(len(bins)), probabilities, came_true)
    return np.column_stack([np.bincount(bins, column, CALIBRATION_BINS) for column in columns])


def calibration_error(bins: Floats) -> float:
    """The expected calibration error: the mean gap between promised and observed rates."""
    total = bins[:, 0].sum()
    return float(np.abs(bins[:, 1] - bins[:, 2]).sum() / total) if total else np.nan
