"""Turns the ranker's log-odds into probabilities, on lists that it was not fitted on."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.special import expit

from smlp_graph.candidates.selection import Candidates
from smlp_graph.compute.arrays import Flags, Floats, is_among
from smlp_graph.compute.selection import best_per_source
from smlp_graph.features.extractor import FeatureTable
from smlp_graph.models.boosted_net import BoostedNet
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.rows import RelatedLayers
from smlp_graph.state.summary import GraphSummary
from smlp_graph.training.scaling import shift_to
from smlp_graph.training.split import TemporalSplit

_SOURCES = 2_000
_DRAWN_FROM_MOST_ACTIVE = 50_000
_CANDIDATES_PER_SOURCE = 80
_LIST_LENGTH = 10
# Holds the slope near 1 and the shift near 0 when the held-out snapshots say little.
_NEUTRAL, _PRIOR_STRENGTH = np.array([1.0, 0.0]), np.array([20.0, 2.0])
_LEAST_SLOPE = 0.05
# In snapshots: how soon one's level stops saying anything about the coming level.
_HALF_LIFE_OF_A_LEVEL = 3
_YOUNG_UP_TO, _AGEING_IF_YOUNG = 10, 3


def calibrate(
    split: TemporalSplit,
    summaries: Iterable[GraphSummary],
    rankers: Sequence[BoostedNet],
    related_by_layer: Sequence[Sequence[RelatedLayers]],
    seed: int,
) -> list[tuple[float, float]]:
    """For each ranker. There is a summary of the time before each snapshot held out."""
    nothing = np.zeros(0), np.zeros(0, bool), np.zeros(0)
    lists: list[list[tuple[Floats, Flags, Floats]]] = [[nothing] for _ in rankers]
    # A small network has too few hits to tell one snapshot's level from another's. But its first
    # snapshots are unlike the later ones, as nobody has had time to meet many others.
    is_young = split.multiplex.snapshots <= _YOUNG_UP_TO
    ageing = 1 if split.is_large else _AGEING_IF_YOUNG * is_young
    for state in map(split.state, summaries):
        snapshot = state.summary.multiplex.snapshots
        for own, ranker, layers in zip(lists, rankers, related_by_layer, strict=True):
            rng = np.random.default_rng([seed, snapshot])
            age = float(split.held_out[-1] - snapshot) * ageing
            own += [
                (scores, came_true, np.full(len(scores), age))
                for scores, came_true in _lists(split, state, ranker, layers, rng)
            ]
        # Its state must go before the next is made.
        del state
    return [platt_scaling(*map(np.concatenate, zip(*own, strict=True))) for own in lists]


def _lists(
    split: TemporalSplit,
    state: CutoffState,
    ranker: BoostedNet,
    related_by_layer: Sequence[RelatedLayers],
    rng: np.random.Generator,
) -> Iterator[tuple[Floats, Flags]]:
    """Scores and outcomes of lists like those written: the best of many are luckier than most."""
    graph = state.summary.multiplex
    sizes = {c: graph.sizes[c.layer] for c in related_by_layer if c.layer < len(graph.layers)}
    for related, size in sizes.items():
        share = size / max(sum(sizes.values()), 1) / len(split.held_out)
        if not (count := round(_SOURCES * share)):
            continue
        future, is_seasonal = (
            split.future(related.layer, graph.snapshots).keys(),
            split.volume_cycles[related.layer],
        )
        if is_seasonal and not len(future):
            continue
        adjacency, allowed = (
            state.adjacency(related.layer),
            split.graph.allowed(related.layer, graph.known),
        )
        most = min(_DRAWN_FROM_MOST_ACTIVE, max(size, count))
        pool = allowed.most_active_senders(adjacency.sending, most)
        sources = np.sort(rng.permutation(pool)[:count])
        xs, ys = Candidates(adjacency, allowed, _CANDIDATES_PER_SOURCE).of(sources)
        layer, pairs = state.summary.of_layer(related), allowed.ordered(xs, ys)
        odds = ranker.log_odds(FeatureTable(state, related, layer, *pairs, ranker.features))
        if is_seasonal:
            odds += shift_to(len(future), state, related, allowed, ranker)
        best = best_per_source(xs, odds, _LIST_LENGTH)
        yield odds[best], is_among(allowed.keys(xs[best], ys[best]), future)


def platt_scaling(
    scores: Floats, came_true: Flags, ages: Floats | None = None
) -> tuple[float, float]:
    """The likeliest slope and shift. The slope stays positive, so no order ever changes.

    Lists of different `ages` share the slope. Their shifts are averaged, the newer counting more,
    or the many hits of a busy past would outweigh a quiet present.
    """
    # Imported here, since only training needs it and it takes a third of a second.
    from scipy.optimize import minimize

    levels, level = np.unique(np.zeros(len(scores)) if ages is None else ages, return_inverse=True)
    weights = np.exp2(-levels / _HALF_LIFE_OF_A_LEVEL)
    departures = (level[:, None] == np.arange(len(levels))) - weights / weights.sum()
    design = np.column_stack([scores, np.ones(len(scores)), departures[:, 1:]])
    neutral, strength = (
        np.pad(own, (0, design.shape[1] - 2), "edge") for own in (_NEUTRAL, _PRIOR_STRENGTH)
    )

    def loss(parameters: Floats) -> tuple[float, Floats]:
        logits, away = design @ parameters, parameters - neutral
        value = (np.logaddexp(0, logits) - came_true * logits).sum()
        gradient = design.T @ (expit(logits) - came_true)
        return value + strength @ away**2 / 2, gradient + strength * away

    bounds = [(_LEAST_SLOPE, None), *[(None, None)] * (len(neutral) - 1)]
    slope, shift, *_ = minimize(loss, neutral, jac=True, bounds=bounds).x
    return float(slope), float(shift)
