"""Features of players' and pairs' activity, in groups that a sentence can speak for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from smlp_graph.activity.history import (
    ACTIVE,
    EVENTS,
    NEW_PARTNERS,
    PARTNERS,
    REPEATED_PARTNERS,
    Activity,
    ActivityHistory,
    LayerActivity,
)
from smlp_graph.activity.periods import Periods
from smlp_graph.activity.series import CountSeries, decayed_sums
from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.threads import on_all_cores, one_blas_thread
from smlp_graph.models.boosted_glm import BoostedGlm

#: In periods.
_HALF_LIVES = (0.3, 1.0, 3.0, 8.0, 24.0, 120.0)
_FEWER_HALF_LIVES = (0.5, 3.0, 24.0)
# The largest so many have features of their own.
_LAYERS_TOLD_APART = 4
_OWNERS_AT_ONCE = 50_000
# Added to a count, so that the logarithm of none is that of a fraction of one.
_FRACTION = 0.2
_CYCLES_BACK = 6


#: What a group of features is about: an activity of the player's, or something else by name.
Topic = Activity | str


@dataclass(frozen=True, eq=False)
class GroupedFeatures:
    """Groups of features, each as [feature, example]. Several may have one topic."""

    groups: list[tuple[Topic, Floats]]

    @cached_property
    def matrix(self) -> Floats:
        return np.vstack([group for _, group in self.groups], dtype=np.float32)

    def contributions(self, model: BoostedGlm) -> dict[Topic, Floats]:
        """How far each topic moved each of the model's scores."""
        topics = list(dict.fromkeys(topic for topic, _ in self.groups))
        of_feature = [topics.index(topic) for topic, group in self.groups for _ in group]
        return dict(zip(topics, model.contributions(self.matrix, of_feature).T, strict=True))


