"""How written predictions fared, once the events of their span are known."""

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import distinct, is_among
from smlp_graph.evaluation.figures import calibration_bins, calibration_error
from smlp_graph.graph.allowed_pairs import AllowedPairs
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.mirrors import are_mirrors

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
    store: EventStore, layer: str, span: range, predictions: pd.DataFrame
) -> dict[str, float]:
    """Figures for predictions whose `source` and `target` are places among the store's ids."""
    events = store.between(span.start, span.stop, [layer])[0].analysable()
    pairs = AllowedPairs(len(store.ids), store.schema.is_undirected(layer))
    actual = distinct(pairs.keys(events.source, events.target))
    if pairs.is_undirected:
        predictions = predictions.sort_values("rank", kind="stable")
        predictions = predictions[~are_mirrors(predictions)]
    keys = pairs.keys(predictions["source"].to_numpy(), predictions["target"].to_numpy())
    outcomes = pd.Series(is_among(keys, actual), predictions.index)
    chances = predictions["probability"].dropna()
    bins = calibration_bins(chances.to_numpy(float), outcomes[chances.index].to_numpy())
    return {
        **({"predictions": len(predictions)} if pairs.is_undirected else {}),
        "hits": int(outcomes.sum()),
        "expected_hits": chances.sum() if len(chances) else np.nan,
        "precision": outcomes.mean(),
        "precision_at_1": outcomes[predictions["rank"] == 1].mean(),
        "recall": outcomes.sum() / len(actual) if len(actual) else np.nan,
        "new_hits": int(outcomes[predictions["is_new"].astype(bool)].sum()),
        "calibration_error": calibration_error(bins),
    }
