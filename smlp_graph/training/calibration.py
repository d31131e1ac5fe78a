"""Turns a model's log-odds into probabilities, on lists that it was not fitted on."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from scipy.special import expit

from smlp_graph.candidates.selection import Candidates
from smlp_graph.compute.arrays import Flags, Floats, is_among
from smlp_graph.compute.selection import best_per_source
from smlp_graph.features.extractor import FeatureExtractor
from smlp_graph.models.protocol import Model
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.rows import RelatedLayers
from smlp_graph.training.seasonality import shift_to
from smlp_graph.training.split import TemporalSplit

_SOURCES = 2_000
_DRAWN_FROM_MOST_ACTIVE = 50_000
_CANDIDATES_PER_SOURCE = 80
_LIST_LENGTH = 10
# Holds the slope near 1 and the shift near 0 when the held-out snapshots say little.
_NEUTRAL, _PRIOR_STRENGTH = np.array([1.0, 0.0]), np.array([20.0, 2.0])
_LEAST_SLOPE = 0.05
# In snapshots: how soon one's shift stops saying anything about the coming one.
_HALF_LIFE_OF_A_SHIFT = 3
_YOUNG_UP_TO, _AGEING_IF_YOUNG = 10, 3


def calibrate(
    split: TemporalSplit,
    states: Iterable[CutoffState],
    models: Sequence[Model],
    layers: Sequence[Sequence[RelatedLayers]],
) -> list[tuple[float, float]]:
    """For each model and its layers, a slope and a shift. `states` precede those held out."""
    nothing = np.zeros(0), np.zeros(0, bool), np.zeros(0)
    lists: list[list[tuple[Floats, Flags, Floats]]] = [[nothing] for _ in models]
    # A small network has too few hits to tell one snapshot's shift from another's. But its first
    # snapshots are unlike the later ones, as nobody has had time to meet many others.
    is_young = split.multiplex.snapshots <= _YOUNG_UP_TO
    ageing = 1 if split.is_large else _AGEING_IF_YOUNG * is_young
    for state in states:
        age = float(split.held_out[-1] - state.summary.multiplex.snapshots) * ageing
        for own, model, related in zip(lists, models, layers, strict=True):
            for scores, came_true in scored_lists(split, state, model, related):
                own.append((scores, came_true, np.full(len(scores), age)))
        # It must go before the next is made.
        del state
    return [platt_scaling(*map(np.concatenate, zip(*own, strict=True))) for own in lists]


def scored_lists(
    split: TemporalSplit, state: CutoffState, model: Model, layers: Sequence[RelatedLayers]
) -> Iterator[tuple[Floats, Flags]]:
    """Scores and outcomes of lists like those written: the best of many are luckier than most."""
    before = state.summary.multiplex
    rng = np.random.default_rng([split.config.seed, before.snapshots])
    sizes = {own: before.sizes[own.layer] for own in layers if own.layer < len(before.layers)}
    for related, size in sizes.items():
        layer, share = related.layer, size / max(sum(sizes.values()), 1) / len(split.held_out)
        if not (count := round(_SOURCES * share)):
            continue
        future = split.future(layer, before.snapshots).keys()
        if split.volume_cycles[layer] and not len(future):
            continue
        adjacency, allowed = state.adjacency(layer), split.graph.allowed_pairs(layer, before.known)
        most = min(_DRAWN_FROM_MOST_ACTIVE, max(size, count))
        pool = allowed.most_active_senders(adjacency.sending, most)
        sources = np.sort(rng.permutation(pool)[:count])
        xs, ys = Candidates(adjacency, allowed, _CANDIDATES_PER_SOURCE, split.hides_links).of(
            sources
        )
        is_open = split.is_open(layer, xs, ys)
        xs, ys = xs[is_open], ys[is_open]
        extractor = FeatureExtractor(state, related, split.features)
        odds = extractor.log_odds(model, *allowed.ordered(xs, ys))
        if split.volume_cycles[layer]:
            odds += shift_to(len(future), model, extractor, allowed)
        best = best_per_source(xs, odds, _LIST_LENGTH)
        yield odds[best], is_among(allowed.keys(xs[best], ys[best]), future)


def _log_loss(logits: Floats, came_true: Flags) -> tuple[Floats, Floats]:
    """Of each example, with its derivative."""
    return np.logaddexp(0, logits) - came_true * logits, expit(logits) - came_true


def platt_scaling(
    scores: Floats,
    came_true: Flags,
    ages: Floats | None = None,
    *,
    loss_of: Callable[[Floats, Flags], tuple[Floats, Floats]] = _log_loss,
) -> tuple[float, float]:
    """The likeliest slope and shift. The slope stays positive, so no order ever changes.

    Lists of different `ages` share the slope. Their shifts are averaged, the newer counting more,
    or the many hits of a busy past would outweigh a quiet present.
    """
    # Imported here, since only training needs it and it takes a third of a second.
    from scipy.optimize import minimize

    levels, level = np.unique(np.zeros(len(scores)) if ages is None else ages, return_inverse=True)
    weights = np.exp2(-levels / _HALF_LIFE_OF_A_SHIFT)
    departures = (level[:, None] == np.arange(len(levels))) - weights / weights.sum()
    design = np.column_stack([scores, np.ones(len(scores)), departures[:, 1:]])
    neutral, strength = (
        np.pad(own, (0, design.shape[1] - 2), "edge") for own in (_NEUTRAL, _PRIOR_STRENGTH)
    )

    def loss(parameters: Floats) -> tuple[float, Floats]:
        (losses, slopes), away = loss_of(design @ parameters, came_true), parameters - neutral
        return losses.sum() + strength @ away**2 / 2, design.T @ slopes + strength * away

    bounds = [(_LEAST_SLOPE, None), *[(None, None)] * (len(neutral) - 1)]
    slope, shift, *_ = minimize(loss, neutral, jac=True, bounds=bounds).x
    return float(slope), float(shift)