def in_batches(rows: Callable[[Ints], pd.DataFrame], owners: Ints) -> pd.DataFrame:
    """So that only some owners' features are in memory at once."""
    with one_blas_thread():
        tables = on_all_cores(rows, np.array_split(owners, len(owners) // _OWNERS_AT_ONCE + 1))
    return pd.concat(tables, ignore_index=True)


def outlook_features(
    history: ActivityHistory, activity: LayerActivity, players: Ints, now: Ints
) -> GroupedFeatures:
    periods, span = history.periods, history.periods.span
    own = [
        *_in_full(activity, periods, players, now),
        *(np.log(activity.partners(players, stop) + _FRACTION) for stop in (now, now - span)),
        *_in_earlier_cycles(history, activity.series, players, now),
    ]
    others = history.opposite(activity), history.sent, history.received
    return GroupedFeatures(
        [
            (activity, np.array(own)),
            *((other, _in_brief(other, periods, players, now)) for other in others),
            ("arrival", _since_arrival(history, players, now)),
            ("layer", _of_layer(history, activity, now)),
        ]
    )


def churn_features(history: ActivityHistory, players: Ints, now: Ints) -> GroupedFeatures:
    periods, others = history.periods, [history.received]
    if len(history.layers) > 1:
        others += [
            own for n in history.largest_layers[:_LAYERS_TOLD_APART] for own in history.layers[n]
        ]
    return GroupedFeatures(
        [
            (history.sent, np.array(_in_full(history.sent, periods, players, now))),
            *((other, _in_brief(other, periods, players, now)) for other in others),
            ("arrival", _since_arrival(history, players, now)),
        ]
    )


def tie_features(history: ActivityHistory, layer: int, places: Ints, now: Ints) -> GroupedFeatures:
    """Of pairs that have linked, by their places among the layer's ties."""
    ties = history.ties[layer]
    return pair_features(history, layer, ties.sources[places], ties.targets[places], now)


def pair_features(
    history: ActivityHistory, layer: int, sources: Ints, targets: Ints, now: Ints
) -> GroupedFeatures:
    periods, ties = history.periods, history.ties[layer]
    sent, received = history.layers[layer][0], history.layers[layer][-1]

    def of_pair(owners: Ints, half_lives: tuple[float, ...]) -> Floats:
        pairs = Activity(sent.direction, ties.series, sent.seasonal_index)
        rates = _log_rates(pairs, periods, owners, now, half_lives)
        return np.vstack([*rates, *_recency(ties.series, periods, owners, now)])

    def of_player(own: Activity, players: Ints) -> Floats:
        return np.vstack([_in_brief(each, periods, players, now) for each in (own, history.sent)])

    return GroupedFeatures(
        [
            ("pair", of_pair(ties.find(sources, targets), _HALF_LIVES)),
            ("reverse", of_pair(ties.find(targets, sources), _FEWER_HALF_LIVES)),
            ("source", of_player(sent, sources)),
            ("target", of_player(received, targets)),
            ("layer", _of_layer(history, sent, now)),
        ]
    )


def _in_full(activity: Activity, periods: Periods, players: Ints, now: Ints) -> list[Floats]:
    rates = _log_rates(activity, periods, players, now, _HALF_LIVES)
    short, middle = 1, 3
    return [
        *rates[PARTNERS],
        *rates[EVENTS],
        *rates[ACTIVE],
        *rates[NEW_PARTNERS, [short, middle]],
        *rates[REPEATED_PARTNERS, [0, short, middle]],
        # Trees cannot take differences: these are the trend, and the events for each partner.
        rates[PARTNERS, short] - rates[PARTNERS, middle],
        rates[EVENTS, short] - rates[PARTNERS, short],
        *_recency(activity.series, periods, players, now),
    ]


def _in_brief(activity: Activity, periods: Periods, players: Ints, now: Ints) -> Floats:
    rates = _log_rates(activity, periods, players, now, _FEWER_HALF_LIVES)
    since_last, *_ = _recency(activity.series, periods, players, now)
    return np.array([*rates[PARTNERS], *rates[ACTIVE, 1:], rates[EVENTS, 1], since_last])


def _log_rates(
    activity: Activity, periods: Periods, owners: Ints, now: Ints, half_lives: tuple[float, ...]
) -> Floats:
    """[measure, half-life, example]: what moving averages expect of a period in the span ahead.

    The seasons are taken out of the past, and that of the span is put in.
    """
    exposure = decayed_sums(activity.seasonal_index, half_lives)
    exposure = (exposure[:, now - 1] / _season_ahead(activity, periods, now)).astype(np.float32)
    return np.log((activity.series.decayed(owners, now, half_lives) + _FRACTION) / exposure)


def _season_ahead(activity: Activity, periods: Periods, now: Ints) -> Floats:
    sums = np.append(0, np.cumsum(activity.seasonal_index))
    return np.asarray((sums[now + periods.span] - sums[now]) / periods.span)


def _recency(series: CountSeries, periods: Periods, owners: Ints, now: Ints) -> list[Floats]:
    """The logarithms of the periods since the last event and the first; whether there is none."""
    first, last = series.first_and_last(owners, now)
    has_none = last < 0
    last_time = np.append(series.last_time, periods.starts[0])[last]
    since_last = (periods.starts[now] - last_time) / periods.width.about
    since_first = now - np.append(series.period, 0)[first]
    return [
        np.log(np.where(has_none, 2 * periods.count, since_last) + 0.02),
        np.log(np.where(has_none, 1, since_first)),
        has_none.astype(float),
    ]


def _since_arrival(history: ActivityHistory, players: Ints, now: Ints) -> Floats:
    """Those who were there from the first period may have come at any time before."""
    arrival = history.arrival[players]
    return np.array([np.where(arrival > 0, 1 / (now - arrival), 0), arrival == 0])


def _in_earlier_cycles(
    history: ActivityHistory, series: CountSeries, players: Ints, now: Ints
) -> list[Floats]:
    """The player's partners at this point of the last few cycles, such as on Sundays."""
    span = history.periods.span
    found = []
    for length in (length for length in history.cycles if length > span):
        starts = now - length * np.arange(1, _CYCLES_BACK + 1)[:, None]
        partners = sum(series.total(PARTNERS, players, start, start + span) for start in starts)
        found.append(np.log((partners + _FRACTION) / np.maximum((starts >= 0).sum(axis=0), 1)))
    return found


def _of_layer(history: ActivityHistory, activity: LayerActivity, now: Ints) -> Floats:
    """Which layer and direction it is, and how busy the span ahead usually is there."""
    told_apart = history.largest_layers[:_LAYERS_TOLD_APART]
    identity = [
        *(activity is own for layer in told_apart for own in history.layers[layer]),
        activity.direction == "in",
    ]
    season = np.log(_season_ahead(activity, history.periods, now))
    return np.vstack([season, np.repeat(np.array(identity)[:, None], len(now), axis=1)])
