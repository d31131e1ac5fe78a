"""Draws training examples: an owner, and the period at which a forecast for them starts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from smlp_graph.activity.history import PARTNERS, LayerActivity
from smlp_graph.activity.periods import Periods
from smlp_graph.activity.series import CountSeries
from smlp_graph.compute.arrays import Flags, Floats, Ints, hash_sample, pair_keys
from smlp_graph.models.boosted_glm import GlmExamples

# An example counts half as much after so many horizons, or this share of the history if longer.
_HALF_LIFE_IN_SPANS, _HALF_LIFE_IN_HISTORIES = 8, 0.125
# Older ones would count for next to nothing.
_HALF_LIVES_BACK = 6
# Within so many horizons of an event, a forecast is far likelier to see another.
_SPANS_AFTER_AN_EVENT = 3
#: In periods.
_HALF_LIFE_OF_VOLUME = 12
_SHARE_OF_DORMANT = 0.25
_SHARE_HELD_OUT = 0.2


class ActivityExamples(NamedTuple):
    """No example's span reaches past the cutoff."""

    owners: Ints
    now: Ints
    #: It undoes the sampling, and lets older examples count for less.
    weights: Floats

    @classmethod
    def joined(cls, parts: Sequence["ActivityExamples"]) -> "ActivityExamples":
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def for_fitting(self, features: Floats, typical: Flags, span: int) -> GlmExamples:
        """A `typical` one counts as one observation at most, and as less where spans overlap.

        Whole owners are held out, since one owner's examples are much alike.
        """
        weights = self.weights / max(self.weights[typical].mean(), 1) / math.sqrt(span)
        return GlmExamples(features, weights, hash_sample(self.owners, _SHARE_HELD_OUT))


def shared_out(examples: int, sources: Sequence[CountSeries]) -> list[int]:
    """By the square root of size, so that a small layer is heard beside a large one."""
    shares = np.sqrt([len(series) + 1 for series in sources])
    return [math.ceil(examples * share / shares.sum()) for share in shares]


def of_the_active(
    series: CountSeries, periods: Periods, most: int, rng: np.random.Generator
) -> ActivityExamples:
    """Among those who had an event within a horizon before `now`."""
    return _after_events(series, periods, 1, periods.span, most, rng)


def of_the_linked(
    series: CountSeries, periods: Periods, most: int, rng: np.random.Generator
) -> ActivityExamples:
    """Among those who have an event within a horizon from `now`."""
    return _after_events(series, periods, 1 - periods.span, 0, most, rng)


def of_everyone(
    activity: LayerActivity,
    arrival: Ints,
    periods: Periods,
    most: int,
    rng: np.random.Generator,
) -> ActivityExamples:
    """Among all players, from the period after each arrived. Few are taken of the many dormant."""
    series, players = activity.series, np.flatnonzero(activity.is_eligible)
    soonest, latest = 1 - periods.span, _SPANS_AFTER_AN_EVENT * periods.span
    near = _after_events(series, periods, soonest, latest, most, rng)
    is_known = activity.is_eligible[near.owners] & (near.now > arrival[near.owners])
    count = int(most * _SHARE_OF_DORMANT)
    stops = np.full(len(players), periods.count)
    anyone = _within(players, arrival[players] + 1, stops, periods, count, rng)
    is_dormant = (
        series.active_periods(anyone.owners, anyone.now - latest, anyone.now - soonest + 1) == 0
    )
    both = ActivityExamples._make(
        np.append(one[is_known], other[is_dormant]) for one, other in zip(near, anyone, strict=True)
    )
    order = np.argsort(pair_keys(both.owners, both.now))
    return ActivityExamples._make(column[order] for column in both)


def weighted_by_volume(
    examples: ActivityExamples, activity: LayerActivity, periods: Periods
) -> ActivityExamples:
    """A time when the layer was busier than now counts for no more than the present does.

    Only the volume before an example is used. Its own outcome would bias the means.
    """
    totals = pd.Series(activity.series.totals(PARTNERS, periods.count))
    volume = 1 + totals.ewm(halflife=_HALF_LIFE_OF_VOLUME).mean().to_numpy()
    factors = np.minimum(volume[-1] / volume[examples.now - 1], 1)
    return examples._replace(weights=examples.weights * factors)


def _after_events(
    series: CountSeries,
    periods: Periods,
    soonest: int,
    latest: int,
    most: int,
    rng: np.random.Generator,
) -> ActivityExamples:
    """From `soonest` to `latest` periods after one with an event."""
    starts = series.period + soonest
    # Each stretch begins where the owner's one before ends, so that nothing is drawn twice.
    starts = np.where(series.previous < 0, starts, np.maximum(starts, series.previous + latest + 1))
    return _within(series.owner, starts, series.period + latest + 1, periods, most, rng)


def _within(
    owners: Ints, starts: Ints, stops: Ints, periods: Periods, most: int, rng: np.random.Generator
) -> ActivityExamples:
    """About `most` of the periods in the owners' stretches, or all if there are no more.

    It is a systematic sample, in which a period's chance is in proportion to its weight, up to 1.
    """
    last = max(periods.last_labelled, 0)
    half_life = max(_HALF_LIFE_IN_SPANS * periods.span, _HALF_LIFE_IN_HISTORIES * last)
    first = max(int(last - _HALF_LIVES_BACK * half_life), 1)
    starts, stops = (np.clip(bound, min(first, last + 1), last + 1) for bound in (starts, stops))
    stops = np.maximum(starts, stops)
    weights = 0.5 ** ((last - np.arange(last + 1)) / half_life)

    began, ended = (np.bincount(bound, minlength=last + 2)[:-1] for bound in (starts, stops))
    chances = _chances(weights, np.cumsum(began - ended), most)
    before = np.append(0, np.cumsum(chances))
    ends = np.cumsum(before[stops] - before[starts])
    points = np.arange(rng.uniform(0.01, 0.99), ends[-1] if len(ends) else 0)
    stretch = np.searchsorted(ends, points, side="right")
    now = np.searchsorted(before, before[stops[stretch]] - (ends[stretch] - points), "right") - 1
    now = np.clip(now, starts[stretch], stops[stretch] - 1)
    return ActivityExamples(owners[stretch], now, weights[now] / chances[now])


def _chances(weights: Floats, sizes: Ints, most: int) -> Floats:
    """Of being drawn, for each period, when `sizes` says how many there are to draw from."""
    if sizes.sum() <= most:
        return np.ones(len(weights))
    chances = weights * most / (weights @ sizes)
    # What the certain ones cannot use goes to the others.
    for _ in range(5):
        chances = np.minimum(chances * most / (np.minimum(chances, 1) @ sizes), 1)
    return chances
