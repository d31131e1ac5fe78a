"""Cuts the past into periods that end at the cutoff, a whole number of which make the horizon."""

from dataclasses import dataclass, replace

import numpy as np

from smlp_graph.compute.arrays import Ints
from smlp_graph.errors import TooLittleHistoryError
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.timeline import MAX_SNAPSHOTS, Timeline, Width


@dataclass(frozen=True, eq=False)
class Periods:
    """Period p runs from `starts[p]` to `starts[p + 1]`. The last of `starts` is the cutoff.

    If the cutoff ends a snapshot and the horizon is whole snapshots, the periods are the snapshots.
    """

    starts: Ints
    width: Width
    #: How many periods a forecast covers.
    span: int
    #: When the forecast from the cutoff ends.
    stop: int

    @classmethod
    def before(cls, graph: TemporalGraph, horizon: str | None) -> "Periods":
        timeline, cutoff, stop = graph.timeline, graph.cutoff, graph.stop(horizon)
        ahead, width = timeline.width_of(horizon), timeline.width
        span = max(round(ahead.about / width.about), 1)
        if span == 1:
            width = ahead
        elif ahead.about != span * width.about:
            width = Width((stop - cutoff) // span)
        first_time = graph.events.extent[0]
        most = min((cutoff - first_time) // width.about + 2, MAX_SNAPSHOTS)
        starts = starts_before(timeline, cutoff, width, most)
        first = max(int(np.searchsorted(starts, first_time, side="right")) - 1, 0)
        return cls(starts[first:], width, span, stop)

    @property
    def count(self) -> int:
        """Also the number of the period that starts at the cutoff."""
        return len(self.starts) - 1

    @property
    def last_labelled(self) -> int:
        """The start of the latest forecast whose whole span is known."""
        return self.count - self.span

    def check_examples(self, what: str, are_any: bool) -> None:
        if not are_any:
            raise TooLittleHistoryError(
                f"{what} is learned from earlier spans as long as the horizon, and none has an "
                "event to learn from. Load a longer history, or give a shorter --horizon."
            )

    def of(self, times: Ints) -> Ints:
        """The period of each time. Those before the first period count as in it."""
        return np.maximum(np.searchsorted(self.starts, times, side="right") - 1, 0)


def starts_before(timeline: Timeline, time: int, width: Width, count: int) -> Ints:
    """Of the last so many spans of that width before the time, and then the time itself."""
    if width != timeline.width or not timeline.is_boundary(time):
        timeline = replace(timeline, origin=time, width=width)
    last = timeline.index(time)
    return np.array([timeline.start(index) for index in range(last - count, last + 1)])
