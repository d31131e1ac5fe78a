"""Tells a mistyped time from a pause, among events that are added to a network."""

import numpy as np

from smlp_graph.compute.arrays import Ints
from smlp_graph.errors import InputError
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.timeline import DAY

_SNAPSHOTS_IN_A_PAUSE = 50
# However short the snapshots, a holiday is a pause. However long, a wrong year is none.
_SHORTEST_LIMIT, _LONGEST_LIMIT = 14 * DAY, 300 * DAY
_TIMES_THE_LONGEST_PAUSE = 2


def refuse_gaps(graph: TemporalGraph, last_time: int, times: Ints) -> None:
    """Raises if any time is cut off by a long gap from the graph, which ends at `last_time`."""
    timeline, start = graph.timeline, graph.completed.start_of(0)
    limit = _SNAPSHOTS_IN_A_PAUSE * timeline.width.about
    if timeline.clock == "utc":
        limit = min(max(limit, _SHORTEST_LIMIT), _LONGEST_LIMIT)
    end = max(last_time, graph.cutoff)
    later = np.append(end, np.sort(times[times > end]))
    earlier = np.append(start, np.sort(times[times < start])[::-1])
    for outwards, side in ((later, "after"), (earlier, "before")):
        gaps = np.abs(np.diff(outwards))
        if gaps.max(initial=0) <= limit:
            continue
        for at in np.flatnonzero(gaps > max(limit, _TIMES_THE_LONGEST_PAUSE * _pause(graph)))[:1]:
            raise InputError(
                f"An event at {timeline.show(outwards[at + 1])} would leave a gap of "
                f"{gaps[at] // timeline.width.about:,} snapshots {side} "
                f"{timeline.show(outwards[at])}. Nothing was changed. Correct its time, or give "
                "allow_gap=True if it is right."
            )


def _pause(graph: TemporalGraph) -> int:
    """The longest time so far from one snapshot with links to the next."""
    with_links = np.flatnonzero(graph.multiplex.totals.any(axis=0))
    return int(np.diff(with_links).max(initial=1)) * graph.timeline.width.about
