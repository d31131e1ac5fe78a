"""Samples forecasts from moments of a network's own past, and pairs for each.

As in `training/negatives.py`, the rate at which each pair is drawn is known, and its logarithm
turns the odds in the sample back into those among all pairs: those of the players who were
known at the moment, or who turned up within the horizon.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Flags, Floats, Ints, distinct, unordered_keys
from smlp_graph.continuous.features import EventFeatures, ForecastStarts, PlayerArrivals
from smlp_graph.continuous.history import EventHistory, EventKey, EventSegment, key_of
from smlp_graph.graph.event_store import Watermark
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.models.protocol import FEWEST_POSITIVES, TrainingSet

_MOST_MOMENTS, _POSITIVES_EACH, _NEGATIVES_EACH = 20_000, 3, 10
# Moments follow the latest so many events of the layers.
_LATEST_EVENTS = 100_000
_SHARE_AT_SNAPSHOT_STARTS = 0.2
#: Negatives are made from an event among the last so many.
_WINDOWS = np.array([8, 64, 512, 4_096, 2**16, 2**30])
#: A negative is that event's pair, or that with a newcomer at one end, or two players drawn apart.
_PAST_PAIR, _WITH_NEWCOMER, _TWO_PLAYERS = 0.3, 0.2, 0.5
#: Each of the two is in one of those events, or is any known player, or is a newcomer.
_ACTIVE, _ANYONE, _NEWCOMER = 0.55, 0.35, 0.1

#: Each pair's place among the moments, its source, and its target.
_Pairs = tuple[Ints, Ints, Ints]


class EventExamples(NamedTuple):
    training_set: TrainingSet
    #: How many different pairs among the positives have a newcomer.
    newcomer_links: int
    features_type: type[EventFeatures]

    @classmethod
    def of(
        cls,
        features: EventFeatures,
        moments: ForecastStarts,
        pairs: _Pairs,
        labels: Flags,
        offsets: Floats,
        newcomer_links: int = 0,
    ) -> "EventExamples":
        matrix = features.of(moments, *pairs)
        names, weights = list(map(str, range(len(matrix)))), np.where(labels, 1, np.exp(offsets))
        columns = labels.astype(np.int8), offsets, weights, np.array(pairs, dtype=np.int32)
        return cls(TrainingSet(names, range(0), [matrix], *columns), newcomer_links, type(features))


class _TrainingHistory:
    """The events before a time, with some moments from which a whole horizon of them follows."""

    def __init__(
        self, graph: TemporalGraph, layers: Sequence[int], until: int, horizon: int, seed: int
    ) -> None:
        self.segment, self.rng = (
            EventSegment.of_completed(graph, until),
            np.random.default_rng(seed),
        )
        until = min(until, graph.completed.start_of(graph.completed.snapshots))
        self.history = EventHistory(self.segment)
        self.moments = _moments(graph, self.segment, layers, until - horizon, self.rng)
        #: The number of events before each forecast's end.
        self.stop = self.history.count_before(self.moments.time + horizon)
        players = PlayerArrivals(graph.ids, self.segment.arrival)
        self.features = EventFeatures(self.history, players, graph.attributes, horizon)

    def examples(self, pairs: _Pairs, labels: Flags, offsets: Floats) -> EventExamples | None:
        if min(labels.sum(), (~labels).sum()) < FEWEST_POSITIVES:
            return None
        which, xs, ys = (column[labels] for column in pairs)
        is_new = (
            np.maximum(self.segment.arrival[xs], self.segment.arrival[ys])
            >= self.moments.time[which]
        )
        newcomer_links = len(distinct(unordered_keys(xs, ys)[is_new]))
        return EventExamples.of(self.features, self.moments, pairs, labels, offsets, newcomer_links)


def examples_of_links(
    graph: TemporalGraph, layers: Sequence[int], until: int, horizon: int, seed: int
) -> EventExamples | None:
    """Whether pairs link within the horizon. None if the events before `until` are too few."""
    past = _TrainingHistory(graph, layers, until, horizon, seed)
    if not len(past.stop):
        return None
    sampler = _PairSampler(past)
    linked, unlinked = sampler.positives(), sampler.negatives()
    which, xs, ys = map(np.concatenate, zip(linked, unlinked, strict=True))
    kept = np.flatnonzero(_can_exist(graph, past.moments.layer[which], xs, ys))
    pairs = which[kept], xs[kept], ys[kept]
    return past.examples(pairs, kept < len(linked[0]), np.log(sampler.rates(*pairs)))


def _moments(
    graph: TemporalGraph,
    segment: EventSegment,
    layers: Sequence[int],
    last: int,
    rng: np.random.Generator,
) -> ForecastStarts:
    """Where forecasts start: just after an event, as a forecaster's do, or with a snapshot."""
    timeline = graph.timeline
    rows = np.flatnonzero(np.isin(segment.layer, layers) & (segment.time < last))[-_LATEST_EVENTS:]
    if not len(rows):
        return ForecastStarts(rows, rows, rows)
    rows = np.sort(rng.choice(rows, min(len(rows), _MOST_MOMENTS)))
    times = timeline.starts(timeline.indexes(segment.time[rows]) + 1)
    if grain := Watermark.of(timeline, segment.time).grain:
        is_within = (rng.random(len(rows)) >= _SHARE_AT_SNAPSHOT_STARTS) | (times > last)
        times = np.where(is_within, np.minimum(segment.time[rows] + grain, times), times)
    # Half are about any layer, or none would be about a layer that has been quiet.
    layer = np.where(
        rng.random(len(rows)) < 0.5, segment.layer[rows], rng.choice(layers, len(rows))
    )
    moments = ForecastStarts(layer, times, np.searchsorted(segment.time, times))
    return moments.take(np.flatnonzero(times <= last))


