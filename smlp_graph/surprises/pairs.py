"""Bursts and unlikely first contacts: pairs with far more events than were forecast."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from smlp_graph.activity import sampling
from smlp_graph.activity.features import in_batches, pair_features, tie_features
from smlp_graph.activity.history import EVENTS, ActivityHistory
from smlp_graph.activity.intervals import FittedCounts
from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.models.boosted_glm import BoostedGlm
from smlp_graph.surprises.observed import ObservedLinks
from smlp_graph.surprises.tails import BurrTail
from smlp_graph.surprises.volume import VolumeRatios, scaled_up

#: From a layer, sources and targets to the forecast's probability of a link.
LinkProbabilities = Callable[[int, Ints, Ints], Floats]

_EXAMPLES = 30_000
# The least probabilities cannot be checked. So many links are taken to fall on pairs at random.
_STRAY_LINKS = 3


class PairTests:
    """Fitted on the history before the span: how many events a link has."""

    def __init__(
        self, history: ActivityHistory, link_probabilities: LinkProbabilities, seed: int
    ) -> None:
        self._history, self._link_probabilities = history, link_probabilities
        periods, rng = history.periods, np.random.default_rng(seed)
        sizes = sampling.shared_out(_EXAMPLES, [ties.series for ties in history.ties])
        samples, features, counts = [], [], []
        for layer, (ties, size) in enumerate(zip(history.ties, sizes, strict=True)):
            places, now, _ = sample = sampling.of_the_linked(ties.series, periods, size, rng)
            samples.append(sample)
            features.append(tie_features(history, layer, places, now).matrix)
            counts.append(ties.series.total(EVENTS, places, now, now + periods.span) - 1)
        more, everyone = np.concatenate(counts), sampling.ActivityExamples.joined(samples)
        periods.check_examples("A pair's number of events", len(more) > 0)
        examples = everyone.for_fitting(np.hstack(features), more >= 0, periods.span)
        self._more_events = BoostedGlm.fit("poisson", examples, more, seed)
        group = np.repeat(np.arange(len(counts)), list(map(len, counts)))
        means = self._more_events.predict(examples.features)
        self._tail = BurrTail.fit(FittedCounts(more, means, examples.weights, group, len(counts)))

    def run(self, layer: int, links: ObservedLinks, ratios: VolumeRatios) -> pd.DataFrame:
        """A row for each pair. Its `tail` allows for all the targets that its source could have."""
        history, xs, ys = self._history, links.sources, links.targets
        allowed, ties = history.graph.allowed_pairs(layer), history.ties[layer]
        are_known, targets = np.maximum(xs, ys) < history.graph.known, max(allowed.most_targets, 1)
        # A newcomer has to link with someone.
        probability = np.full(len(xs), 1 / targets)
        probability[are_known] = self._link_probabilities(layer, xs[are_known], ys[are_known])

        def rows(places: Ints) -> pd.DataFrame:
            now = np.full(len(places), history.periods.count)
            features = pair_features(history, layer, xs[places], ys[places], now).matrix
            return pd.DataFrame({"more": self._more_events.predict(features)})

        more = in_batches(rows, np.arange(len(xs)))["more"].to_numpy()
        floor = _STRAY_LINKS / max(allowed.distinct_pairs, 1)
        chance, raised = scaled_up(probability + floor, more, ratios.links)
        tail = chance * self._tail.at_least(layer, ratios.at_usual_pace(links.events) - 1, raised)
        columns = {
            "source": xs,
            "target": ys,
            "events": links.events,
            "expected_events": probability * (1 + more),
            "probability": np.where(are_known, probability, np.nan),
            "is_new": ties.find(xs, ys) == len(ties.sources),
            "tail": -np.expm1(targets * np.log1p(-np.minimum(tail, 1 - 1e-12))),
        }
        return pd.DataFrame(columns)
