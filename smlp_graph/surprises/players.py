"""Sprees and pile-ons: players with far more partners or events than their outlook expected."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from smlp_graph.activity.features import in_batches, outlook_features
from smlp_graph.activity.history import EVENTS, PARTNERS, ActivityHistory, LayerActivity
from smlp_graph.activity.intervals import FittedCounts
from smlp_graph.activity.outlook import OutlookModel
from smlp_graph.compute.arrays import Floats, Ints, distinct
from smlp_graph.compute.lru import LruCache
from smlp_graph.surprises.observed import ObservedLinks
from smlp_graph.surprises.tails import BurrTail
from smlp_graph.surprises.volume import VolumeRatios, scaled_up, volume_ratio

_COUNTS = "partners", "events"
_LATEST_NEWCOMERS = 2_000
_FORECASTS_KEPT = 8


@dataclass(frozen=True, eq=False)
class _CountTails:
    """Of the partners and of the events beyond the first. A group is a place in `activities`."""

    activities: list[LayerActivity]
    tails: list[BurrTail]

    def at_least(self, activity: LayerActivity, which: int, count: Floats, more: Floats) -> Floats:
        return self.tails[which].at_least(self.activities.index(activity), count - 1, more)


class PlayerTests:
    """Fitted on the history before the span."""

    def __init__(self, outlook: OutlookModel) -> None:
        self._outlook, self._history = outlook, outlook.history
        self._tails = {
            model: _CountTails(list(model.activities), list(map(BurrTail.fit, model.fitted)))
            for model in dict.fromkeys(outlook.models.values())
        }
        self._newcomers_more, self._newcomers_tails = _fit_newcomers(self._history)
        self._forecasts = LruCache[pd.DataFrame](_FORECASTS_KEPT)

    def run(
        self, layer: int, links: ObservedLinks, players: int
    ) -> tuple[pd.DataFrame, VolumeRatios]:
        """A row for each player and direction with an event, and how busy the layer was."""
        activities, known = self._history.layers[layer], self._history.graph.known
        counts = [links.by_player(own.direction, players) for own in activities]
        forecasts = [self._forecasts.get(own, partial(self._forecast, own)) for own in activities]
        ratios = VolumeRatios._make(
            volume_ratio(
                [own[which, :known] for own in counts],
                [(own["probability"] * (1 + own[name])).to_numpy() for own in forecasts],
            )
            for which, name in enumerate(_COUNTS)
        )
        tables = [
            self._tested(*own, ratios) for own in zip(activities, counts, forecasts, strict=True)
        ]
        return pd.concat(tables, ignore_index=True), ratios

    def _forecast(self, activity: LayerActivity) -> pd.DataFrame:
        """For every known player: the chance of any event, and then the counts beyond 1."""
        history, model = self._history, self._outlook.models[activity]

        def rows(players: Ints) -> pd.DataFrame:
            now = np.full(len(players), history.periods.count)
            features = outlook_features(history, activity, players, now).matrix
            partners = model.partners(activity, features)
            events = model.events(activity, features, partners)
            columns = {"partners": partners.more, "events": events.more}
            return pd.DataFrame({"probability": partners.probability, **columns}, index=players)

        eligible = np.flatnonzero(activity.is_eligible)
        table = in_batches(rows, eligible).set_axis(eligible)
        return table.reindex(range(history.graph.known), fill_value=0.0)

    def _tested(
        self, activity: LayerActivity, counts: Floats, forecast: pd.DataFrame, ratios: VolumeRatios
    ) -> pd.DataFrame:
        players = np.flatnonzero(counts[0])
        is_known = players < len(forecast)
        # Nothing foretells a newcomer, so theirs is the chance of so much once they have come.
        of_newcomer = dict(zip(_COUNTS, self._newcomers_more[activity], strict=True))
        forecast = forecast.reindex(players).fillna({"probability": 1.0, **of_newcomer})
        probability, table = forecast["probability"].to_numpy(), pd.DataFrame({"player": players})
        tails = []
        for which, name in enumerate(_COUNTS):
            count, more = counts[which, players], forecast[name].to_numpy()
            table[name], table[f"expected_{name}"] = count, probability * (1 + more)
            chance, more = scaled_up(probability, more, ratios.links)
            count = ratios.at_usual_pace(count) if name == "events" else count
            of_known, of_newcomers = (
                own.at_least(activity, which, count, more)
                for own in (self._tails[self._outlook.models[activity]], self._newcomers_tails)
            )
            tails.append(chance * np.where(is_known, of_known, of_newcomers))
        # Where one pair has most of the events, their number is that pair's surprise.
        is_spread = 2 * counts[2, players] <= counts[1, players]
        tail = np.minimum(tails[0], np.where(is_spread, tails[1], 1))
        table = table.assign(direction=activity.direction, tail=np.minimum(len(tails) * tail, 1))
        return table[table["partners"] > 1]


def _fit_newcomers(history: ActivityHistory) -> tuple[dict[LayerActivity, Floats], _CountTails]:
    """From earlier newcomers' first spans: the mean counts beyond 1, and the tails."""
    periods, arrival = history.periods, history.arrival
    by_activity = []
    for activity in history.activities:
        players = distinct(activity.series.owner)
        players = players[(arrival[players] > 0) & (arrival[players] <= periods.last_labelled)]
        start, stop = arrival[players], arrival[players] + periods.span
        events = activity.series.total(EVENTS, players, start, stop)
        counts = np.array([activity.partners(players, stop), events])[:, events > 0]
        by_activity.append(counts[:, -_LATEST_NEWCOMERS:] - 1)
    means = np.array(
        [
            (own.sum(axis=1) + _typical_more(activity, periods.span)) / (own.shape[1] + 1)
            for activity, own in zip(history.activities, by_activity, strict=True)
        ]
    )
    group = np.repeat(np.arange(len(means)), [own.shape[1] for own in by_activity])
    about = np.ones(len(group)), group, len(means)
    tails = [
        BurrTail.fit(FittedCounts(counts, means[group, which], *about))
        for which, counts in enumerate(np.hstack(by_activity))
    ]
    return dict(zip(history.activities, means, strict=True)), _CountTails(history.activities, tails)


def _typical_more(activity: LayerActivity, span: int) -> Floats:
    """Anyone's partners and events beyond the first, for a layer that has had few newcomers."""
    counts = activity.series.counts[:, [PARTNERS, EVENTS]]
    return np.asarray(span * (counts.sum(axis=0) + 1) / (len(counts) + 1) - 1)
