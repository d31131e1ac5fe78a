"""Gathers the pairs that models learn from, in one replay of a network's own past."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, is_among, pair_keys
from smlp_graph.compute.threads import in_pairs
from smlp_graph.features.extractor import NAMES, FeatureTable
from smlp_graph.features.families.paths import WALK, WALK_BACK
from smlp_graph.feedback import step
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.rows import RelatedLayers
from smlp_graph.state.summary import GraphSummary
from smlp_graph.training.negatives import NegativeSampler
from smlp_graph.training.split import TemporalSplit

# Each (layer, snapshot) has a cost of its own, however few its links.
_MOST_CELLS = 2_000
_NEGATIVES_IN_ALL = 200_000
_MOST_NEGATIVES_PER_POSITIVE = 40
# With fewer, two threads would only take turns at the interpreter.
_LINKS_WORTH_TWO_THREADS = 50_000


class Examples(NamedTuple):
    #: [feature, example].
    features: Floats
    labels: Ints
    #: The log of the factor by which sampling, and a busy span, raised each pair's odds.
    offsets: Floats


class _Sample:
    """How one model's examples are spread over layers and snapshots.

    Each cell has its own generator, so neither other models nor the order of work can change them.
    """

    def __init__(
        self, split: TemporalSplit, related_by_layer: Sequence[RelatedLayers], seed: int
    ) -> None:
        self._split, self._related_by_layer, self._seed = split, related_by_layer, seed
        counts = split.positives[[related.layer for related in related_by_layer]]
        counts = counts * split.is_recent(counts.sum(axis=0))
        rng = np.random.default_rng(seed)
        self._positives = _cells_to_learn_from(counts, split.effort * _MOST_CELLS, rng)
        self._kept = np.minimum(self._positives.sum(axis=0), split.most_per_snapshot)
        self._negatives_each = split.effort * min(
            _NEGATIVES_IN_ALL / self._kept.sum(), _MOST_NEGATIVES_PER_POSITIVE
        )
        self.snapshots = np.flatnonzero(self._kept).tolist()

    def drawn_from(self, state: CutoffState) -> list[Examples]:
        cells = np.flatnonzero(self._positives[:, state.summary.multiplex.snapshots]).tolist()
        return [self._draw(state, self._related_by_layer[cell]) for cell in cells]

    def _draw(self, state: CutoffState, related: RelatedLayers) -> Examples:
        snapshot = state.summary.multiplex.snapshots
        rng = np.random.default_rng([self._seed, snapshot, related.layer])
        future = self._split.future(related.layer, snapshot)
        allowed = self._split.graph.allowed(related.layer, state.players)
        kept_share = self._kept[snapshot] / self._positives[:, snapshot].sum()
        kept = future[rng.random(len(future)) < kept_share]

        sampler = NegativeSampler(state, related.layer, allowed)
        draws = int(np.ceil(max(len(future), 1) * kept_share * self._negatives_each))
        xs, ys = allowed.ordered(*sampler.draw(draws, rng))
        unlinked = allowed.has(xs, ys) & ~is_among(pair_keys(xs, ys), future.keys())
        xs, ys = np.append(kept.source, xs[unlinked]), np.append(kept.target, ys[unlinked])
        order = np.argsort(pair_keys(xs, ys), kind="stable")
        xs, ys, labels = xs[order], ys[order], (order < len(kept)).astype(np.int8)

        layer = state.summary.summarise(related)
        features = FeatureTable(state, related, layer, xs, ys, self._split.features)
        matrix, chances = described(features, sampler)
        offsets = np.log(kept_share / (draws * chances))
        if self._split.volume_cycles[related.layer]:
            totals = self._split.positives[related.layer]
            offsets += np.log(totals[snapshot] / np.average(totals, weights=totals))
        return Examples(matrix, labels, offsets)


def described(features: FeatureTable, sampler: NegativeSampler) -> tuple[Floats, Floats]:
    """The pairs' features, and the chance that one draw is each pair."""
    (xs, ys), matrix = features.ends, features.matrix()
    chances = sampler.probability(xs, ys, matrix[NAMES.index(WALK)])
    if features.state.summary.multiplex.is_undirected(features.related.layer):
        chances += sampler.probability(ys, xs, matrix[NAMES.index(WALK_BACK)])
    return matrix, chances


def gather(
    split: TemporalSplit, models: Sequence[Sequence[RelatedLayers]], seed: int
) -> list[list[Examples]]:
    """Each model's examples, in parts, from the latest snapshots."""
    samples = [_Sample(split, related_by_layer, seed) for related_by_layer in models]
    snapshots = sorted({snapshot for sample in samples for snapshot in sample.snapshots})

    def draw(summary: GraphSummary) -> list[list[Examples]]:
        state = split.state(summary)
        return [sample.drawn_from(state) for sample in samples]

    multiplex, replay = split.multiplex, GraphSummary.replay(split.multiplex, snapshots)
    is_shared = multiplex.shards.is_whole and sum(multiplex.sizes) >= _LINKS_WORTH_TWO_THREADS
    gathered: list[list[Examples]] = [[] for _ in samples]
    with step("Gathering examples", len(snapshots)) as advance:
        for drawn in in_pairs(draw, replay) if is_shared else map(draw, replay):
            for parts, more in zip(gathered, drawn, strict=True):
                parts += more
            advance(1)
    return gathered


def _cells_to_learn_from(positives: Ints, most: int, rng: np.random.Generator) -> Ints:
    """The [layer, snapshot] counts, with 0 in all but a sample of the cells."""
    priority = positives / (1 - rng.random(positives.shape))
    return positives * (priority >= np.sort(priority, axis=None)[-most:][0])
