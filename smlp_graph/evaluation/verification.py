"""How written predictions fared, once their snapshot's events are known."""

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import is_among, pair_keys
from smlp_graph.evaluation.figures import calibration_bins, calibration_error
from smlp_graph.network.multiplex import Multiplex

VERIFIED_FIGURES = (
    "hits",
    "expected_hits",
    "precision",
    "precision_at_1",
    "recall",
    "new_hits",
    "calibration_error",
)


def verify(
    multiplex: Multiplex, layer: int, snapshot: int, predictions: pd.DataFrame
) -> dict[str, float]:
    """Figures for predictions whose `source` and `target` are player numbers."""
    actual = multiplex.links[layer].at(snapshot)
    keys = pair_keys(predictions["source"].to_numpy(), predictions["target"].to_numpy())
    outcomes = pd.Series(is_among(keys, actual.keys()), predictions.index)
    chances = predictions["probability"].dropna()
    bins = calibration_bins(chances.to_numpy(float), outcomes[chances.index].to_numpy())
    return {
        "hits": int(outcomes.sum()),
        "expected_hits": chances.sum() if len(chances) else np.nan,
        "precision": outcomes.mean(),
        "precision_at_1": outcomes[predictions["rank"] == 1].mean(),
        "recall": outcomes.sum() / len(actual) if len(actual) else np.nan,
        "new_hits": int(outcomes[predictions["is_new"].astype(bool)].sum()),
        "calibration_error": calibration_error(bins),
    }
