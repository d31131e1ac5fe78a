"""The model of an outlook: whether a player has any event, and if so, how many."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smlp_graph.activity import sampling
from smlp_graph.activity.features import outlook_features
from smlp_graph.activity.history import EVENTS, ActivityHistory, LayerActivity
from smlp_graph.activity.intervals import Dispersion, FittedCounts, HurdleCount
from smlp_graph.compute.archive import Contents
from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.models.boosted_glm import BoostedGlm

_EXAMPLES = 40_000


@dataclass(frozen=True, eq=False)
class HurdleModel:
    """Its three parts add up so that chance ≤ partners ≤ events always holds."""

    #: Those that it was fitted on.
    activities: Sequence[LayerActivity]
    any_event: BoostedGlm
    #: Given an event: the partners beyond the first, and the events beyond one for each partner.
    more_partners: BoostedGlm
    more_events: BoostedGlm
    partners_dispersion: Dispersion
    events_dispersion: Dispersion
    #: The partners and the events of the examples that had any.
    fitted: tuple[FittedCounts, FittedCounts]

    @classmethod
    def fit(
        cls, history: ActivityHistory, activities: Sequence[LayerActivity], seed: int
    ) -> "HurdleModel":
        features, counts, examples, group = _training_set(history, activities, seed)
        had_any = counts[0] > 0
        history.periods.check_examples("An outlook", bool(had_any.any()))
        everyone = examples.for_fitting(features, had_any, history.periods.span)
        active, (partners, events) = everyone.take(had_any), counts[:, had_any]
        any_event = BoostedGlm.fit("binomial", everyone, had_any.astype(float), seed)
        more_partners = BoostedGlm.fit("poisson", active, partners - 1, seed)
        more_events = BoostedGlm.fit("poisson", active, events - partners, seed)

        more = more_partners.predict(active.features)
        about = active.weights, group[had_any], len(activities)
        fitted = (
            FittedCounts(partners - 1, more, *about),
            FittedCounts(events - 1, more + more_events.predict(active.features), *about),
        )
        dispersions = Dispersion.fit(fitted[0]), Dispersion.fit(fitted[1])
        return cls(activities, any_event, more_partners, more_events, *dispersions, fitted)

    @classmethod
    def unpacked(cls, contents: Contents, history: ActivityHistory) -> "HurdleModel":
        """From `packed`, for a history with the same digest."""
        activities = [history.activities[place] for place in contents["activities"]]
        any_event, more_partners, more_events = map(BoostedGlm.unpacked, contents["parts"])
        of_partners, of_events = map(Dispersion, contents["sizes"])
        partners, events = map(FittedCounts._make, contents["fitted"])
        parts = any_event, more_partners, more_events
        return cls(activities, *parts, of_partners, of_events, (partners, events))

    def packed(self, history: ActivityHistory) -> Contents:
        parts = self.any_event, self.more_partners, self.more_events
        return {
            "activities": [history.activities.index(own) for own in self.activities],
            "parts": [part.packed() for part in parts],
            "sizes": [self.partners_dispersion.sizes, self.events_dispersion.sizes],
            "fitted": self.fitted,
        }

    def partners(self, activity: LayerActivity, features: Floats) -> HurdleCount:
        more = self.more_partners.predict(features)
        size = self.partners_dispersion.size(self.activities.index(activity), more)
        return HurdleCount(self.any_event.predict(features), more, size)

    def events(
        self, activity: LayerActivity, features: Floats, partners: HurdleCount
    ) -> HurdleCount:
        more = partners.more + self.more_events.predict(features)
        size = self.events_dispersion.size(self.activities.index(activity), more)
        return HurdleCount(partners.probability, more, size)


def _training_set(
    history: ActivityHistory, activities: Sequence[LayerActivity], seed: int
) -> tuple[Floats, Floats, sampling.ActivityExamples, Ints]:
    """The features, [partners or events, example], the examples, and the activity of each."""
    periods, rng = history.periods, np.random.default_rng(seed)
    sizes = sampling.shared_out(_EXAMPLES, [own.series for own in activities])
    samples, features, counts = [], [], []
    for activity, size in zip(activities, sizes, strict=True):
        sample = sampling.of_everyone(activity, history.arrival, periods, size, rng)
        players, now, stop = sample.owners, sample.now, sample.now + periods.span
        samples.append(sampling.weighted_by_volume(sample, activity, periods))
        features.append(outlook_features(history, activity, players, now).matrix)
        events = activity.series.total(EVENTS, players, now, stop)
        counts.append([activity.partners(players, stop), events])
    group = np.repeat(np.arange(len(samples)), [len(own.now) for own in samples])
    return np.hstack(features), np.hstack(counts), sampling.ActivityExamples.joined(samples), group
