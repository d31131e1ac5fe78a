"""Samples the pairs that models learn from, in one replay of a network's own past."""

from collections.abc import Sequence

import numpy as np

from smlp_graph.compute.arrays import Ints, is_among, pair_keys
from smlp_graph.features.extractor import FeatureExtractor
from smlp_graph.feedback import step
from smlp_graph.models.protocol import TrainingSet
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.rows import RelatedLayers
from smlp_graph.training.negatives import NegativeSampler
from smlp_graph.training.split import TemporalSplit

# Each (layer, snapshot) has a cost of its own, however few its links.
_MOST_CELLS = 2_000
_MOST_NEGATIVES_PER_POSITIVE = 40


def sample_training_sets(
    split: TemporalSplit, models: Sequence[Sequence[RelatedLayers]], share_of_negatives: float = 1
) -> list[TrainingSet]:
    """For each model, given the layers that it serves, examples from the latest snapshots."""
    samples = [_Sample(split, layers, share_of_negatives) for layers in models]
    snapshots = sorted({snapshot for sample in samples for snapshot in sample.snapshots})
    is_small = sum(split.multiplex.sizes) < split.config.limits.links_for_two_threads
    for_each = map if is_small else split.multiplex.shards.pipeline

    def draw(state: CutoffState) -> list[list[TrainingSet]]:
        return [sample.drawn_from(state) for sample in samples]

    gathered: list[list[TrainingSet]] = [[] for _ in samples]
    with step("Gathering examples", len(snapshots)) as advance:
        for drawn in for_each(draw, split.states_before(snapshots)):
            for own, more in zip(gathered, drawn, strict=True):
                own += more
            advance(1)
    return list(map(TrainingSet.joined, gathered))


class _Sample:
    """How one model's examples are spread over cells, each of which is a layer in a snapshot.

    Each cell has its own generator, so neither other models nor the order of work can change them.
    """

    def __init__(
        self, split: TemporalSplit, layers: Sequence[RelatedLayers], share_of_negatives: float
    ) -> None:
        self._split, self._layers = split, layers
        counts = split.positives[[related.layer for related in layers]]
        counts = counts * split.is_recent(counts.sum(axis=0))
        rng = np.random.default_rng(split.config.seed)
        self._positives = _cells_to_learn_from(counts, split.effort * _MOST_CELLS, rng)
        self._kept = np.minimum(self._positives.sum(axis=0), split.most_per_snapshot)
        affordable = share_of_negatives * split.config.limits.negatives / self._kept.sum()
        self._negatives_each = split.effort * min(affordable, _MOST_NEGATIVES_PER_POSITIVE)
        self.snapshots = np.flatnonzero(self._kept).tolist()

    def drawn_from(self, state: CutoffState) -> list[TrainingSet]:
        cells = np.flatnonzero(self._positives[:, state.summary.multiplex.snapshots]).tolist()
        return [self._draw(state, self._layers[cell]) for cell in cells]

    def _draw(self, state: CutoffState, related: RelatedLayers) -> TrainingSet:
        split, layer, snapshot = self._split, related.layer, state.summary.multiplex.snapshots
        rng = np.random.default_rng([split.config.seed, snapshot, layer])
        future = split.future(layer, snapshot)
        kept_share = self._kept[snapshot] / self._positives[:, snapshot].sum()
        kept = future[rng.random(len(future)) < kept_share]

        allowed = split.graph.allowed_pairs(layer, state.graph.known)
        sampler = NegativeSampler(state, layer, allowed)
        draws = int(np.ceil(max(len(future), 1) * kept_share * self._negatives_each))
        xs, ys = allowed.ordered(*sampler.draw(draws, rng))
        unlinked = allowed.has(xs, ys) & ~is_among(pair_keys(xs, ys), future.keys())
        unlinked &= split.is_open(layer, xs, ys)
        xs, ys = np.append(kept.source, xs[unlinked]), np.append(kept.target, ys[unlinked])
        order = np.argsort(pair_keys(xs, ys), kind="stable")
        xs, ys, labels = xs[order], ys[order], (order < len(kept)).astype(np.int8)

        features = split.features
        extractor = FeatureExtractor(state, related, features, state.summary.summarise(related))
        matrix, chances = sampler.describe(extractor, xs, ys)
        weights = 1 / np.where(labels, kept_share, draws * chances)
        offsets = np.log(kept_share / (draws * chances))
        if split.volume_cycles[layer]:
            totals = split.positives[layer]
            offsets += np.log(totals[snapshot] / np.average(totals, weights=totals))
        keys = np.array([np.full(len(xs), snapshot), xs, ys], dtype=np.int32)
        return TrainingSet(
            features.names, features.favoured, [matrix], labels, offsets, weights, keys
        )


def _cells_to_learn_from(positives: Ints, most: int, rng: np.random.Generator) -> Ints:
    """The [layer, snapshot] counts, with 0 in all but a sample of the cells."""
    priority = positives / (1 - rng.random(positives.shape))
    return positives * (priority >= np.sort(priority, axis=None)[-most:][0])
