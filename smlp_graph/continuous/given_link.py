"""The features and examples that tell which layer an event between two players will be of."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Flags, Floats, Ints, unordered_keys
from smlp_graph.continuous.examples import EventExamples
from smlp_graph.continuous.features import (
    EventFeatures,
    ForecastStarts,
    PlayerArrivals,
    feature_table,
)
from smlp_graph.continuous.history import EventHistory, EventKey, EventSegment, key_of
from smlp_graph.continuous.index import NONE
from smlp_graph.graph.event_store import Watermark
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.timeline import Timeline
from smlp_graph.models.protocol import FEWEST_POSITIVES

_MOST_EXAMPLES, _EXAMPLES_OF_AN_EVENT = 100_000, 2
#: How many of a player's last events are read each way, and how many of those are the very last.
_RECENT, _VERY_RECENT = 12, 3


class _RecentNeighbours(NamedTuple):
    """[rank, pair]: the partners in the last events that one end of a pair sent, or received."""

    exists: Flags
    is_in_layer: Flags
    partners: Ints

    def mean(self, values: np.ndarray, last: int = _RECENT) -> Floats:
        """Over so many of the events. It is -1 where there are none."""
        exists = self.exists[:last]
        count, total = exists.sum(axis=0), (values[:last] * exists).sum(axis=0)
        return np.where(count > 0, total / np.maximum(count, 1), -1)


class EdgeClassificationFeatures(EventFeatures):
    """Adds which layers the two have lately dealt in, and with whom."""

    def of(self, moments: ForecastStarts, which: Ints, xs: Ints, ys: Ints) -> Floats:
        tables, at = [super().of(moments, which, xs, ys)], moments.take(which)
        for players, others in ((xs, ys), (ys, xs)):
            for is_sent in (True, False):
                recent = self._recent_neighbours(at, players, is_sent)
                tables.append(feature_table(self._of_recent(at, recent, is_sent)))
                tables.append(feature_table(self._of_triads(at, recent, others)))
        return np.vstack(tables)

    def _recent_neighbours(
        self, at: ForecastStarts, players: Ints, is_sent: bool
    ) -> _RecentNeighbours:
        by = EventKey.ANY_SOURCE if is_sent else EventKey.ANY_TARGET
        numbers = self.history.find(by, players, at.before).latest(range(1, _RECENT + 1))
        is_in_layer = self.history.column("layer", numbers) == at.layer
        partners = self.history.column("target" if is_sent else "source", numbers)
        return _RecentNeighbours(numbers != NONE, is_in_layer, partners)

    def _of_recent(
        self, at: ForecastStarts, recent: _RecentNeighbours, is_sent: bool
    ) -> Iterator[np.ndarray]:
        """Distrust from someone who distrusts everyone says little, so partners are read too."""
        yield recent.mean(recent.is_in_layer, _VERY_RECENT)
        yield recent.mean(recent.is_in_layer)
        sent, share_sent = self._counts(at, recent.partners, EventKey.ANY_SOURCE, EventKey.SOURCE)
        received, share_received = self._counts(
            at, recent.partners, EventKey.ANY_TARGET, EventKey.TARGET
        )
        yield recent.mean(share_received)
        yield recent.mean(recent.is_in_layer - (share_received if is_sent else share_sent))
        yield recent.mean(np.log1p(sent + received))

    def _counts(
        self, at: ForecastStarts, partners: Ints, in_any: EventKey, in_layer: EventKey
    ) -> tuple[Ints, Floats]:
        """Each partner's events in any layer, and this layer's share of them."""
        every = self.history.find(in_any, partners, at.before).count
        own = self.history.find(in_layer, key_of(at.layer, partners), at.before).count
        return every, own / (every + 1)

    def _of_triads(
        self, at: ForecastStarts, recent: _RecentNeighbours, others: Ints
    ) -> Iterator[np.ndarray]:
        """Counts partners whom the other has met, by which of the two links are in the layer."""
        keys = unordered_keys(recent.partners, others).ravel()
        before = np.tile(at.before, _RECENT)
        last = self.history.find(EventKey.CONTACT, keys, before).latest([1]).reshape(_RECENT, -1)
        is_common = recent.exists & (last != NONE)
        is_in_layer = self.history.column("layer", last) == at.layer
        for first in (recent.is_in_layer, ~recent.is_in_layer):
            for second in (is_in_layer, ~is_in_layer):
                yield (is_common & first & second).sum(axis=0)


def examples_of_layer(
    graph: TemporalGraph, layer: int, until: int, horizon: int, seed: int
) -> EventExamples | None:
    """Whether each event before `until` is of this layer. None if either answer is too rare."""
    segment = EventSegment.of_completed(graph, until)
    is_in_layer = segment.layer == layer
    rows = np.tile(np.arange(len(segment.time)), _EXAMPLES_OF_AN_EVENT)[-_MOST_EXAMPLES:]
    if np.bincount(is_in_layer[-_MOST_EXAMPLES:], minlength=2).min() < FEWEST_POSITIVES:
        return None
    times = _starts_that_cover(graph.timeline, segment.time[rows], horizon, seed)
    history, players = EventHistory(segment), PlayerArrivals(graph.ids, segment.arrival)
    moments = ForecastStarts(np.full(len(rows), layer), times, history.count_before(times))
    features = EdgeClassificationFeatures(history, players, graph.attributes, horizon)
    pairs = np.arange(len(rows)), segment.source[rows], segment.target[rows]
    return EventExamples.of(
        features, moments, pairs, is_in_layer[rows], offsets=np.zeros(len(rows))
    )


def _starts_that_cover(timeline: Timeline, times: Ints, horizon: int, seed: int) -> Ints:
    """For each time, the start of a random forecast that covers it, from the first time on."""
    lags = np.random.default_rng(seed).integers(np.minimum(horizon, times - times.min() + 1))
    if grain := Watermark.of(timeline, times).grain:
        return times - lags // grain * grain
    return timeline.starts(timeline.indexes(times - lags - 1) + 1)
