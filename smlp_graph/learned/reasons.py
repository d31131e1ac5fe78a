"""Says in words what drove a `learned` score, from the model's own contributions."""

from collections.abc import Collection, Mapping
from functools import partial

import numpy as np

from smlp_graph.compute.arrays import Floats
from smlp_graph.learned.features.family import Topic
from smlp_graph.learned.features.surroundings import IN_GENERAL
from smlp_graph.learned.features.table import FeatureTable
from smlp_graph.learned.model import Ranker
from smlp_graph.learned.rows import Slot

_REASONS_KEPT = 3


class Reasons:
    """`layers` gives the name to show for each slot that is filled. Some have no direction."""

    def __init__(
        self, ranker: Ranker, layers: Mapping[Slot, str], undirected: Collection[Slot]
    ) -> None:
        def said_as(topic: Topic) -> Topic:
            if topic.mutual and topic.slots[0] in undirected:
                return topic.mutual
            return topic if all(slot in layers for slot in topic.slots) else IN_GENERAL

        names = ranker.features.names
        topics = [said_as(feature.topic) for feature in ranker.features.features]
        self._ranker, self._topics = ranker, list(dict.fromkeys(topics))
        self._topic_of_feature = np.array(list(map(self._topics.index, topics)))
        self._sentences = [
            partial(topic.sentence, *(layers[slot] for slot in topic.slots))
            for topic in self._topics
        ]
        self._shown = [np.array(list(map(names.index, t.shows)), dtype=int) for t in self._topics]

    @property
    def baseline(self) -> float:
        """The log-odds from which the contributions count."""
        return self._ranker.baseline

    def all_of(self, features: FeatureTable, source: str, target: str) -> list[tuple[str, float]]:
        """Every sentence about one pair with its contribution in log-odds, largest first."""
        matrix = features.matrix()
        said = [
            sentence(source, target, *matrix[shown, 0].tolist())
            for sentence, shown in zip(self._sentences, self._shown, strict=True)
        ]
        effects = self._effects(matrix)[0].tolist()
        return sorted(zip(said, effects, strict=True), key=lambda each: -abs(each[1]))

    def best_of(
        self, features: FeatureTable, sources: np.ndarray, targets: np.ndarray
    ) -> list[str]:
        """For each pair, whose ids are given, the few sentences that raised its score most."""
        parts = features.in_parts(lambda m, part: self._best_of(m, sources[part], targets[part]))
        return [reason for part in parts for reason in part]

    def _best_of(self, matrix: Floats, sources: np.ndarray, targets: np.ndarray) -> list[str]:
        effects = self._effects(matrix)
        effects[:, self._topics.index(IN_GENERAL)] = -np.inf
        best = np.argsort(-effects, axis=1, kind="stable")[:, :_REASONS_KEPT]
        helped = np.take_along_axis(effects, best, axis=1) > 0
        helped[:, 0] = True
        said = np.full(best.shape, "", dtype=object)
        for number, (sentence, shown) in enumerate(zip(self._sentences, self._shown, strict=True)):
            pairs, places = np.nonzero((best == number) & helped)
            values = matrix[shown[:, None], pairs].tolist()
            said[pairs, places] = list(map(sentence, sources[pairs], targets[pairs], *values))
        return ["; ".join(filter(None, sentences)) for sentences in said.tolist()]

    def _effects(self, matrix: Floats) -> Floats:
        return self._ranker.contributions(matrix, self._topic_of_feature)
