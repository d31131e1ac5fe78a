"""Gathers the pairs that models learn from, in one replay of a network's own past."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, is_among, pair_keys
from smlp_graph.compute.threads import in_pairs
from smlp_graph.feedback import step
from smlp_graph.learned.features.paths import WALK, WALK_BACK
from smlp_graph.learned.features.table import NAMES, FeatureTable
from smlp_graph.learned.outlook import Outlook
from smlp_graph.learned.plan import Plan
from smlp_graph.learned.rows import Context
from smlp_graph.learned.sampling import Proposal
from smlp_graph.learned.summary import Summary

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

    def __init__(self, plan: Plan, contexts: Sequence[Context], seed: int) -> None:
        self._plan, self._contexts, self._seed = plan, contexts, seed
        counts = plan.positives[[context.layer for context in contexts]]
        counts = counts * plan.is_recent(counts.sum(axis=0))
        rng = np.random.default_rng(seed)
        self._positives = _cells_to_learn_from(counts, plan.effort * _MOST_CELLS, rng)
        self._kept = np.minimum(self._positives.sum(axis=0), plan.most_per_snapshot)
        self._negatives_each = plan.effort * min(
            _NEGATIVES_IN_ALL / self._kept.sum(), _MOST_NEGATIVES_PER_POSITIVE
        )
        self.snapshots = np.flatnonzero(self._kept).tolist()

    def drawn_from(self, outlook: Outlook) -> list[Examples]:
        cells = np.flatnonzero(self._positives[:, outlook.summary.history.snapshots]).tolist()
        return [self._draw(outlook, self._contexts[cell]) for cell in cells]

    def _draw(self, outlook: Outlook, context: Context) -> Examples:
        snapshot = outlook.summary.history.snapshots
        rng = np.random.default_rng([self._seed, snapshot, context.layer])
        future = self._plan.future(context.layer, snapshot)
        possible = self._plan.past.possible(context.layer, outlook.players)
        kept_share = self._kept[snapshot] / self._positives[:, snapshot].sum()
        kept = future[rng.random(len(future)) < kept_share]

        proposal = Proposal(outlook, context.layer, possible)
        draws = int(np.ceil(max(len(future), 1) * kept_share * self._negatives_each))
        xs, ys = possible.ordered(*proposal.draw(draws, rng))
        unlinked = possible.has(xs, ys) & ~is_among(pair_keys(xs, ys), future.keys())
        xs, ys = np.append(kept.source, xs[unlinked]), np.append(kept.target, ys[unlinked])
        order = np.argsort(pair_keys(xs, ys), kind="stable")
        xs, ys, labels = xs[order], ys[order], (order < len(kept)).astype(np.int8)

        layer = outlook.summary.summarise(context)
        features = FeatureTable(outlook, context, layer, xs, ys, self._plan.features)
        matrix, chances = described(features, proposal)
        offsets = np.log(kept_share / (draws * chances))
        if self._plan.paces[context.layer]:
            totals = self._plan.positives[context.layer]
            offsets += np.log(totals[snapshot] / np.average(totals, weights=totals))
        return Examples(matrix, labels, offsets)


def described(features: FeatureTable, proposal: Proposal) -> tuple[Floats, Floats]:
    """The pairs' features, and the chance that one draw is each pair."""
    (xs, ys), matrix = features.ends, features.matrix()
    chances = proposal.probability(xs, ys, matrix[NAMES.index(WALK)])
    if features.outlook.summary.history.is_undirected(features.context.layer):
        chances += proposal.probability(ys, xs, matrix[NAMES.index(WALK_BACK)])
    return matrix, chances


def gather(plan: Plan, models: Sequence[Sequence[Context]], seed: int) -> list[list[Examples]]:
    """Each model's examples, in parts, from the latest snapshots."""
    samples = [_Sample(plan, contexts, seed) for contexts in models]
    snapshots = sorted({snapshot for sample in samples for snapshot in sample.snapshots})

    def draw(summary: Summary) -> list[list[Examples]]:
        outlook = plan.outlook(summary)
        return [sample.drawn_from(outlook) for sample in samples]

    history, replay = plan.history, Summary.replay(plan.history, snapshots)
    is_shared = history.parts.is_whole and sum(history.sizes) >= _LINKS_WORTH_TWO_THREADS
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
