"""Each pair's and each player's counts by period, from the events before a cutoff."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smlp_graph.activity.periods import Periods
from smlp_graph.activity.seasons import cycle_lengths, seasonal_index
from smlp_graph.activity.series import CountSeries
from smlp_graph.compute.arrays import Flags, Floats, Ints, numbered, pair_keys, places_in
from smlp_graph.compute.cache import digest
from smlp_graph.graph.events import Events
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.texts import arrow_texts

#: The measures of a series. A pair's has only the first. `CountSeries.decayed` adds the last.
EVENTS, PARTNERS, NEW_PARTNERS, REPEATED_PARTNERS, ACTIVE = 0, 1, 2, 3, -1


@dataclass(frozen=True, eq=False)
class Ties:
    """The pairs that have had an event in one layer. Without a direction, the lower is first."""

    sources: Ints
    targets: Ints
    #: Its owners are places among those pairs.
    series: CountSeries

    def find(self, sources: Ints, targets: Ints) -> Ints:
        """Each pair's place, or else one that has no entries."""
        places = places_in(pair_keys(sources, targets), self._keys)
        return np.where(places < 0, len(self.sources), places)

    @cached_property
    def _keys(self) -> Ints:
        return pair_keys(self.sources, self.targets)


@dataclass(frozen=True, eq=False)
class Activity:
    """The players' events in one direction: `out`, `in`, or `both` where the layer has none."""

    direction: str
    series: CountSeries
    #: For each period, and those of the forecast.
    seasonal_index: Floats


@dataclass(frozen=True, eq=False)
class LayerActivity(Activity):
    layer: int
    ties: Ties
    span: int
    #: Who can be at this end of an event.
    is_eligible: Flags

    def partners(self, players: Ints, stop: Ints | int) -> Floats:
        """How many different ones each had in the `span` periods before `stop`."""
        if self.span == 1:
            return self.series.total(PARTNERS, players, stop - 1, stop)
        asked = pair_keys(players, np.maximum(stop, 0))
        began, ended = (np.searchsorted(keys, asked, "right") for keys in self._counted_during)
        return (began - ended).astype(float)

    @cached_property
    def _counted_during(self) -> tuple[Ints, Ints]:
        """A link adds a partner while it is in the span, and the pair's one before no longer is."""
        links, span = self.ties.series, self.span
        after_previous = np.where(links.previous < 0, 0, links.previous + span)
        bounds = np.maximum(links.period, after_previous) + 1, links.period + span + 1
        ends = [end[links.owner] for end in _ends(self.ties, self.direction)]
        began, ended = (
            np.sort(np.concatenate([pair_keys(players, bound) for players in ends]))
            for bound in bounds
        )
        return began, ended


class ActivityHistory:
    """All that forecasts of activity see. Events of a player with themselves do not count."""

    def __init__(self, graph: TemporalGraph, horizon: str | None) -> None:
        self.graph, self.periods = graph, Periods.before(graph, horizon)
        self.cycles = cycle_lengths(graph, self.periods)
        numbers = graph.numbers_of(arrow_texts(graph.events.ids))
        by_layer = graph.events.by_layer()
        self.ties = [
            self._ties(layer, by_layer[name].analysable().renumbered(numbers))
            for layer, name in enumerate(graph.layers)
        ]
        #: For each layer, what was sent and what was received. Without a direction, they are one.
        self.layers = [self._layer_activities(layer) for layer in range(len(graph.layers))]
        self.activities = [activity for own in self.layers for activity in own]
        #: In all layers. An event without a direction counts in both.
        self.sent = self._of_all_layers([own[0] for own in self.layers])
        self.received = self.sent
        if len(self.activities) > len(self.layers):
            self.received = self._of_all_layers([own[-1] for own in self.layers])

    @cached_property
    def arrival(self) -> Ints:
        """The period of each player's first event."""
        first = np.full(self.graph.known, self.periods.count, dtype=np.int32)
        for activity in (self.sent, self.received):
            np.minimum.at(first, activity.series.owner, activity.series.period)
        return first

    @cached_property
    def largest_layers(self) -> list[int]:
        """By their links, the largest first."""
        return sorted(range(len(self.ties)), key=lambda layer: -len(self.ties[layer].series))

    @cached_property
    def digest(self) -> str:
        """Of everything that a model of activity can depend on."""
        parts: list[object] = [self.periods.starts, self.periods.span, self.cycles]
        for activity in self.activities:
            parts += [activity.layer, activity.direction, activity.is_eligible]
        for ties in self.ties:
            series = ties.series
            parts += [ties.sources, ties.targets, series.owner, series.period]
            parts += [series.counts, series.last_time]
        return digest(*parts)

    def opposite(self, activity: LayerActivity) -> LayerActivity:
        own = self.layers[activity.layer]
        return own[-1] if activity is own[0] else own[0]

    def _ties(self, layer: int, events: Events) -> Ties:
        allowed = self.graph.allowed_pairs(layer)
        events = events.mutual() if allowed.is_undirected else events
        sources, targets = allowed.ordered(events.source, events.target)
        keys, places = numbered(sources.astype(np.int64) * self.graph.known + targets)
        series = CountSeries.summing(
            places,
            self.periods.of(events.time),
            events.rows[:, None].astype(np.float32),
            events.time,
        )
        sources, targets = (end.astype(np.int32) for end in np.divmod(keys, self.graph.known))
        return Ties(sources, targets, series)

    def _layer_activities(self, layer: int) -> list[LayerActivity]:
        ties, allowed = self.ties[layer], self.graph.allowed_pairs(layer)
        links = ties.series
        is_new = links.previous < 0
        is_repeated = ~is_new & (links.previous == links.period - 1)
        counts = np.column_stack([links.counts, np.ones_like(is_new), is_new, is_repeated])
        eligible = {"out": allowed.may_send, "in": allowed.may_receive}
        if allowed.is_undirected:
            eligible = {"both": allowed.may_send | allowed.may_receive}
        activities = []
        for direction, is_eligible in eligible.items():
            by_end = [
                CountSeries.summing(end[links.owner], links.period, counts, links.last_time)
                for end in _ends(ties, direction)
            ]
            series = CountSeries.added(by_end)
            about = layer, ties, self.periods.span, is_eligible
            activities.append(LayerActivity(direction, series, self._seasons(series), *about))
        return activities

    def _of_all_layers(self, activities: list[LayerActivity]) -> Activity:
        series = CountSeries.added([own.series for own in activities])
        direction = next((own.direction for own in activities if own.direction != "both"), "both")
        return Activity(direction, series, self._seasons(series))

    def _seasons(self, series: CountSeries) -> Floats:
        totals = series.totals(PARTNERS, self.periods.count)
        return seasonal_index(totals, self.cycles, self.periods.span)


def _ends(ties: Ties, direction: str) -> list[Ints]:
    both = [ties.sources, ties.targets]
    return {"out": both[:1], "in": both[1:], "both": both}[direction]
