"""Says in words what drove a `learned` score, from the model's own contributions."""

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.learned.features.family import IN_GENERAL, Pairs, Telling, Topic
from smlp_graph.learned.features.table import FeatureTable
from smlp_graph.learned.ranker import Ranker
from smlp_graph.learned.rows import Context
from smlp_graph.network.chronicle import Chronicle, Texts

_REASONS_KEPT = 3


class Reasons:
    """The model says which topics mattered. What is said about each comes from the links."""

    def __init__(self, ranker: Ranker, context: Context, chronicle: Chronicle) -> None:
        self._ranker, self._chronicle = ranker, chronicle
        self._layers = context.layer, *context.neighbours

        def said_as(topic: Topic) -> Topic:
            if topic.slot >= len(self._layers):
                return IN_GENERAL
            is_undirected = chronicle.history.is_undirected(self._layers[topic.slot])
            return topic.mutual if topic.mutual and is_undirected else topic

        topics = [said_as(feature.topic) for feature in ranker.features.features]
        self._topics = list(dict.fromkeys(topics))
        self._topic_of_feature = tuple(map(self._topics.index, topics))

    def all_of(self, features: FeatureTable) -> list[tuple[str, float]]:
        """Every sentence about one pair with its contribution in log-odds, largest first."""
        effects = self._ranker.contributions(features.matrix(), self._topic_of_feature)[0]
        said = [self._say(topic, features, np.arange(1))[0] for topic in self._topics]
        return sorted(zip(said, effects.tolist(), strict=True), key=lambda each: -abs(each[1]))

    def best_of(self, features: FeatureTable) -> list[str]:
        """For each pair, the few sentences that raised its score most."""
        parts = features.in_parts(lambda matrix, _: self._best_topics(matrix))
        best = np.concatenate([np.zeros((0, _REASONS_KEPT), dtype=int), *parts])
        said = np.full(best.shape, "", dtype=object)
        for number, topic in enumerate(self._topics):
            rows, places = np.nonzero(best == number)
            if len(rows):
                said[rows, places] = self._say(topic, features, rows)
        return ["; ".join(filter(None, sentences)) for sentences in said.tolist()]

    def _best_topics(self, matrix: Floats) -> Ints:
        """[pair, place], with -1 after the first for a topic that did not help."""
        effects = self._ranker.contributions(matrix, self._topic_of_feature)
        names = self._ranker.features.names
        for number, topic in enumerate(self._topics):
            if topic.needs is not None:
                has_facts = (matrix[[names.index(name) for name in topic.needs]] > 0).any(axis=0)
                effects[~has_facts, number] = -np.inf
        best = np.argsort(-effects, axis=1, kind="stable")[:, :_REASONS_KEPT]
        helped = np.take_along_axis(effects, best, axis=1) > 0
        helped[:, 0] = True
        return np.where(helped, best, -1)

    def _say(self, topic: Topic, features: FeatureTable, rows: Ints) -> Texts:
        pairs = Pairs(*(column[rows] for column in features.pairs))
        layer = self._layers[topic.slot]
        return topic.sentences(
            Telling(self._chronicle, layer, pairs, features.view, features.families)
        )
