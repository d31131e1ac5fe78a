"""Each player's chance of any event in a layer and direction, and their partners and events."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smlp_graph.activity import reasons, sampling
from smlp_graph.activity.features import Features, in_batches, outlook_features
from smlp_graph.activity.history import EVENTS, ActivityHistory, LayerActivity
from smlp_graph.activity.intervals import Dispersion, HurdleCount
from smlp_graph.compute.arrays import Floats, Ints, top_k
from smlp_graph.compute.threads import on_all_cores, one_blas_thread
from smlp_graph.feedback import log, step
from smlp_graph.models.boosted_glm import BoostedGlm

_EXAMPLES = 80_000

_Columns = dict[str, Any]


class _Batch(NamedTuple):
    activity: LayerActivity
    players: Ints
    features: Features


@dataclass(frozen=True, eq=False)
class OutlookModel:
    """A hurdle model for all layers, so that chance ≤ partners ≤ events always holds."""

    history: ActivityHistory
    any_event: BoostedGlm
    #: Given an event: the partners beyond the first, and the events beyond one for each partner.
    more_partners: BoostedGlm
    more_events: BoostedGlm
    partners_dispersion: Dispersion
    events_dispersion: Dispersion

    @classmethod
    def fit(cls, history: ActivityHistory, seed: int) -> "OutlookModel":
        with step("Learning players' activity"), one_blas_thread():
            features, counts, examples, group = _training_set(history, np.random.default_rng(seed))
            had_any = counts[0] > 0
            everyone = examples.for_fitting(features, had_any, history.periods.span)
            active, (partners, events) = everyone.take(had_any), counts[:, had_any]
            tasks = [
                partial(BoostedGlm.fit, "binomial", everyone, had_any.astype(float)),
                partial(BoostedGlm.fit, "poisson", active, partners - 1),
                partial(BoostedGlm.fit, "poisson", active, events - partners),
            ]
            any_event, more_partners, more_events = on_all_cores(lambda fit: fit(seed), tasks)
            more = more_partners.predict(active.features)
            about = active.weights, group[had_any], len(history.activities)
            dispersions = (
                Dispersion.fit(partners - 1, more, *about),
                Dispersion.fit(events - 1, more + more_events.predict(active.features), *about),
            )
        return cls(history, any_event, more_partners, more_events, *dispersions)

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
        chosen = [np.flatnonzero(own.is_eligible) for own in activities]
        if players is not None:
            chosen = [np.intersect1d(own, players) for own in chosen]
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
        matrix = batch.features.matrix
        return {
            "partners": self.any_event.predict(matrix) * (1 + self.more_partners.predict(matrix))
        }

    def _figures(self, batch: _Batch) -> _Columns:
        matrix, group = batch.features.matrix, self.history.activities.index(batch.activity)
        probability, more = self.any_event.predict(matrix), self.more_partners.predict(matrix)
        partners = HurdleCount(probability, more, self.partners_dispersion.size(group, more))
        more = more + self.more_events.predict(matrix)
        events = HurdleCount(probability, more, self.events_dispersion.size(group, more))
        fewest, most = partners.interval()
        # Two sizes that were fitted apart could allow fewer events than partners.
        fewest_events, most_events = np.maximum(events.interval(), (fewest, most))
        return {
            "probability": probability,
            "partners": partners.mean,
            "partners_low": fewest,
            "partners_high": most,
            "events": events.mean,
            "events_low": fewest_events,
            "events_high": most_events,
        }

    def _figures_and_reasons(self, batch: _Batch) -> _Columns:
        contributions = batch.features.contributions(self.any_event)
        because = reasons.of_outlook(self.history, batch.activity, batch.players, contributions)
        return self._figures(batch) | {"because": because}


def _training_set(
    history: ActivityHistory, rng: np.random.Generator
) -> tuple[Floats, Floats, sampling.Examples, Ints]:
    """The features, [partners or events, example], the examples, and the activity of each."""
    periods, activities = history.periods, history.activities
    sizes = sampling.shared_out(_EXAMPLES, [own.series for own in activities])
    samples, features, counts = [], [], []
    for activity, size in zip(activities, sizes, strict=True):
        players, now, _ = sample = sampling.of_everyone(
            activity, history.arrival, periods, size, rng
        )
        stop = now + periods.span
        samples.append(sample)
        features.append(outlook_features(history, activity, players, now).matrix)
        counts.append(
            [activity.partners(players, stop), activity.series.total(EVENTS, players, now, stop)]
        )
    examples = sampling.Examples.joined(samples)
    periods.check_examples("An outlook", bool(np.hstack(counts).any()))
    group = np.repeat(np.arange(len(samples)), [len(own.now) for own in samples])
    return np.hstack(features), np.hstack(counts), examples, group
