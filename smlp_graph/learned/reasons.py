"""Says in words what drove a `learned` score, from the model's own contributions."""

from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.learned.features.block import FAMILIES, FeatureBlock
from smlp_graph.learned.features.family import IN_GENERAL, Telling, Topic
from smlp_graph.learned.features.table import FeatureTable
from smlp_graph.learned.ranker import Ranker
from smlp_graph.learned.rows import Context
from smlp_graph.network.chronicle import Chronicle, Texts

_REASONS_KEPT = 3


class Reasons:
    """The model says which topics mattered. What is said about each comes from the links."""

    def __init__(self, ranker: Ranker, context: Context, chronicle: Chronicle) -> None:
        self._chronicle, self._layers = chronicle, (context.layer, *context.neighbours)

        def said_as(topic: Topic) -> Topic:
            if topic.slot >= len(self._layers):
                return IN_GENERAL
            is_undirected = chronicle.history.is_undirected(self._layers[topic.slot])
            return topic.mutual if topic.mutual and is_undirected else topic

        of_features = [said_as(feature.topic) for feature in ranker.features.features]
        self._topics = topics = list(dict.fromkeys(of_features))
        place = ranker.features.names.index
        self._weigher = _Weigher(
            ranker,
            tuple(map(topics.index, of_features)),
            {
                n: list(map(place, own.needs))
                for n, own in enumerate(topics)
                if own.needs is not None
            },
            {topics.index(f.WITNESSES_FOR): n for n, f in enumerate(FAMILIES) if f.WITNESSES_FOR},
        )

    def all_of(self, features: FeatureTable) -> list[tuple[str, float]]:
        """Every sentence about one pair with its contribution in log-odds, largest first."""
        said = []
        for topic, own in zip(self._topics, features.apply(self._weigher.every), strict=True):
            said.append((self._say(topic, features, np.arange(1), own[1:])[0], float(own[0, 0])))
        return sorted(said, key=lambda each: -abs(each[1]))

    def best_of(self, features: FeatureTable) -> list[str]:
        """For each pair, the few sentences that raised its score most."""
        found = features.apply(self._weigher.best)
        best, witnesses = found[0], found[1:]
        # One search for names, in place of one for each topic.
        self._chronicle.names(np.concatenate(features.ends))
        said = np.full(best.shape, "", dtype=object)
        for number, topic in enumerate(self._topics):
            places, rows = np.nonzero(best == number)
            if len(rows):
                said[places, rows] = self._say(topic, features, rows, witnesses[:, places, rows])
        return ["; ".join(filter(None, sentences)) for sentences in said.T.tolist()]

    def _say(
        self, topic: Topic, features: FeatureTable, rows: Ints, witnesses: np.ndarray
    ) -> Texts:
        (xs, ys), layer = features.ends, self._layers[topic.slot]
        about = layer, (xs[rows], ys[rows]), witnesses.astype(int)
        return topic.sentences(Telling(self._chronicle, *about, features.outlook, features.context))


class _Weigher(NamedTuple):
    """The part of the work that needs the features. Topics are numbers here."""

    ranker: Ranker
    topic_of_feature: tuple[int, ...]
    #: By topic: the features that it needs, and the family that gives its witnesses.
    needs: dict[int, list[int]]
    families: dict[int, int]

    def every(self, block: FeatureBlock) -> Floats:
        """[topic, its contribution and then its two witnesses, pair]."""
        effects = self.ranker.contributions(block.matrix(), self.topic_of_feature).T
        found = np.zeros((len(effects), 3, effects.shape[1]))
        found[:, 0] = effects
        for topic, family in self.families.items():
            found[topic, 1:] = block.witnesses(family, np.arange(effects.shape[1]))
        return found

    def best(self, block: FeatureBlock) -> Ints:
        """[the topic and then its two witnesses, place, pair]."""
        best = block.in_slices(self._best_topics)
        found = np.zeros((3, _REASONS_KEPT, len(best)), dtype=np.int32)
        found[0] = best.T
        for topic, family in self.families.items():
            rows, places = np.nonzero(best == topic)
            found[1:, places, rows] = block.witnesses(family, rows)
        return found

    def _best_topics(self, matrix: Floats) -> Ints:
        """[pair, place], with -1 after the first for a topic that did not help."""
        effects = self.ranker.contributions(matrix, self.topic_of_feature)
        for topic, features in self.needs.items():
            effects[~(matrix[features] > 0).any(axis=0), topic] = -np.inf
        best = np.argsort(-effects, axis=1, kind="stable")[:, :_REASONS_KEPT]
        helped = np.take_along_axis(effects, best, axis=1) > 0
        helped[:, 0] = True
        return np.where(helped, best, -1)
