"""From a layer and some pairs, or players, to a matrix of features."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, numbered
from smlp_graph.compute.threads import on_all_cores
from smlp_graph.execution.pair_join import PairIndex, PairJoin
from smlp_graph.features.families.activity import PLAYER_ACTIVITY
from smlp_graph.features.feature_set import ROW_FAMILIES, FeatureSet
from smlp_graph.features.player_batch import GraphStatistics, PlayerBatch
from smlp_graph.models.protocol import Model
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.rows import PlayerRows, RelatedLayers
from smlp_graph.state.summary import LayerSummary

_BOUNDS = list(accumulate((len(family.features) for family in ROW_FAMILIES), initial=0))
# The features of this many pairs stay in the processor's cache until the model has read them.
_PAIRS_IN_CACHE = 8_000
_PAIRS_IN_MATRIX = 150_000


class FeatureBlock(NamedTuple):
    """Pairs whose features are ready to be filled in, all or a few at a time."""

    #: What each of the `ROW_FAMILIES` made of the sources, and of the targets.
    sources: list[Any]
    targets: list[Any]
    pairs: PairIndex
    #: The features of the other families.
    rest: Floats

    def matrix(self, which: slice = slice(None)) -> Floats:
        pairs = self.pairs.take(which)
        matrix = np.empty((_BOUNDS[-1] + len(self.rest), len(pairs.sources)), dtype=np.float32)
        for n, (start, stop) in enumerate(pairwise(_BOUNDS)):
            ROW_FAMILIES[n].fill(self.sources[n], self.targets[n], pairs, matrix[start:stop])
        matrix[_BOUNDS[-1] :] = self.rest[:, which]
        return matrix

    def in_slices(self, work: Callable[[Floats], np.ndarray]) -> np.ndarray:
        """`work` on the matrix of each few pairs, on all cores. Its results are put end to end."""
        slices = _slices(len(self.pairs.sources), _PAIRS_IN_CACHE)
        return np.concatenate(on_all_cores(lambda which: work(self.matrix(which)), slices))

    def path_examples(self, family: int, rows: Ints) -> Ints:
        ends = self.sources[family], self.targets[family]
        return ROW_FAMILIES[family].path_examples(*ends, self.pairs.take(rows))


class FeatureExtractor:
    """Features for forecasting one layer. Pairs are quickest with each source's together."""

    def __init__(
        self,
        state: CutoffState,
        related: RelatedLayers,
        features: FeatureSet,
        layer: LayerSummary | None = None,
    ) -> None:
        self.state, self.related, self.features, self._layer = state, related, features, layer

    def of_pairs(self, xs: Ints, ys: Ints) -> Floats:
        """[feature, pair], in the order of `features.names`."""
        return self.apply(FeatureBlock.matrix, xs, ys)

    def of_players(self, players: Ints) -> Floats:
        """[feature, player], in the order of `PLAYER_ACTIVITY.features`."""
        state, (distinct, places) = self.state, numbered(players)
        totals = state.rows(distinct).player_totals(self.related)
        when = state.graph.now, state.summary.known_after
        return PLAYER_ACTIVITY.table(distinct, totals, *when)[:, places]

    def log_odds(self, model: Model, xs: Ints, ys: Ints) -> Floats:
        """The model's decision function, without ever holding the features of all the pairs."""
        if model.is_portable:
            return self.apply(partial(FeatureBlock.in_slices, work=model.decision_function), xs, ys)
        matrices = (self.of_pairs(xs[own], ys[own]) for own in _slices(len(xs), _PAIRS_IN_MATRIX))
        return np.concatenate(list(map(model.decision_function, matrices)))

    def apply(self, work: Callable[[FeatureBlock], np.ndarray], xs: Ints, ys: Ints) -> np.ndarray:
        """`work` is given blocks of the pairs, and answers with a last axis that runs over them."""
        state, prepare = self.state, partial(self._prepare, work)
        most_entries = state.graph.limits.entries_per_join
        join = PairJoin(state.shards, state.rows, prepare, self._other_features, most_entries)
        return join.run(np.ascontiguousarray(xs, np.int32), np.ascontiguousarray(ys, np.int32))

    def _prepare(
        self, work: Callable[[FeatureBlock], np.ndarray], rows: PlayerRows
    ) -> tuple["_FeatureTask", PlayerBatch]:
        graph, summary = self.state.graph, self.state.summary
        layer = self._layer or summary.of_layer(self.related)
        degrees = layer.weighted_degrees.rows(rows.contacts)
        when = graph.known, graph.now, summary.known_after
        players = PlayerBatch(rows, GraphStatistics(self.related, layer.statistics, degrees, *when))
        sources = [family.of_sources(players, layer) for family in ROW_FAMILIES]
        return _FeatureTask(players.graph, sources, work), players

    def _other_features(self, xs: Ints, ys: Ints) -> Floats:
        tables = (own.compute(self.state, self.related, xs, ys) for own in self.features.families)
        return np.vstack([np.zeros((0, len(xs))), *tables], dtype=np.float32)


class _FeatureTask(NamedTuple):
    """A `PairTask`."""

    graph: GraphStatistics
    sources: list[Any]
    work: Callable[[FeatureBlock], np.ndarray]

    def describe(self, rows: PlayerRows) -> PlayerBatch:
        return PlayerBatch(rows, self.graph)

    def run(self, targets: PlayerBatch, pairs: PairIndex, columns: Floats) -> np.ndarray:
        described = [family.of_targets(targets) for family in ROW_FAMILIES]
        return self.work(FeatureBlock(self.sources, described, pairs, columns))


def _slices(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, max(count, 1), size)]
