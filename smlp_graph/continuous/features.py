"""What the event model reads about a pair at a moment.

The time since the last event, and since the fourth or the sixteenth from last, gives a rate on
every scale from seconds to years. So no window or half-life has to suit the network.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Floats, Ints, numbered, pair_keys, split_keys, unordered_keys
from smlp_graph.continuous.history import EventHistory, EventKey, GroupKey, key_of
from smlp_graph.continuous.index import NONE
from smlp_graph.features.families.attributes import compare_values
from smlp_graph.graph.attributes import NodeAttribute
from smlp_graph.graph.timeline import DAY, SECOND

#: Raise it when the features change. Saved event models are then trained again.
VERSION = 1

_WEEK = 7 * DAY
#: Stands for the age of what has not happened, and for the count of events since.
_NEVER = 1e12
#: For each way to look up a player's events, the places from the last whose ages are read.
_OF_A_SOURCE = {
    EventKey.SOURCE: (1, 2, 8, 32),
    EventKey.TARGET: (1, 4),
    EventKey.SOURCE_OF_FIRST_CONTACT: (1, 4),
    EventKey.SOURCE_TO_NEWCOMER: (1, 4),
}
_OF_A_TARGET = {
    EventKey.TARGET: (1, 2, 4, 16, 64),
    EventKey.SOURCE: (1, 2, 4, 16),
    EventKey.TARGET_OF_FIRST_CONTACT: (1, 4, 16),
    EventKey.TARGET_OF_NEWCOMER: (1, 4, 16),
}
_OF_A_PAIR, _OF_ITS_REVERSE, _OF_A_LAYER = (1, 2, 4, 8), (1, 2, 4), (1, 16, 256)

_USUAL_FEATURES, _FEATURES_OF_A_PROPERTY = 93, 14


def feature_count(properties: int) -> int:
    return _USUAL_FEATURES + properties * _FEATURES_OF_A_PROPERTY


class ForecastStarts(NamedTuple):
    """The starts of some forecasts, each of one layer."""

    layer: Ints
    time: Ints
    #: The number of earlier events.
    before: Ints

    def take(self, which: Ints) -> "ForecastStarts":
        return ForecastStarts(*(column[which] for column in self))


class PlayerArrivals(NamedTuple):
    """Everyone who may be asked about, by number."""

    ids: pd.Index
    #: The time of each one's first event. Until then they are a newcomer.
    arrival: Ints


@dataclass(frozen=True)
class EventFeatures:
    history: EventHistory
    players: PlayerArrivals
    attributes: Mapping[str, NodeAttribute]
    #: The length of a forecast, in microseconds.
    horizon: int

    def of(self, moments: ForecastStarts, which: Ints, xs: Ints, ys: Ints) -> Floats:
        """[feature, pair]. `which` gives each pair's place among the moments."""
        tables = [feature_table(self._of_layer(moments))[:, which]]
        for players, asked in ((xs, _OF_A_SOURCE), (ys, _OF_A_TARGET)):
            keys, places = numbered(pair_keys(which, players))
            starts, distinct = split_keys(keys)
            table = feature_table(self._of_players(moments.take(starts), distinct, asked))
            tables.append(table.take(places, axis=1))

        # Pairs that have never met are all alike, so the first stands for the others.
        have_met = self.history.has(EventKey.CONTACT, unordered_keys(xs, ys))
        rows = np.append(np.flatnonzero(have_met), np.flatnonzero(~have_met)[:1])
        table = feature_table(self._of_pairs(moments.take(which[rows]), xs[rows], ys[rows]))
        tables.append(table.take(np.where(have_met, np.cumsum(have_met) - 1, -1), axis=1))

        for name in self.attributes:
            tables.append(feature_table(self._of_property(name, moments.take(which), xs, ys)))
        return np.vstack(tables)

    def _of_layer(self, at: ForecastStarts) -> Iterator[np.ndarray]:
        """Its pace, its share of all events, and how busy the same span was a week ago."""
        layer = at.layer.astype(np.int64)
        own = self.history.find(EventKey.LAYER, layer, at.before)
        yield self._ages(at, own.latest(_OF_A_LAYER))
        yield own.count / np.maximum(at.before, 1)
        start = at.time - max(_WEEK, self.horizon)
        first, stop = map(self.history.count_before, (start, start + self.horizon))
        yield own.count_from(first) - own.count_from(stop)

    def _of_players(
        self, at: ForecastStarts, players: Ints, asked: Mapping[EventKey, Sequence[int]]
    ) -> Iterator[np.ndarray]:
        history = self.history
        yield self.players.arrival[players] >= at.time
        found = {by: history.find(by, key_of(at.layer, players), at.before) for by in asked}
        for by, ranks in asked.items():
            yield found[by].count
            yield self._ages(at, found[by].latest(ranks))
        every, _, first_contacts, with_newcomers = (own.count for own in found.values())
        yield np.array([first_contacts, with_newcomers]) / (every + 1)

        latest, earliest = [], []
        for by, in_layer in (
            (EventKey.ANY_SOURCE, EventKey.SOURCE),
            (EventKey.ANY_TARGET, EventKey.TARGET),
        ):
            in_any = history.find(by, players, at.before)
            latest.append(in_any.latest([1])[0])
            earliest.append(in_any.earliest())
            yield in_any.count - found[in_layer].count
            yield (found[in_layer].count + 0.5) / (in_any.count + 1)
            yield self._ages(at, latest[-1])
            yield from self._about(at, latest[-1])
        last = np.maximum(*latest)
        yield np.where(last == NONE, _NEVER, at.before - last)
        yield np.max([np.where(own == NONE, 0, self._ages(at, own)) for own in earliest], axis=0)

    def _of_pairs(self, at: ForecastStarts, xs: Ints, ys: Ints) -> Iterator[np.ndarray]:
        history, latest = self.history, []
        for source, target, ranks in ((xs, ys, _OF_A_PAIR), (ys, xs, _OF_ITS_REVERSE)):
            own = history.find(EventKey.PAIR, key_of(at.layer, source, target), at.before)
            numbers = own.latest(ranks)
            latest.append(last := numbers[0])
            yield own.count
            yield self._ages(at, np.vstack([numbers, own.earliest()]))
            # Whether the two are still each other's latest partners.
            for by, player in ((EventKey.SOURCE, source), (EventKey.TARGET, target)):
                with_anyone = history.find(by, key_of(at.layer, player), at.before)
                yield np.where(last == NONE, _NEVER, with_anyone.count_from(last + 1))
                yield own.count / (with_anyone.count + 1)
        yield np.sign(latest[0] - latest[1])
        contact = history.find(EventKey.CONTACT, unordered_keys(xs, ys), at.before)
        numbers = contact.latest([1, 4])
        yield contact.count
        yield self._ages(at, numbers)
        yield from self._about(at, numbers[0])

    def _of_property(
        self, name: str, at: ForecastStarts, xs: Ints, ys: Ints
    ) -> Iterator[np.ndarray]:
        """It is all that tells one newcomer from another."""
        x, y = (self.attributes[name].at_times(self.players.ids, own, at.time) for own in (xs, ys))
        yield compare_values(x, y)

        def between(by: GroupKey, sources: Ints, targets: Ints, total: Ints) -> Floats:
            """Their events as a share of the total, and the ages of some."""
            keys = key_of(at.layer, np.maximum(sources, 0), np.maximum(targets, 0))
            own = self.history.find(by, keys, at.before)
            table = np.vstack([own.count / (total + 1), self._ages(at, own.latest([1, 4]))])
            return np.where(np.minimum(sources, targets) >= 0, table, -1)

        sent = self.history.find(EventKey.SOURCE, key_of(at.layer, xs), at.before).count
        received = self.history.find(EventKey.TARGET, key_of(at.layer, ys), at.before).count
        yield between((name, "source"), x.group, ys, received)
        yield between((name, "target"), xs, y.group, sent)
        yield between((name, "both"), x.group, y.group, at.before)

    def _ages(self, at: ForecastStarts, numbers: Ints) -> Floats:
        seconds = (at.time - self.history.column("time", numbers)) / SECOND
        return np.where(numbers == NONE, _NEVER, seconds)

    def _about(self, at: ForecastStarts, numbers: Ints) -> Iterator[np.ndarray]:
        """Whether each event was in the layer, and its weight."""
        yield np.where(numbers == NONE, -1, self.history.column("layer", numbers) == at.layer)
        yield np.where(numbers == NONE, -1, np.log1p(self.history.column("weight", numbers)))


def feature_table(rows: Iterator[np.ndarray]) -> Floats:
    return np.vstack(list(rows), dtype=np.float32, casting="unsafe")
