"""Turns the ranker's log-odds into probabilities, on a snapshot that it was not fitted on."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from smlp_graph.compute.arrays import Flags, Floats, is_among, pair_keys
from smlp_graph.compute.selection import best_per_source
from smlp_graph.learned.features.table import FeatureTable
from smlp_graph.learned.model import Ranker
from smlp_graph.learned.outlook import Outlook
from smlp_graph.learned.rows import Context
from smlp_graph.network.candidates import Candidates
from smlp_graph.network.multiplex import Multiplex
from smlp_graph.network.ties import liveliest

_SOURCES = 2_000
_DRAWN_FROM_LIVELIEST = 50_000
_CANDIDATES_PER_SOURCE = 80
_LIST_LENGTH = 10
# Holds the slope near 1 and the shift near 0 when the held-out snapshot says little.
_NEUTRAL, _PRIOR_STRENGTH = np.array([1.0, 0.0]), np.array([20.0, 2.0])
_LEAST_SLOPE = 0.05


def calibrate(
    history: Multiplex, outlook: Outlook, ranker: Ranker, contexts: Sequence[Context], seed: int
) -> tuple[float, float]:
    """Fit on lists like those that get written: the best of many are luckier than the rest."""
    rng, past = np.random.default_rng(seed), outlook.summary.history
    sizes = {c: len(past.links[c.layer]) for c in contexts if c.layer < len(past.layers)}
    scores: list[Floats] = [np.zeros(0)]
    came_true: list[Flags] = [np.zeros(0, dtype=bool)]
    for context, size in sizes.items():
        if not (count := round(_SOURCES * size / max(sum(sizes.values()), 1))):
            continue
        ties = outlook.ties(context.layer)
        pool = liveliest(ties.sending, min(_DRAWN_FROM_LIVELIEST, max(size, count)))
        sources = np.sort(rng.permutation(pool)[:count])
        xs, ys = Candidates(ties, _CANDIDATES_PER_SOURCE).of(sources)
        layer = outlook.summary.summarise(context)
        odds = ranker.log_odds(FeatureTable(outlook, context, layer, xs, ys))
        best = best_per_source(xs, odds, _LIST_LENGTH)
        future = history.links[context.layer].at(past.snapshots).keys()
        scores.append(odds[best])
        came_true.append(is_among(pair_keys(xs[best], ys[best]), future))
    return platt_scaling(np.concatenate(scores), np.concatenate(came_true))


def platt_scaling(scores: Floats, came_true: Flags) -> tuple[float, float]:
    """The likeliest slope and shift. The slope stays positive, so no order ever changes."""
    # Imported here, since only training needs it and it takes a third of a second.
    from scipy.optimize import minimize

    design = np.column_stack([scores, np.ones(len(scores))])

    def loss(parameters: Floats) -> tuple[float, Floats]:
        logits, away = design @ parameters, parameters - _NEUTRAL
        value = (np.logaddexp(0, logits) - came_true * logits).sum()
        gradient = design.T @ (expit(logits) - came_true)
        return value + _PRIOR_STRENGTH @ away**2 / 2, gradient + _PRIOR_STRENGTH * away

    slope, shift = minimize(loss, _NEUTRAL, jac=True, bounds=[(_LEAST_SLOPE, None), (None, None)]).x
    return float(slope), float(shift)
