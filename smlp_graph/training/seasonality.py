"""How many links a span should have, in a layer whose totals follow a cycle.

A model learns that poorly, as a snapshot is only one example of it. In such a layer it is given
each example's true total, and so learns only who links. A forecast is then scaled to the total that
the same point of earlier cycles suggests.
"""

import math
from collections.abc import Sequence

import numpy as np

from smlp_graph.compute.arrays import Ints
from smlp_graph.features.extractor import FeatureExtractor
from smlp_graph.graph.allowed_pairs import AllowedPairs
from smlp_graph.graph.cycles import CYCLES_BACK, LINKS_LOOKED_AT, Cycle, earlier_cycles
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.models.protocol import Model, intercept_for
from smlp_graph.training.negatives import NegativeSampler

# The phases must differ by this many times what chance gives, and by this share of their mean.
_LEAST_F, _LEAST_VARIATION = 4, 0.25
_CYCLES_FOR_HALF_TRUST = 3
# The half-life is a share of the cycle.
_TREND_HALF_LIFE, _PULL_OF_THE_TREND, _LINKS_OF_NO_TREND = 0.15, 0.7, 20.0
_DRAWS, _DRAWS_PER_LINK = (2_000, 20_000), 10


def volume_cycle(multiplex: Multiplex, layer: int, cycles: Sequence[Cycle], span: float) -> float:
    """The length of the longest cycle that the layer's totals follow, or 0.

    One that has not yet passed twice is believed if a shorter one is plain.
    """
    totals, found = multiplex.totals[layer, multiplex.layer_arrival[layer] :], 0.0
    for cycle in sorted(cycles, key=lambda each: each.length):
        if span < cycle.length <= len(totals):
            is_young = len(totals) < 2 * round(cycle.length)
            if found if is_young else _follows(totals, round(cycle.length)):
                found = cycle.length
    return found


def expected_links(
    multiplex: Multiplex, layer: int, length: float, cycles: Sequence[Cycle], now: int, span: float
) -> float:
    """Between players who are known by then. `length` is that of the cycle to go by."""
    starts, weights = earlier_cycles(multiplex, layer, length, now, span)
    totals, began = np.append(multiplex.totals[layer], 0)[:now], multiplex.layer_arrival[layer]

    def alike(starts: list[int]) -> list[int]:
        return [len(multiplex.ahead(layer, start, start + span)) for start in starts]

    expected = weights @ alike(starts)
    # With few weeks to go by, a day's shape is better taken from the days just gone.
    for short in [cycle.length for cycle in cycles if 2 * span <= cycle.length < length][:1]:
        days, day_weights = earlier_cycles(multiplex, layer, short, now, span)
        around = [
            [totals[max(start - round(short) // 2, 0) :][: round(short)].sum() for start in own]
            for own in (starts, days)
        ]
        share = (day_weights @ alike(days) + 0.1) / (day_weights @ around[1] + 0.1 * short)
        trust = len(starts) / (len(starts) + _CYCLES_FOR_HALF_TRUST)
        expected = trust * expected + (1 - trust) * share * (weights @ around[0])

    # The time just gone is compared with the time before each earlier start.
    lately = then = _LINKS_OF_NO_TREND
    for start, weight in zip(starts, weights, strict=True):
        ages = np.arange(now - min(now, multiplex.snapshots), min(round(length), start - began))
        shares = weight * np.exp2(-ages / (_TREND_HALF_LIFE * length))
        lately += shares @ totals[now - 1 - ages]
        then += shares @ totals[start - 1 - ages]
    expected *= (lately / then) ** _PULL_OF_THE_TREND

    latest = multiplex.latest(layer, min(math.ceil(totals[starts[0] :].sum() / 2), LINKS_LOOKED_AT))
    arrivals = (multiplex.player_arrival[end] for end in (latest.source, latest.target))
    returning = ((np.maximum(*arrivals) < latest.snapshot).sum() + 1) / (len(latest) + 1)
    return float(expected * returning + 0.5 / len(starts))


def shift_to(
    total: float, model: Model, extractor: FeatureExtractor, allowed: AllowedPairs
) -> float:
    """What to add to the log-odds so that all pairs together expect `total` links.

    The sum over all pairs is estimated from a sample whose rates are known.
    """
    state, layer = extractor.state, extractor.related.layer
    sampler = NegativeSampler(state, layer, allowed)
    draws = int(np.clip(_DRAWS_PER_LINK * state.summary.multiplex.sizes[layer], *_DRAWS))
    xs, ys = allowed.ordered(*sampler.draw(draws, np.random.default_rng(0)))
    kept = np.flatnonzero(allowed.has(xs, ys))
    kept = kept[np.argsort(xs[kept], kind="stable")]
    matrix, chances = sampler.describe(extractor, xs[kept], ys[kept])
    return intercept_for(total, model.decision_function(matrix), 1 / (draws * chances))


def _follows(totals: Ints, length: int) -> bool:
    """By an analysis of variance that allows for each cycle's own level."""
    repeats = min(len(totals) // length, math.ceil(1.5 * CYCLES_BACK))
    table = totals[-repeats * length :].reshape(repeats, length)
    roots = np.sqrt(table) - np.sqrt(table).mean(axis=1, keepdims=True)
    between, within = repeats * roots.mean(axis=0).var(), roots.var(axis=0, ddof=1).mean()
    variation = table.mean(axis=0).std() / max(table.mean(), 1e-9)
    return bool(between > _LEAST_F * within and variation > _LEAST_VARIATION)
