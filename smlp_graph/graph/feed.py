"""Tells a broken feed from a quiet spell, by each layer's own counts in earlier snapshots."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Ints
from smlp_graph.graph.timeline import DAY, Timeline

_FEWEST_EARLIER, _USUAL_SNAPSHOTS = 3, 14
# A thin snapshot has under this share of a low one's count, and so many Poisson deviations fewer.
_THIN_SHARE, _DEVIATIONS = 0.25, 2.5
# With an event this late in it, a snapshot is not just partly loaded.
_NEARLY_OVER = 0.9
# With fewer links than this in all, a long silence is no news.
_FEWEST_LINKS_TO_DIE = 20


class ThinLayer(NamedTuple):
    name: str
    #: The last so many snapshots are thin.
    snapshots: int
    #: In the last snapshot, and the median before the thin ones.
    latest: int
    usual: int


def snapshots_compared(timeline: Timeline) -> int:
    """Enough to hold two weekends."""
    in_two_weeks = math.ceil(14 * DAY / timeline.width.about) * (timeline.clock == "utc")
    return max(_USUAL_SNAPSHOTS, in_two_weeks)


def is_nearly_over(timeline: Timeline, last_time: int) -> bool:
    """Whether the events reach the end of their last snapshot."""
    start = timeline.start(timeline.index(last_time))
    return last_time - start >= _NEARLY_OVER * timeline.width.about


def thin_layers(counts: Mapping[str, Ints], compared: int, is_over: bool) -> list[ThinLayer]:
    """From each layer's counts, from its first snapshot to the network's last.

    A snapshot that may be partly loaded is judged by the layer that is furthest along in it.

    >>> counts = {"chat": np.array([90, 99, 95, 97, 92]), "raid": np.array([50, 40, 60, 3, 0])}
    >>> thin_layers(counts, compared=14, is_over=True)
    [ThinLayer(name='raid', snapshots=2, latest=0, usual=50)]
    """
    counts = {name: own for name, own in counts.items() if len(own) > _FEWEST_EARLIER}
    paces = [own[-1] / low for own in counts.values() if (low := _low(own[:-1][-compared:]))]
    pace = 1 if is_over else min(max(paces, default=1), 1)
    thin = []
    for name, own in counts.items():
        for run in range(min(_USUAL_SNAPSHOTS, len(own) - _FEWEST_EARLIER), 0, -1):
            earlier = own[:-run][-compared:]
            low = _low(earlier)
            if _is_thin(own[-1], low * pace) and _is_thin(own[-run:].max(), low):
                thin.append(ThinLayer(name, run, int(own[-1]), round(np.median(earlier))))
                break
    return thin


def revival_factor(links: Ints, timeline: Timeline) -> float:
    """What is left of a layer's forecast after a silence far longer than any before.

    >>> from smlp_graph.graph.timeline import Width
    >>> days = Timeline(0, Width(DAY))
    >>> [revival_factor(np.array([50, 50] + [0] * silence), days) for silence in (7, 14)]
    [1.0, 0.25]
    """
    active = np.flatnonzero(links)
    if links.sum() < _FEWEST_LINKS_TO_DIE:
        return 1.0
    a_week = 7 * DAY / timeline.width.about * (timeline.clock == "utc")
    tolerated = max(2 * int(np.diff(active).max(initial=1)) + 1, a_week)
    return float(tolerated / max(len(links) - 1 - active[-1], tolerated)) ** 2


def _low(counts: Ints) -> float:
    """Nearly the least, so that one earlier outage does not hide the next."""
    return float(np.sort(counts)[len(counts) // 8])


def _is_thin(count: float, low: float) -> bool:
    return bool(count < _THIN_SHARE * low and low - count > _DEVIATIONS * math.sqrt(low))
