"""Says in words what drove a model's score or, where the model cannot tell, what it was given."""

from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.explain.formatter import ReasonFormatter
from smlp_graph.explain.sentences import Sentences
from smlp_graph.features.extractor import FeatureBlock, FeatureExtractor
from smlp_graph.features.family import IN_GENERAL, ReasonInput, Topic
from smlp_graph.features.feature_set import ROW_FAMILIES
from smlp_graph.models.protocol import ExplainableModel, Model

_REASONS_KEPT = 3


class Reasons:
    """The model says which topics mattered. What is said about each comes from the links."""

    def __init__(
        self, model: Model, extractor: FeatureExtractor, formatter: ReasonFormatter
    ) -> None:
        self._extractor, self._formatter = extractor, formatter
        self._layers = extractor.related.layer, *extractor.related.others
        of_features = [self._said_as(feature.topic) for feature in extractor.features.features]
        self._topics = topics = list(dict.fromkeys(of_features))
        place = extractor.features.names.index
        needs = {n: own.needs for n, own in enumerate(topics) if own.needs is not None}
        self._ranking = _TopicRanking(
            model if isinstance(model, ExplainableModel) else None,
            tuple(map(topics.index, of_features)),
            {topic: list(map(place, names)) for topic, names in needs.items()},
            {topics.index(f.path_topic): n for n, f in enumerate(ROW_FAMILIES) if f.path_topic},
        )

    def all_of(self, xs: Ints, ys: Ints) -> list[tuple[str, float]]:
        """Every sentence about one pair with its effect, the largest first."""
        found = self._extractor.apply(self._ranking.every, xs, ys)
        said = [
            (self._formatter.written(self._say(topic, xs, ys, own[1:]))[0], float(own[0, 0]))
            for topic, own in zip(self._topics, found, strict=True)
            if own[0, 0] > -np.inf
        ]
        return sorted(said, key=lambda each: -abs(each[1]))

    def best_of(self, xs: Ints, ys: Ints) -> list[str]:
        """For each pair, the few sentences that raised its score most."""
        found = self._extractor.apply(self._ranking.best, xs, ys)
        best, paths = found[0], found[1:]
        # One search for names, in place of one for each topic.
        self._formatter.names(np.append(xs, ys))
        said = Sentences.of(np.full(best.shape, "", dtype=object))
        for number, topic in enumerate(self._topics):
            places, rows = np.nonzero(best == number)
            if len(rows):
                said[places, rows] = self._say(topic, xs[rows], ys[rows], paths[:, places, rows])
        return self._formatter.reasons(said)

    def _said_as(self, topic: Topic) -> Topic:
        if topic.slot >= len(self._layers):
            return IN_GENERAL
        is_undirected = self._formatter.multiplex.is_undirected(self._layers[topic.slot])
        return topic.mutual if topic.mutual and is_undirected else topic

    def _say(self, topic: Topic, xs: Ints, ys: Ints, paths: np.ndarray) -> Sentences:
        extractor, about = self._extractor, (self._layers[topic.slot], (xs, ys), paths.astype(int))
        return Sentences.of(
            topic.sentences(
                ReasonInput(self._formatter, *about, extractor.state, extractor.related)
            )
        )


class _TopicRanking(NamedTuple):
    """The part of the work that needs the features. Topics are numbers here."""

    model: ExplainableModel | None
    topic_of_feature: tuple[int, ...]
    #: By topic: the features that it needs, and the family that gives its path examples.
    needs: dict[int, list[int]]
    families: dict[int, int]

    def every(self, block: FeatureBlock) -> Floats:
        """[topic, its effect and then its path example, pair]."""
        matrix = block.matrix()
        effects = (self._effects(matrix) if self.model else self._of_facts(matrix)).T
        found = np.zeros((len(effects), 3, effects.shape[1]))
        found[:, 0] = effects
        for topic, family in self.families.items():
            found[topic, 1:] = block.path_examples(family, np.arange(effects.shape[1]))
        return found

    def best(self, block: FeatureBlock) -> Ints:
        """[the topic and then its path example, place, pair]. -1 is no topic."""
        best, helped = np.split(block.in_slices(self._best_topics), 2, axis=1)
        found = np.zeros((3, _REASONS_KEPT, len(best)), dtype=np.int32)
        has_fact = np.ones(best.shape, dtype=bool)
        is_needed = (helped > 0) | (np.arange(_REASONS_KEPT) < 2)
        for topic, family in self.families.items():
            rows, places = np.nonzero((best == topic) & is_needed)
            found[1:, places, rows] = examples = block.path_examples(family, rows)
            # There is none to show if every path runs through the target itself.
            has_fact[rows, places] = examples[1] >= 0
        # The first fact is stated even if it did not help.
        is_first = np.cumsum(has_fact, axis=1) == 1
        found[0] = np.where(has_fact & ((helped > 0) | is_first), best, -1).T
        return found

    def _effects(self, matrix: Floats) -> Floats:
        """[pair, topic]. Without contributions, what is about the pair precedes the rest."""
        if self.model:
            return self.model.contributions(matrix, self.topic_of_feature)
        topics = np.arange(max(self.topic_of_feature) + 1)
        return np.tile(np.isin(topics, list(self.needs)) + 1 / (1 + topics), (matrix.shape[1], 1))

    def _of_facts(self, matrix: Floats) -> Floats:
        """The effects, with -inf for the topics that have no fact to state."""
        effects = self._effects(matrix)
        for topic, features in self.needs.items():
            effects[~(matrix[features] > 0).any(axis=0), topic] = -np.inf
        return effects

    def _best_topics(self, matrix: Floats) -> Ints:
        """For each pair: its best topics, and then for each of them 1 if it raised the score."""
        effects = self._of_facts(matrix)
        best = np.argsort(-effects, axis=1, kind="stable")[:, :_REASONS_KEPT]
        helped = np.take_along_axis(effects, best, axis=1) > 0
        return np.hstack([best, helped])
