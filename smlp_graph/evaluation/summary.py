"""Averages the folds of a rolling test into one table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.figures import ROC_FALSE_POSITIVE_RATES
from smlp_graph.evaluation import margins
from smlp_graph.evaluation.rolling import FoldResult

_AVERAGED = (
    *("auroc", "auroc_new", "auroc_hard", "mrr", "hits_at_10", "mrr_new", "log_loss", "mrr_all"),
)
_COLUMNS = (
    *("layer", "method", "auroc", "auroc_sd", "auroc_new", "auroc_hard", "mrr", "hits_at_10"),
    *("snapshots", "positives", "ranked_sources", "newcomer_share"),
    *("mrr_low", "mrr_high", "mrr_new", "log_loss", "expected_hits", "hits"),
    *("mrr_all", "expected_newcomer_share"),
)


def summarise(
    folds: Sequence[FoldResult], methods: Sequence[str], folds_are_runs: bool
) -> pd.DataFrame:
    """A row for each layer and method. A snapshot that lacks a figure is left out of its mean."""
    rows = []
    for layer in sorted({fold.layer for fold in folds}):
        own = [fold for fold in folds if fold.layer == layer]
        tested = [fold for fold in own if fold.outcomes]
        links, positives = sum(fold.links for fold in own), sum(fold.positives for fold in own)
        counts = {
            "layer": layer,
            "snapshots": min(len(tested), 1) if folds_are_runs else len(tested),
            "positives": positives,
            "ranked_sources": sum(fold.ranked_sources for fold in own),
            "newcomer_share": 1 - positives / links if links else np.nan,
            "expected_newcomer_share": _expected_newcomer_share(tested),
        }
        for method in methods:
            outcomes = [fold.outcomes[method] for fold in tested]
            tables = {
                f: pd.DataFrame([getattr(o, f) for o in outcomes], dtype=float) for f in _AVERAGED
            }
            by_run = tables["auroc"].mean(axis=1 if folds_are_runs else 0)
            means = {figure: table.mean().mean() for figure, table in tables.items()}
            half = margins.margin(*_reciprocal_ranks(tested, method))
            low, high = np.clip([means["mrr"] - half, means["mrr"] + half], 0, 1)
            spread = {"auroc_sd": by_run.std(), "mrr_low": low, "mrr_high": high}
            rows.append(counts | means | spread | _hits(tested, method) | {"method": method})
    return pd.DataFrame(rows, columns=list(_COLUMNS))


def leaders(folds: Sequence[FoldResult], methods: Sequence[str]) -> dict[str, list[str]]:
    """For each layer, the method of the best `mrr`, and those that cannot be told from it."""
    found = {}
    for layer in sorted({fold.layer for fold in folds}):
        tested = [fold for fold in folds if fold.layer == layer and fold.outcomes]
        ranks = {method: _reciprocal_ranks(tested, method) for method in methods}
        sources = ranks[methods[0]][0]
        found[layer] = margins.leaders(sources, {method: own[1] for method, own in ranks.items()})
    return found


def _reciprocal_ranks(tested: Sequence[FoldResult], method: str) -> tuple[list[Ints], list[Floats]]:
    """The sources and values of each fold that has any."""
    ranked = [fold for fold in tested if len(fold.outcomes[method].ranks.every)]
    values: list[Floats] = [1 / fold.outcomes[method].ranks.every for fold in ranked]
    return [fold.link_sources for fold in ranked], values


def _expected_newcomer_share(tested: Sequence[FoldResult]) -> float:
    """Weighted by the folds' links, as the share that came is."""
    own = [fold for fold in tested if not np.isnan(fold.expected_newcomer_share)]
    shares, links = [fold.expected_newcomer_share for fold in own], [fold.links for fold in own]
    return float(np.average(shares, weights=links)) if own else np.nan


def _hits(tested: Sequence[FoldResult], method: str) -> dict[str, float]:
    bins = [fold.calibration[method] for fold in tested if method in fold.calibration]
    _, expected, hits = np.sum(bins, axis=(0, 1)) if bins else np.full(3, np.nan)
    return {"expected_hits": expected, "hits": hits}


def curves(folds: Sequence[FoldResult]) -> dict[str, object]:
    """Mean ROC curves and summed calibration bins by layer, as plain lists."""
    roc: dict[str, dict[str, list[np.ndarray]]] = {}
    calibration: dict[str, np.ndarray] = {}
    for fold in folds:
        for method, outcome in fold.outcomes.items():
            if outcome.roc is not None:
                roc.setdefault(fold.layer, {}).setdefault(method, []).append(outcome.roc)
        # Of one method: `learned`, or else the first that gives probabilities.
        for method in sorted(fold.calibration, key=lambda name: name != "learned")[:1]:
            calibration[fold.layer] = calibration.get(fold.layer, 0) + fold.calibration[method]
    return {
        "false_positive_rates": ROC_FALSE_POSITIVE_RATES.round(5).tolist(),
        "roc": {
            layer: {method: np.mean(each, axis=0).round(4).tolist() for method, each in own.items()}
            for layer, own in roc.items()
        },
        "calibration": {layer: bins.tolist() for layer, bins in calibration.items()},
    }
