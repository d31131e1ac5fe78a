"""What a link in one layer foretells of the same pair's link in another, a snapshot later.

It is a logistic regression over the pairs whose two players both had links in the first layer.
Most pairs never link, so they are sampled, and each one's known chance of that offsets its odds.
"""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from smlp_graph.compute.arrays import Floats, Ints, distinct, numbered, unordered_keys
from smlp_graph.compute.threads import on_two_threads, one_blas_thread
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.signs.panel import LinkPanel
from smlp_graph.signs.rules import Signs

_NEAREST_LAYERS = 5
_SHUFFLED_PER_LINK = 5
_FEWEST_LINKS = 10
# Keeps an estimate finite where a link never follows, or always does.
_PRIOR_VARIANCE = 25.0
_MOST_STEPS, _LARGEST_STEP = 30, 3.0
_Z_95 = 1.96


def with_effects(signs: Signs, multiplex: Multiplex) -> pd.DataFrame:
    """The table of signs, with the odds ratio and its 95% interval for each layer's nearest."""
    table = signs.table()
    layers, others = (
        pd.Index(multiplex.layers).get_indexer(table[end]) for end in ("layer", "other")
    )
    nearness = pd.Series((signs.weight * signs.weight.T)[layers, others])
    is_near = nearness.groupby(layers).rank(method="first", ascending=False) <= _NEAREST_LAYERS
    rows = np.flatnonzero(is_near) if multiplex.snapshots > 1 else np.zeros(0, dtype=int)

    @cache
    def indexed(layer: int, both_ways: bool) -> LinkPanel:
        return LinkPanel(multiplex, layer, both_ways or multiplex.is_undirected(layer))

    pairs = (
        (indexed(layer, False), indexed(other, multiplex.is_undirected(layer)))
        for layer, other in zip(layers[rows].tolist(), others[rows].tolist(), strict=True)
    )
    effects = np.full((len(table), 3), np.nan)
    most = multiplex.edges.limits.effect_rows
    with one_blas_thread():
        found = on_two_threads(lambda two: _odds_ratio(*two, most), pairs)
        effects[rows] = np.reshape(list(found), (-1, 3))
    table[["effect", "effect_low", "effect_high"]] = effects
    return table


def _odds_ratio(layer: LinkPanel, other: LinkPanel, most: int) -> Floats:
    if min(layer.count, other.count) < _FEWEST_LINKS:
        return np.full(3, np.nan)
    cells, offsets = _sample(layer, other, most)
    follows, is_exposed = layer.has(cells + 1), other.has(cells)
    if min(follows.sum(), is_exposed.sum(), (~is_exposed).sum()) < _FEWEST_LINKS:
        return np.full(3, np.nan)
    xs, ys, _ = layer.grid.split(cells)
    pair = numbered(unordered_keys(xs, ys))[1]
    others = np.column_stack(_allowed_for(layer, other, cells))
    design = np.column_stack([is_exposed, np.ones(len(cells)), others - others.mean(axis=0)])
    estimate, error = _regression(design, follows.astype(float), offsets, pair)
    return np.exp(estimate + np.array([0, -_Z_95, _Z_95]) * error)


def _sample(layer: LinkPanel, other: LinkPanel, most: int) -> tuple[Ints, Floats]:
    """Cells, and the log of how much likelier each was to be drawn with a link than without."""
    rng = np.random.default_rng(0)

    def eligible(cells: Ints) -> Ints:
        xs, ys, now = layer.grid.split(cells)
        cells = cells[(xs != ys) & (np.append(layer.totals, 0)[now + 1] > 0)]
        return cells[other.pairings(cells) > 0]

    def some(cells: Ints, of: LinkPanel) -> tuple[Ints, float]:
        share = min(most / max(len(cells), 1), 1.0)
        return cells[rng.random(len(cells)) < share], share * of.share

    # The cells that say most are rare, so each kind of them has its own rate.
    before_links = eligible(layer.sample[layer.sample % layer.grid.span > 0] - 1)
    is_exposed = other.has(before_links)
    (exposed, exposed_share), (rest, rest_share) = (
        some(before_links[own], layer) for own in (is_exposed, ~is_exposed)
    )
    (in_other, other_share), (in_layer, layer_share) = (some(c.sample, c) for c in (other, layer))
    draws = min(_SHUFFLED_PER_LINK * (other.count + layer.count), 2 * most)
    drawn = eligible(distinct(np.concatenate([in_other, in_layer, other.shuffled(draws, rng)])))
    cells = distinct(np.concatenate([exposed, rest, drawn[~layer.has(drawn + 1)]]))

    is_exposed = other.has(cells)
    missed = (1 - other_share * is_exposed) * (1 - layer_share * layer.has(cells))
    missed *= np.exp(-draws * other.pairings(cells) / other.count)
    return cells, np.log(np.where(is_exposed, exposed_share, rest_share) / (1 - missed))


def _allowed_for(layer: LinkPanel, other: LinkPanel, cells: Ints) -> list[Floats]:
    """The pair's own history, both players' activity in both layers, and how busy the time is."""
    xs, ys, now = layer.grid.split(cells)
    columns = [np.log(other.totals[now]), np.log(layer.totals[now + 1]), np.log1p(now)]
    age, so_far, in_all = layer.history_of(cells)
    age_back, so_far_back, _ = layer.history_of(layer.grid.cell(ys, xs, now))
    columns += [age == 0, 1 / (1 + age), so_far > 0, np.log1p(so_far)]
    columns += [age_back == 0, np.log1p(so_far_back)]
    # The pair's own later links would give the outcome away.
    later = in_all - so_far
    for end, players in enumerate((xs, ys)):
        at_the_time, ever = layer.activity(end, players, now)
        columns += [np.log1p(at_the_time), np.log1p(ever - later)]
        columns += list(np.log(other.activity(end, players, now)))
    return columns


def _regression(design: Floats, outcomes: Floats, offsets: Floats, groups: Ints) -> Floats:
    """The first coefficient, and a standard error that lets a group's rows depend on each other."""
    prior = np.eye(design.shape[1]) / _PRIOR_VARIANCE
    prior[1, 1] = 1e-6
    weights = np.zeros(design.shape[1])
    weights[1] = -np.median(offsets)

    def loss(weights: Floats) -> float:
        odds = design @ weights + offsets
        return float(
            (np.logaddexp(0, odds) - outcomes * odds).sum() + weights @ prior @ weights / 2
        )

    least = loss(weights)
    for _ in range(_MOST_STEPS):
        chances = expit(design @ weights + offsets)
        spread = np.linalg.inv((design.T * (chances * (1 - chances))) @ design + prior)
        step = spread @ (design.T @ (outcomes - chances) - prior @ weights)
        if np.abs(step).max() < 1e-3:
            break
        step /= max(np.abs(step).max() / _LARGEST_STEP, 1)
        while (reached := loss(weights + step)) > least and np.abs(step).max() > 1e-6:
            step /= 2
        weights, least = weights + step, reached
    influence = np.bincount(groups, (design @ spread[0]) * (outcomes - chances))
    return np.array([weights[0], np.sqrt(max(influence @ influence, spread[0, 0]))])
