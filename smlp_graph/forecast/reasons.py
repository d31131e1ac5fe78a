"""Says in words what drove a `learned` score, from the model's own contributions."""

from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.explain.formatter import ReasonFormatter, Texts
from smlp_graph.features.block import FAMILIES, FeatureBlock
from smlp_graph.features.extractor import FeatureTable
from smlp_graph.features.family import IN_GENERAL, ReasonInput, Topic
from smlp_graph.models.boosted_net import BoostedNet
from smlp_graph.state.rows import RelatedLayers

_REASONS_KEPT = 3


class Reasons:
    """The model says which topics mattered. What is said about each comes from the links."""

    def __init__(
        self, ranker: BoostedNet, related: RelatedLayers, formatter: ReasonFormatter
    ) -> None:
        self._formatter, self._layers = formatter, (related.layer, *related.neighbours)

        def said_as(topic: Topic) -> Topic:
            if topic.slot >= len(self._layers):
                return IN_GENERAL
            is_undirected = formatter.multiplex.is_undirected(self._layers[topic.slot])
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
            {
                topics.index(f.PATH_EXAMPLES_FOR): n
                for n, f in enumerate(FAMILIES)
                if f.PATH_EXAMPLES_FOR
            },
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
        best, path_examples = found[0], found[1:]
        # One search for names, in place of one for each topic.
        self._formatter.names(np.concatenate(features.ends))
        said = np.full(best.shape, "", dtype=object)
        for number, topic in enumerate(self._topics):
            places, rows = np.nonzero(best == number)
            if len(rows):
                said[places, rows] = self._say(
                    topic, features, rows, path_examples[:, places, rows]
                )
        return ["; ".join(filter(None, sentences)) for sentences in said.T.tolist()]

    def _say(
        self, topic: Topic, features: FeatureTable, rows: Ints, path_examples: np.ndarray
    ) -> Texts:
        (xs, ys), layer = features.ends, self._layers[topic.slot]
        about = layer, (xs[rows], ys[rows]), path_examples.astype(int)
        return topic.sentences(
            ReasonInput(self._formatter, *about, features.state, features.related)
        )


class _Weigher(NamedTuple):
    """The part of the work that needs the features. Topics are numbers here."""

    ranker: BoostedNet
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
            found[topic, 1:] = block.path_examples(family, np.arange(effects.shape[1]))
        return found

    def best(self, block: FeatureBlock) -> Ints:
        """[the topic and then its two witnesses, place, pair]."""
        best = block.in_slices(self._best_topics)
        found = np.zeros((3, _REASONS_KEPT, len(best)), dtype=np.int32)
        found[0] = best.T
        for topic, family in self.families.items():
            rows, places = np.nonzero(best == topic)
            found[1:, places, rows] = block.path_examples(family, rows)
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
