"""How busy each period usually is, for its place in the day, the week or another cycle."""

import numpy as np

from smlp_graph.activity.periods import Periods
from smlp_graph.compute.arrays import Floats
from smlp_graph.graph.cycles import find_cycles
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.timeline import DAY

_FEWEST_CYCLES = 3
_HALF_LIFE_IN_CYCLES = 16
_QUIETEST = 0.02


def cycle_lengths(graph: TemporalGraph, periods: Periods) -> list[int]:
    """In periods, the shortest first. Only cycles of whole periods that have come round enough."""
    if graph.timeline.clock == "steps":
        spans = [round(c.length) * graph.timeline.width.about for c in find_cycles(graph.completed)]
    else:
        spans = [DAY, 7 * DAY]
    lengths = (divmod(span, periods.width.about) for span in spans)
    most = periods.count / _FEWEST_CYCLES
    return [length for length, rest in lengths if not rest and 2 <= length <= most]


def seasonal_index(totals: Floats, lengths: list[int], ahead: int) -> Floats:
    """For each period of `totals` and so many more, its usual ratio to the mean period.

    >>> seasonal_index(np.tile([300.0, 100.0], 10), [2], ahead=2)[-2:].round(1)
    array([1.5, 0.5])
    """
    index = np.ones(len(totals) + ahead)
    for length in lengths:
        phases = np.arange(len(index)) % length
        index *= _ratios_by_phase(totals, index[: len(totals)], length)[phases]
    return index


def _ratios_by_phase(totals: Floats, index: Floats, length: int) -> Floats:
    """Beyond `index`. They are shrunk towards 1, as far as the cycles disagree."""
    cycles = len(totals) // length
    skipped = len(totals) - cycles * length
    actual, usual = (own[skipped:].reshape(cycles, length) for own in (totals, index))
    expected = usual * (actual.sum(axis=1) / usual.sum(axis=1))[:, None]
    weights = 0.5 ** (np.arange(cycles)[::-1] / _HALF_LIFE_IN_CYCLES)
    if not (weights @ expected).all():
        return np.ones(length)
    ratios = weights @ actual / (weights @ expected)
    residuals = (actual - ratios * expected) ** 2 * cycles / (cycles - 1)
    noise = np.mean(
        (weights**2 @ residuals + weights**2 @ expected / cycles) / (weights @ expected) ** 2
    )
    trust = max(1 - noise / max(np.mean((ratios - 1) ** 2), 1e-12), 0)
    return np.roll(np.maximum(1 + trust * (ratios - 1), _QUIETEST), skipped)
