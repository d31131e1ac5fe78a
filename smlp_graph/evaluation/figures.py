"""The figures of an evaluation. Ties count half, or take their mean rank."""

import numpy as np

from smlp_graph.compute.arrays import Flags, Floats, Ints, run_starts

ROC_FALSE_POSITIVE_RATES = np.concatenate(
    [[0], np.geomspace(1e-3, 0.1, 15), np.linspace(0.15, 1, 18)]
)
CALIBRATION_BINS = 10


def auroc(positives: Floats, negatives: Floats) -> float:
    """The chance that a positive outscores a negative; NaN if either kind is missing.

    >>> auroc(np.array([2.0, 1.0]), np.array([1.0, 0.0]))
    0.875
    """
    if not len(positives) or not len(negatives):
        return np.nan
    return float(1 - _beaten_by(np.sort(positives), negatives).mean() / len(negatives))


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


def filtered_ranks(queries: Ints, scores: Floats, is_positive: Flags) -> Floats:
    """Each positive's rank among the negatives of its query. A query's rows are adjacent.

    >>> filtered_ranks(np.zeros(4, int), np.array([3.0, 1, 1, 2]), np.array([1, 1, 0, 0], bool))
    array([1. , 2.5])
    """
    starts = run_starts(queries)[1:]
    lists = zip(np.split(scores, starts), np.split(is_positive, starts), strict=True)
    return np.concatenate([1 + _beaten_by(own[true], own[~true]) for own, true in lists])


def calibration_bins(probabilities: Floats, came_true: Flags) -> Floats:
    """For each tenth of the probability scale: predictions, their summed probability, and hits."""
    bins = np.minimum(probabilities * CALIBRATION_BINS, CALIBRATION_BINS - 1).astype(int)
    columns = (np.ones(len(bins)), probabilities, came_true)
    return np.column_stack([np.bincount(bins, column, CALIBRATION_BINS) for column in columns])


def calibration_error(bins: Floats) -> float:
    """The expected calibration error: the mean gap between promised and observed rates."""
    total = bins[:, 0].sum()
    return float(np.abs(bins[:, 1] - bins[:, 2]).sum() / total) if total else np.nan


def _beaten_by(positives: Floats, negatives: Floats) -> Floats:
    ordered = np.sort(negatives)
    lower, not_higher = (np.searchsorted(ordered, positives, side) for side in ("left", "right"))
    return np.asarray(len(ordered) - (lower + not_higher) / 2)
