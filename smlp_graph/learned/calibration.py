"""Turns the ranker's log-odds into probabilities, on a snapshot that it was not fitted on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from smlp_graph.compute.arrays import Flags, Floats, Ints, is_among, pair_keys
from smlp_graph.compute.selection import best_per_source
from smlp_graph.feedback import step
from smlp_graph.learned.candidates import Candidates, liveliest
from smlp_graph.learned.context import context_of
from smlp_graph.learned.features import Features
from smlp_graph.learned.learned import (
    Group,
    held_out_snapshot,
    layers_sharing_model,
    log_odds,
    models_of,
    penalties,
)
from smlp_graph.learned.training import Model
from smlp_graph.paper.cut import Cut

_SOURCES = 2_000
_DRAWN_FROM_LIVELIEST = 50_000
_CANDIDATES_PER_SOURCE = 80
_LIST_LENGTH = 10
# Holds the slope near 1 and the shift near 0 when the held-out snapshot says little.
_PRIOR_STRENGTH = np.array([20.0, 2.0])


@dataclass(frozen=True)
class Calibration:
    """Platt scaling. It never changes an order."""

    slope: float
    shift: float

    @classmethod
    def fit(cls, scores: Floats, came_true: Flags) -> "Calibration":
        design = np.column_stack([scores, np.ones(len(scores))])
        neutral = np.array([1.0, 0.0])

        def loss(parameters: Floats) -> tuple[float, Floats]:
            logits, away = design @ parameters, parameters - neutral
            value = (np.logaddexp(0, logits) - came_true * logits).sum()
            gradient = design.T @ (expit(logits) - came_true)
            return value + _PRIOR_STRENGTH @ away**2 / 2, gradient + _PRIOR_STRENGTH * away

        return cls(*minimize(loss, neutral, jac=True, bounds=[(0.05, None), (None, None)]).x)


def probabilities(cut: Cut, layer: int, sources: Ints, targets: Ints, scores: Floats) -> Floats:
    """The chance that each pair, whose `learned` score is given, is linked next snapshot."""
    (calibration,) = calibrations_for(cut, [layer])
    odds = scores + penalties(cut, layer, sources, targets)
    return np.asarray(expit(calibration.slope * odds + calibration.shift))


def calibrations_for(cut: Cut, layers: Sequence[int]) -> list[Calibration]:
    """Each layer's calibration, training its model if need be."""

    def calibrate(groups: list[Group]) -> list[Calibration]:
        models = models_of(cut, groups)
        past = Cut(cut.history.until(held_out_snapshot(cut)), cut.settings)
        with step("Calibrating"):
            return [_calibrate(cut, past, *each) for each in zip(models, groups, strict=True)]

    groups = [layers_sharing_model(cut, layer) for layer in layers]
    return cut.remember_each("calibration", groups, calibrate)


def _calibrate(cut: Cut, past: Cut, model: Model, layers: Group) -> Calibration:
    """Fit on lists like those that get written: the best of many are luckier than the rest."""
    rng = np.random.default_rng(cut.settings.seed)
    sizes = {layer: len(past.history.links[layer]) for layer in layers[: len(past.history.links)]}
    scores: list[Floats] = [np.zeros(0)]
    came_true: list[Flags] = [np.zeros(0, dtype=bool)]
    for layer, size in sizes.items():
        if not (count := round(_SOURCES * size / max(sum(sizes.values()), 1))):
            continue
        pool = liveliest(past, layer, "out", min(_DRAWN_FROM_LIVELIEST, max(size, count)))
        sources = np.sort(rng.permutation(pool)[:count])
        xs, ys = Candidates(past, layer, _CANDIDATES_PER_SOURCE).of(sources)
        odds = log_odds(model, Features(past, context_of(cut, layer)), xs, ys)
        best = best_per_source(xs, odds, _LIST_LENGTH)
        future = cut.history.links[layer].at(past.history.snapshots).keys()
        scores.append(odds[best])
        came_true.append(is_among(pair_keys(xs[best], ys[best]), future))
        past.release_layers()
    return Calibration.fit(np.concatenate(scores), np.concatenate(came_true))