def _can_exist(graph: TemporalGraph, layer: Ints, xs: Ints, ys: Ints) -> Flags:
    can_exist = np.zeros(len(xs), dtype=bool)
    for own in distinct(layer).tolist():
        rows = layer == own
        can_exist[rows] = graph.allowed_pairs(own).has(xs[rows], ys[rows])
    return can_exist


class _PairSampler:
    def __init__(self, past: _TrainingHistory) -> None:
        segment, history, moments = past.segment, past.history, past.moments
        horizon = past.features.horizon
        self._segment, self._history, self._moments = segment, history, moments
        self._rng, self._stop = past.rng, past.stop
        in_layer = history.find(EventKey.LAYER, moments.layer.astype(np.int64), self._stop)
        self._events_ahead = in_layer.count_from(moments.before)
        self._by_arrival = np.argsort(segment.arrival, kind="stable")
        arrivals = segment.arrival[self._by_arrival]
        self._known = np.searchsorted(arrivals, moments.time)
        self._newcomers = np.searchsorted(arrivals, moments.time + horizon) - self._known

    def positives(self) -> _Pairs:
        """Only a pair's first event in the horizon counts, so all links are drawn alike."""
        segment, moments, ahead = self._segment, self._moments, self._events_ahead
        which = np.repeat(np.arange(len(ahead)), np.minimum(ahead, _POSITIVES_EACH))
        at = moments.take(which)
        by_layer = np.argsort(segment.layer, kind="stable")
        first = np.searchsorted(segment.layer[by_layer], at.layer)
        first += self._history.find(EventKey.LAYER, at.layer.astype(np.int64), at.before).count
        rows = by_layer[first + self._rng.integers(ahead[which])]
        xs, ys = segment.source[rows], segment.target[rows]
        is_first = ~self._are_linked(at, xs, ys, rows)
        return which[is_first], xs[is_first], ys[is_first]

    def negatives(self) -> _Pairs:
        which = np.repeat(np.arange(len(self._stop)), _NEGATIVES_EACH)
        turn, past = self._rng.random(len(which)), self._past_pairs(which)
        xs, ys = (np.where(turn < _TWO_PLAYERS, self._players(which), end) for end in past)
        # Where nobody turns up, these stay past pairs.
        rows = np.flatnonzero((turn >= 1 - _WITH_NEWCOMER) & (self._newcomers[which] > 0))
        for end, own in ((xs, rows[::2]), (ys, rows[1::2])):
            places = self._known[which[own]] + self._rng.integers(self._newcomers[which[own]])
            end[own] = self._by_arrival[places]
        is_kept = ~self._are_linked(self._moments.take(which), xs, ys, self._stop[which])
        return which[is_kept], xs[is_kept], ys[is_kept]

    def rates(self, which: Ints, xs: Ints, ys: Ints) -> Floats:
        """How many times more often each pair is drawn if it links than if it does not."""
        ahead = np.maximum(self._events_ahead[which], 1)
        newcomers, time = self._newcomers[which], self._moments.time[which]
        x_is_new, y_is_new = (self._segment.arrival[own] >= time for own in (xs, ys))
        of_x, of_y = self._share_of_ends(which, xs), self._share_of_ends(which, ys)
        past_pair = self._share_of_events(which, EventKey.CONTACT, unordered_keys(xs, ys)) / 2
        with_newcomer = (x_is_new * of_y + y_is_new * of_x) / 2 / np.maximum(newcomers, 1)
        anyone = (_ANYONE + _NEWCOMER * (newcomers == 0)) / self._known[which]
        x, y = (
            np.where(is_new, _NEWCOMER / np.maximum(newcomers, 1), _ACTIVE * share + anyone)
            for is_new, share in ((x_is_new, of_x), (y_is_new, of_y))
        )
        chance = (
            _PAST_PAIR * past_pair
            + _WITH_NEWCOMER * np.where(newcomers > 0, with_newcomer, past_pair)
            + _TWO_PLAYERS * x * y
        )
        return np.minimum(ahead, _POSITIVES_EACH) / ahead / (_NEGATIVES_EACH * chance)

    def _are_linked(self, at: ForecastStarts, xs: Ints, ys: Ints, stop: Ints) -> Flags:
        events = self._history.find(EventKey.PAIR, key_of(at.layer, xs, ys), stop)
        return events.count_from(at.before) > 0

    def _past_pairs(self, which: Ints) -> tuple[Ints, Ints]:
        """Either way round."""
        rng, segment, before = self._rng, self._segment, self._moments.before[which]
        rows = before - 1 - rng.integers(np.minimum(rng.choice(_WINDOWS, len(which)), before))
        xs = np.where(rng.random(len(rows)) < 0.5, segment.source[rows], segment.target[rows])
        return xs, segment.source[rows] + segment.target[rows] - xs

    def _players(self, which: Ints) -> Ints:
        """Where nobody turns up, any known player takes a newcomer's turn."""
        rng, known, newcomers = self._rng, self._known[which], self._newcomers[which]
        turn = rng.random(len(which))
        is_newcomer = (turn < _NEWCOMER) & (newcomers > 0)
        places = is_newcomer * known + rng.integers(np.where(is_newcomer, newcomers, known))
        return np.where(turn < 1 - _ACTIVE, self._by_arrival[places], self._past_pairs(which)[0])

    def _share_of_ends(self, which: Ints, players: Ints) -> Floats:
        """The chance that one end of a past pair is the player."""
        ends = (
            self._share_of_events(which, by, players)
            for by in (EventKey.ANY_SOURCE, EventKey.ANY_TARGET)
        )
        return np.asarray(sum(ends) / 2)

    def _share_of_events(self, which: Ints, by: EventKey, keys: Ints) -> Floats:
        """The chance that an event drawn from one of the windows has the key."""
        before = self._moments.before[which]
        found, sizes = self._history.find(by, keys, before), np.minimum(_WINDOWS[:, None], before)
        return np.asarray(np.mean([found.count_from(before - n) / n for n in sizes], axis=0))
