"""How written predictions fared, once the events of their span are known."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Flags, Floats, Ints, distinct, is_among
from smlp_graph.compute.figures import calibration_bins, calibration_error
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
BAND_COLUMNS = ("probability_from", "probability_to", "predictions", "hits", "expected_hits")
#: The bounds of the bands of probability.
_BANDS = (0.0, 0.01, 0.1, 0.5, 1.0)


def linked_pairs(store: EventStore, layer: str, span: range) -> Ints:
    """Their ascending keys."""
    events = store.between(span.start, span.stop, [layer])[0].analysable()
    return distinct(_pairs(store, layer).keys(events.source, events.target))


def verify(store: EventStore, layer: str, span: range, predictions: pd.DataFrame) -> dict[str, Any]:
    """Figures for predictions whose `source` and `target` are places among the store's ids."""
    pairs, actual = _pairs(store, layer), linked_pairs(store, layer, span)
    if pairs.is_undirected:
        predictions = predictions.sort_values("rank", kind="stable")
        predictions = predictions[~are_mirrors(predictions)]
    keys = pairs.keys(predictions["source"].to_numpy(), predictions["target"].to_numpy())
    outcomes = pd.Series(is_among(keys, actual), predictions.index)
    chances = predictions["probability"].dropna()
    with_chances = chances.to_numpy(float), outcomes[chances.index].to_numpy()
    figures = {
        "hits": int(outcomes.sum()),
        "expected_hits": chances.sum() if len(chances) else np.nan,
        "precision": outcomes.mean(),
        "precision_at_1": outcomes[predictions["rank"] == 1].mean(),
        "recall": outcomes.sum() / len(actual) if len(actual) else np.nan,
        "new_hits": int(outcomes[predictions["is_new"].astype(bool)].sum()),
        "calibration_error": calibration_error(calibration_bins(*with_chances)),
    }
    return {
        **({"predictions": len(predictions)} if pairs.is_undirected else {}),
        **{name: float(value) for name, value in figures.items()},
        "links": len(actual),
        "bands": json.dumps(_by_band(*with_chances)),
    }


def bands_in(figures: Mapping[str, Any]) -> list[dict[str, float]]:
    """With the `BAND_COLUMNS`, the likeliest first. Empty for a run without probabilities."""
    bands: list[dict[str, float]] = json.loads(figures.get("bands", "[]"))
    return bands


def _by_band(probabilities: Floats, came_true: Flags) -> list[dict[str, float]]:
    bands, rows = np.digitize(probabilities, _BANDS[1:-1]), []
    for band in distinct(bands)[::-1]:
        is_in = bands == band
        figures = int(is_in.sum()), int(came_true[is_in].sum()), float(probabilities[is_in].sum())
        rows.append(dict(zip(BAND_COLUMNS, (*_BANDS[band : band + 2], *figures), strict=True)))
    return rows


def _pairs(store: EventStore, layer: str) -> AllowedPairs:
    return AllowedPairs(len(store.ids), store.schema.is_undirected(layer))
