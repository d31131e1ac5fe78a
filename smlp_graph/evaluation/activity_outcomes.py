"""What came of an outlook or of churn, from the events of its span, and how good it was."""

import numpy as np
import pandas as pd
from scipy.special import kl_div

from smlp_graph.compute.arrays import Flags, Floats, Ints, distinct, is_among, split_keys
from smlp_graph.compute.figures import auroc, calibration_bins, calibration_error
from smlp_graph.graph.allowed_pairs import AllowedPairs
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.events import Events
from smlp_graph.graph.texts import arrow_texts, places_among

COUNTS = "partners", "events"
OUTLOOK_FIGURES = [
    "players",
    *(
        figure
        for count in COUNTS
        for figure in (count, f"expected_{count}", f"{count}_deviance", f"{count}_coverage")
    ),
    "calibration_error",
]
CHURN_FIGURES = ["cases", "quiet", "expected_quiet", "auroc", "log_loss", "calibration_error"]

_LEAST = 1e-9


class ObservedActivity:
    """The events of one span. It is asked by ids, and one that it does not know had none."""

    def __init__(self, store: EventStore, span: range) -> None:
        self._store, self._ids = store, arrow_texts(store.ids)
        layers = sorted({name for chunk in store.chunks for name in chunk})
        events = store.between(span.start, span.stop, layers)
        self._events = {name: own.analysable() for name, own in zip(layers, events, strict=True)}

    def with_counts(self, outlook: pd.DataFrame) -> pd.DataFrame:
        """With `actual_partners` and `actual_events`."""
        actual, places = np.zeros((2, len(outlook))), self._places(outlook["player"])
        for (layer, direction), rows in outlook.groupby(["layer", "direction"]).indices.items():
            actual[:, rows] = self._counts(layer, direction)[:, places[rows]]
        return outlook.assign(actual_partners=actual[0], actual_events=actual[1])

    def went_quiet(self, churn: pd.DataFrame) -> Flags:
        """For each row, which is of a player or of a tie."""
        if "player" in churn:
            has_acted = np.zeros(len(self._ids) + 1, dtype=bool)
            for layer, events in self._events.items():
                has_acted[events.source] = True
                has_acted[events.target] |= self._store.schema.is_undirected(layer)
            return ~has_acted[self._places(churn["player"])]
        xs, ys = self._places(churn["source"]), self._places(churn["target"])
        is_quiet = np.ones(len(churn), dtype=bool)
        for layer, rows in churn.groupby("layer").indices.items():
            asked = self._pairs(layer).keys(xs[rows], ys[rows])
            is_quiet[rows] = ~is_among(asked, self._linked(layer))
        return is_quiet

    def _counts(self, layer: str, direction: str) -> Floats:
        """[partners or events, player], and a last column for those who are unknown."""
        events, size = self._of(layer), len(self._ids) + 1
        events = events.mutual() if direction == "both" else events
        sides = {"out": [0], "in": [1], "both": [0, 1]}[direction]
        pairs = split_keys(self._linked(layer))
        partners = sum(np.bincount(pairs[side], minlength=size) for side in sides)
        return np.array([partners, sum(np.bincount(events[s], events.rows, size) for s in sides)])

    def _linked(self, layer: str) -> Ints:
        events = self._of(layer)
        return distinct(self._pairs(layer).keys(events.source, events.target))

    def _of(self, layer: str) -> Events:
        return self._events.get(layer) or next(iter(self._events.values())).take(slice(0))

    def _pairs(self, layer: str) -> AllowedPairs:
        return AllowedPairs(len(self._ids), self._store.schema.is_undirected(layer))

    def _places(self, ids: pd.Series) -> Ints:
        places = places_among(arrow_texts(ids), self._ids)
        return np.where(places < 0, len(self._ids), places)


def poisson_deviance(actual: Floats, expected: Floats) -> Floats:
    """
    >>> poisson_deviance(np.array([0.0, 3.0]), np.array([0.5, 3.0]))
    array([1., 0.])
    """
    return np.asarray(2 * kl_div(actual, np.maximum(expected, _LEAST)))


def outlook_figures(rows: pd.DataFrame) -> dict[str, float]:
    """For one layer and direction, from `ObservedActivity.with_counts`."""
    figures: dict[str, float] = {"players": len(rows)}
    for count in COUNTS:
        actual, expected = rows[f"actual_{count}"], rows[count]
        is_covered = actual.between(rows[f"{count}_low"], rows[f"{count}_high"])
        figures |= {
            count: actual.sum(),
            f"expected_{count}": expected.sum(),
            f"{count}_deviance": poisson_deviance(actual.to_numpy(), expected.to_numpy()).mean(),
            # Of the many who expect next to nothing, nearly all are covered by 0 to 0.
            f"{count}_coverage": is_covered[expected >= 1].mean(),
        }
    bins = calibration_bins(rows["probability"].to_numpy(), rows["actual_events"].to_numpy() > 0)
    return figures | {"calibration_error": calibration_error(bins)}


def churn_figures(probabilities: Floats, is_quiet: Flags) -> dict[str, float]:
    chances = np.where(is_quiet, probabilities, 1 - probabilities)
    return {
        "cases": len(is_quiet),
        "quiet": int(is_quiet.sum()),
        "expected_quiet": probabilities.sum(),
        "auroc": auroc(probabilities[is_quiet], probabilities[~is_quiet]),
        "log_loss": -np.log(np.maximum(chances, _LEAST)).mean() if len(chances) else np.nan,
        "calibration_error": calibration_error(calibration_bins(probabilities, is_quiet)),
    }
