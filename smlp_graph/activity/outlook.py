"""Each player's chance of any event in a layer and direction, and their partners and events."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smlp_graph.activity import reasons
from smlp_graph.activity.features import GroupedFeatures, in_batches, outlook_features
from smlp_graph.activity.history import ActivityHistory, LayerActivity
from smlp_graph.activity.hurdle import HurdleModel
from smlp_graph.compute.arrays import Ints, distinct, top_k
from smlp_graph.compute.cache import Cache, digest
from smlp_graph.compute.threads import on_all_cores, one_blas_thread
from smlp_graph.errors import InputError
from smlp_graph.feedback import log, step

_Columns = dict[str, Any]


class _Batch(NamedTuple):
    activity: LayerActivity
    players: Ints
    features: GroupedFeatures


@dataclass(frozen=True, eq=False)
class OutlookModel:
    """One model of what players send, and one of what they receive, each for all layers."""

    history: ActivityHistory
    models: dict[LayerActivity, HurdleModel]

    @classmethod
    def fit(cls, history: ActivityHistory, seed: int, cache: Cache | None = None) -> "OutlookModel":
        """The cache keeps the last one, since tomorrow's surprises need today's outlook."""
        kept = (cache or Cache()).keep(
            "outlook",
            lambda: digest(history.digest, seed),
            lambda: {"models": [own.packed(history) for own in _fit_directions(history, seed)]},
        )
        models = [HurdleModel.unpacked(own, history) for own in kept["models"]]
        return cls(history, {own: model for model in models for own in model.activities})

    def figures(self, activity: LayerActivity, players: Ints | None = None) -> pd.DataFrame:
        """For the given players, or for all who are eligible, in order."""
        return self._in_batches(self._figures, activity, players)

    def totals(self, layers: Sequence[int], most: int) -> pd.DataFrame:
        """Only the expected partners, in the `most` rows that expect most."""
        tables = [self._in_batches(self._totals, own) for own in self._activities(layers)]
        table = pd.concat(tables, ignore_index=True)
        return table.take(np.sort(top_k(table["partners"].to_numpy(), most)))

    def table(self, layers: Sequence[int], players: Ints | None, budget: int) -> pd.DataFrame:
        """With reasons. By layer and direction, with the busiest players first."""
        activities = self._activities(layers)
        asked = np.arange(self.history.graph.known) if players is None else distinct(players)
        chosen = [asked[own.is_eligible[asked]].astype(np.int64) for own in activities]
        if (wanted := sum(map(len, chosen))) > budget:
            log.warning(
                "The whole outlook has %s rows. Keeping the %s that expect most partners; "
                "--budget allows more.",
                *(f"{wanted:,}", f"{budget:,}"),
            )
            chosen = self._busiest(activities, chosen, budget)
        tables = []
        with step("Forecasting players", len(activities)) as advance:
            for activity, own in zip(activities, chosen, strict=True):
                table = self._in_batches(self._figures_and_reasons, activity, own)
                tables.append(table.sort_values("partners", ascending=False, kind="stable"))
                advance(1)
        return pd.concat(tables, ignore_index=True)

    def _activities(self, layers: Sequence[int]) -> list[LayerActivity]:
        return [activity for layer in layers for activity in self.history.layers[layer]]

    def _busiest(
        self, activities: list[LayerActivity], players: list[Ints], most: int
    ) -> list[Ints]:
        """Of each activity's players, those in the `most` rows that expect most partners."""
        expected = [
            self._in_batches(self._totals, activity, own)["partners"]
            for activity, own in zip(activities, players, strict=True)
        ]
        is_kept = np.zeros(sum(map(len, players)), dtype=bool)
        is_kept[top_k(np.concatenate(expected), most)] = True
        by_activity = np.split(is_kept, np.cumsum(list(map(len, players)))[:-1])
        return [own[kept] for own, kept in zip(players, by_activity, strict=True)]

    def _in_batches(
        self,
        columns_of: Callable[[_Batch], _Columns],
        activity: LayerActivity,
        players: Ints | None = None,
    ) -> pd.DataFrame:
        graph, now = self.history.graph, self.history.periods.count

        def rows(some: Ints) -> pd.DataFrame:
            features = outlook_features(self.history, activity, some, np.full(len(some), now))
            layer, ids = graph.layers[activity.layer], graph.ids[some]
            labels = {"layer": layer, "player": ids, "direction": activity.direction}
            return pd.DataFrame(labels | columns_of(_Batch(activity, some, features)))

        players = np.flatnonzero(activity.is_eligible) if players is None else players
        return in_batches(rows, players)

    def _totals(self, batch: _Batch) -> _Columns:
        model = self.models[batch.activity]
        return {"partners": model.partners(batch.activity, batch.features.matrix).mean}

    def _figures(self, batch: _Batch) -> _Columns:
        model = self.models[batch.activity]
        partners = model.partners(batch.activity, batch.features.matrix)
        events = model.events(batch.activity, batch.features.matrix, partners)
        fewest, most = partners.interval()
        # Two sizes that were fitted apart could allow fewer events than partners.
        fewest_events, most_events = np.maximum(events.interval(), (fewest, most))
        return {
            "probability": partners.probability,
            "partners": partners.mean,
            "partners_low": fewest,
            "partners_high": most,
            "events": events.mean,
            "events_low": fewest_events,
            "events_high": most_events,
        }

    def _figures_and_reasons(self, batch: _Batch) -> _Columns:
        contributions = batch.features.contributions(self.models[batch.activity].any_event)
        because = reasons.of_outlook(self.history, batch.activity, batch.players, contributions)
        return self._figures(batch) | {"because": because}


def _fit_directions(history: ActivityHistory, seed: int) -> list[HurdleModel]:
    sent = [own for own in history.activities if own.direction != "in"]
    received = [own for own in history.activities if own.direction == "in"]
    groups = [group for group in (sent, received) if group]
    with step("Learning players' activity"), one_blas_thread():
        try:
            return on_all_cores(lambda group: HurdleModel.fit(history, group, seed), groups)
        except InputError:
            # One direction has nothing to learn from, as when every target is a newcomer.
            return [HurdleModel.fit(history, history.activities, seed)]
