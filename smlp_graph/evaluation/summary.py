"""Averages the cells of a rolling test into one table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from smlp_graph.evaluation.figures import ROC_FALSE_POSITIVE_RATES
from smlp_graph.evaluation.rolling import Cell

FIGURES = ("auroc", "auroc_new", "auroc_hard", "mrr", "hits_at_10")
_COLUMNS = (
    *("layer", "method", "auroc", "auroc_sd", *FIGURES[1:]),
    *("snapshots", "positives", "ranked_sources", "newcomer_share"),
)


def summarise(cells: Sequence[Cell], methods: Sequence[str], cells_are_runs: bool) -> pd.DataFrame:
    """A row for each layer and method. A snapshot that lacks a figure is left out of its mean."""
    rows = []
    for layer in sorted({cell.layer for cell in cells}):
        own = [cell for cell in cells if cell.layer == layer]
        tested = [cell for cell in own if cell.outcomes]
        links, positives = sum(cell.links for cell in own), sum(cell.positives for cell in own)
        counts = {
            "layer": layer,
            "snapshots": min(len(tested), 1) if cells_are_runs else len(tested),
            "positives": positives,
            "ranked_sources": sum(cell.ranked_sources for cell in own),
            "newcomer_share": 1 - positives / links if links else np.nan,
        }
        for method in methods:
            outcomes = [cell.outcomes[method] for cell in tested]
            tables = {
                f: pd.DataFrame([getattr(o, f) for o in outcomes], dtype=float) for f in FIGURES
            }
            by_run = tables["auroc"].mean(axis=1 if cells_are_runs else 0)
            means = {figure: table.mean().mean() for figure, table in tables.items()}
            rows.append(counts | means | {"method": method, "auroc_sd": by_run.std()})
    return pd.DataFrame(rows, columns=list(_COLUMNS))


def curves(cells: Sequence[Cell]) -> dict[str, object]:
    """Mean ROC curves and summed calibration bins by layer, as plain lists."""
    roc: dict[str, dict[str, list[np.ndarray]]] = {}
    calibration: dict[str, np.ndarray] = {}
    for cell in cells:
        for method, outcome in cell.outcomes.items():
            if outcome.roc is not None:
                roc.setdefault(cell.layer, {}).setdefault(method, []).append(outcome.roc)
        if cell.calibration is not None:
            calibration[cell.layer] = calibration.get(cell.layer, 0) + cell.calibration
    return {
        "false_positive_rates": ROC_FALSE_POSITIVE_RATES.round(5).tolist(),
        "roc": {
            layer: {method: np.mean(each, axis=0).round(4).tolist() for method, each in own.items()}
            for layer, own in roc.items()
        },
        "calibration": {layer: bins.tolist() for layer, bins in calibration.items()},
    }
