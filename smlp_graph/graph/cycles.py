"""The cycles of a network: those of the calendar, or those that its plain steps show."""

import math
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.timeline import DAY, Width

#: How many earlier cycles are looked back on.
CYCLES_BACK = 8
#: So many of a layer's latest links say enough about all.
LINKS_LOOKED_AT = 200_000

_WEIGHT_OF_A_CYCLE_BEFORE = 0.75
_CALENDAR = {"day": DAY, "week": 7 * DAY, "year": Width(months=12).about}
# A year is too long to show in snapshots of under a week.
_MOST_SNAPSHOTS_IN_A_YEAR = 53
_LONGEST, _FEWEST_REPEATS = 400, 3
_EARLIER_LINKS = 8
_LEAST_EVIDENCE = 10
_LEAST_PEAK = 1.3


class Cycle(NamedTuple):
    #: `day`, `week`, `year`, or else `cycle` with its length.
    name: str
    #: In snapshots.
    length: float


def find_cycles(multiplex: Multiplex) -> tuple[Cycle, ...]:
    """Only those that the history has been through."""
    if multiplex.timeline.clock == "steps":
        lengths = dict.fromkeys([*_in_totals(multiplex), *recurring_lags(multiplex)[:1]])
        return tuple(Cycle(f"cycle{length}", length) for length in sorted(lengths))
    cycles = (
        Cycle(name, span / multiplex.timeline.width.about) for name, span in _CALENDAR.items()
    )
    return tuple(
        cycle
        for cycle in cycles
        if 2 <= cycle.length <= multiplex.snapshots
        and (cycle.name != "year" or cycle.length < _MOST_SNAPSHOTS_IN_A_YEAR)
    )


def earlier_cycles(
    multiplex: Multiplex, layer: int, length: float, now: int, span: float
) -> tuple[list[int], Floats]:
    """The snapshots at which `span` began in earlier cycles, latest first, and their weights."""
    began = multiplex.layer_arrival[layer] if layer < len(multiplex.layers) else multiplex.snapshots
    first = math.ceil(span / length)
    starts = [round(now - back * length) for back in range(first, first + CYCLES_BACK)]
    starts = [start for start in starts if start >= began]
    weights = _WEIGHT_OF_A_CYCLE_BEFORE ** np.arange(len(starts))
    return starts, weights / weights.sum()


def _in_totals(multiplex: Multiplex) -> list[int]:
    """Up to two periods of the number of links. Differences are used, so a trend is no cycle."""
    totals = multiplex.totals.sum(axis=0)
    changes = np.diff(np.sqrt(totals))
    periods = range(2, min(multiplex.snapshots // _FEWEST_REPEATS, _LONGEST) + 1)
    if (best := _best_period(changes, periods)) is None:
        return []
    shorter = _best_period(changes, [p for p in periods if p < best and best % p == 0])
    other = shorter or _best_period(_residuals(changes, best), periods[best:])
    return [best, other] if other else [best]


def _best_period(series: Floats, periods: range | list[int]) -> int | None:
    """By the Bayesian information criterion, with a mean for each phase."""

    def evidence(period: int) -> float:
        # Roots of counts have a variance of about 1/4, so no fit can be perfect.
        before, after = (own.var() + 0.05 for own in (series, _residuals(series, period)))
        return float(len(series) * np.log(before / after) - (period - 1) * np.log(len(series)))

    best = max(periods, key=evidence, default=None)
    return best if best and evidence(best) > _LEAST_EVIDENCE else None


def _residuals(series: Floats, period: int) -> Floats:
    phases = np.arange(len(series)) % period
    return np.asarray(series - (np.bincount(phases, series) / np.bincount(phases))[phases])


def recurring_lags(multiplex: Multiplex) -> list[int]:
    """The lags at which pairs recur far more than at those beside, the commonest first."""
    longest = min(multiplex.snapshots // 2, _LONGEST)
    counts = np.zeros(longest + 2)
    for layer in range(len(multiplex.layers)):
        links = multiplex.latest(layer, LINKS_LOOKED_AT)
        order = np.argsort(links.keys(), kind="stable")
        keys, snapshots = links.keys()[order], links.snapshot[order]
        for back in range(1, _EARLIER_LINKS + 1):
            lags = (snapshots[back:] - snapshots[:-back])[keys[back:] == keys[:-back]]
            counts += np.bincount(lags[lags < len(counts)], minlength=len(counts))
    own, beside = counts[2:-1], np.maximum(counts[1:-2], counts[3:])
    is_peak = own > np.maximum(_LEAST_PEAK * beside, beside + 5 * np.sqrt(own + beside + 1))
    return [int(lag) + 2 for lag in np.argsort(-own, kind="stable") if is_peak[lag]]
