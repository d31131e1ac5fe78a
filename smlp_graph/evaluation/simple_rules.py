"""What an analyst could do without a model: moving averages for counts, and rules for churn."""

from collections.abc import Iterator

import numpy as np

from smlp_graph.activity.history import ACTIVE, EVENTS, ActivityHistory, LayerActivity
from smlp_graph.activity.periods import Periods
from smlp_graph.activity.series import CountSeries
from smlp_graph.compute.arrays import Floats, Ints

#: In horizons.
_WINDOWS = (1, 2, 3, 5, 7, 14, 28, 100)
_HALF_LIVES = (0.25, 0.5, 1, 2, 4, 8, 16, 32)
# The share that is taken from everyone's mean. With none, one event of a dormant player's would
# give an infinite deviance.
_SMOOTHINGS = (0.003, 0.03, 0.2)


def earlier_counts(
    history: ActivityHistory, activity: LayerActivity, players: Ints
) -> tuple[Floats, Floats]:
    """Partners and events, as [span, player], with the span before the cutoff first."""
    now, span = history.periods.count, history.periods.span
    stops = range(now, span - 1, -span)[: max(_WINDOWS)]
    partners = [activity.partners(players, stop) for stop in stops]
    events = [activity.series.total(EVENTS, players, stop - span, stop) for stop in stops]
    return np.array(partners), np.array(events)


def moving_averages(counts: Floats, spans_seen: Floats) -> Iterator[Floats]:
    """Plain and exponential ones, of `earlier_counts`, over all spans or since a player came."""
    ages = np.arange(len(counts))
    plain = [np.where(ages < size, 1.0, 0.0) for size in _WINDOWS]
    for weights in [*plain, *(0.5 ** (ages / half_life) for half_life in _HALF_LIVES)]:
        sums, exposures = weights @ counts, np.cumsum(weights)
        since_arrival = exposures[np.clip(np.ceil(spans_seen).astype(int), 1, len(ages)) - 1]
        for average in (sums / exposures[-1], sums / since_arrival):
            for share in _SMOOTHINGS:
                yield (1 - share) * average + share * average.mean()


def churn_rules(series: CountSeries, periods: Periods, owners: Ints) -> dict[str, list[Floats]]:
    """Scores that are higher for those likelier to go quiet. A rule may have several settings."""
    now, start = periods.count, periods.count - periods.span
    half_lives = [periods.span * life for life in _HALF_LIVES]
    decayed = series.decayed(owners, np.full(len(owners), now), half_lives)
    last_times = series.last_time[series.first_and_last(owners, now)[1]]
    return {
        "recency": [-last_times.astype(float)],
        "active-periods": [-series.active_periods(owners, start, now).astype(float)],
        "frequency": [-series.total(EVENTS, owners, start, now)],
        "moving-average": [*-decayed[ACTIVE], *-decayed[EVENTS]],
    }
