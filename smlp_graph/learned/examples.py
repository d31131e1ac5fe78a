"""Gathers the pairs that models learn from, in one replay of a network's own past."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, is_among, pair_keys
from smlp_graph.compute.threads import in_pairs
from smlp_graph.feedback import step
from smlp_graph.learned.features.paths import WALK
from smlp_graph.learned.features.table import NAMES, FeatureTable
from smlp_graph.learned.outlook import Outlook
from smlp_graph.learned.plan import Plan
from smlp_graph.learned.rows import Context
from smlp_graph.learned.sampling import Proposal
from smlp_graph.learned.summary import Summary

_MOST_POSITIVES = 40_000
_POSITIVES_PER_SNAPSHOT = (5_000, 20_000)
_MOST_SNAPSHOTS = 150
# Each (layer, snapshot) has a cost of its own, however few its links.
_MOST_CELLS = 2_000
_NEGATIVES_IN_ALL = 200_000
_MOST_NEGATIVES_PER_POSITIVE = 40
# With fewer links, two threads would only take turns at the interpreter. With more, two snapshots'
# states at once would set the peak of memory.
_LINKS_ON_TWO_THREADS = range(50_000, 2_000_000)


class Examples(NamedTuple):
    #: [feature, example].
    features: Floats
    labels: Ints
    #: The log of the factor by which sampling raised each pair's odds.
    offsets: Floats


class _Sample:
    """How one model's examples are spread over layers and snapshots.

    Each cell has its own generator, so neither other models nor the order of work can change them.
    """

    def __init__(self, plan: Plan, contexts: Sequence[Context], seed: int) -> None:
        self._plan, self._contexts, self._seed = plan, contexts, seed
        # Each snapshot costs a pass over the whole state, so a big network takes more from fewer.
        most_each = np.clip(sum(map(len, plan.history.links)) // 100, *_POSITIVES_PER_SNAPSHOT)
        counts = plan.positives[[context.layer for context in contexts]]
        self._positives = _cells_to_learn_from(counts, most_each, np.random.default_rng(seed))
        self._kept = np.minimum(self._positives.sum(axis=0), most_each)
        self._negatives_each = min(
            _NEGATIVES_IN_ALL / self._kept.sum(), _MOST_NEGATIVES_PER_POSITIVE
        )
        self.snapshots = np.flatnonzero(self._kept).tolist()

    def drawn_from(self, outlook: Outlook) -> list[Examples]:
        cells = np.flatnonzero(self._positives[:, outlook.summary.history.snapshots]).tolist()
        return [self._draw(outlook, self._contexts[cell]) for cell in cells]

    def _draw(self, outlook: Outlook, context: Context) -> Examples:
        snapshot = outlook.summary.history.snapshots
        rng = np.random.default_rng([self._seed, snapshot, context.layer])
        future = self._plan.forecastable[context.layer].at(snapshot)
        kept_share = self._kept[snapshot] / self._positives[:, snapshot].sum()
        kept = future[rng.random(len(future)) < kept_share]

        proposal = Proposal(outlook, context.layer)
        draws = int(np.ceil(len(future) * kept_share * self._negatives_each))
        xs, ys = proposal.draw(draws, rng)
        unlinked = (xs != ys) & ~is_among(pair_keys(xs, ys), future.keys())
        xs, ys = np.append(kept.source, xs[unlinked]), np.append(kept.target, ys[unlinked])
        order = np.argsort(pair_keys(xs, ys), kind="stable")
        xs, ys, labels = xs[order], ys[order], (order < len(kept)).astype(np.int8)

        matrix = FeatureTable(outlook, context, outlook.summary.summarise(context), xs, ys).matrix()
        chances = proposal.probability(xs, ys, matrix[NAMES.index(WALK)])
        return Examples(matrix, labels, np.log(kept_share / (draws * chances)))


def gather(plan: Plan, models: Sequence[Sequence[Context]], seed: int) -> list[list[Examples]]:
    """Each model's examples, in parts, from the latest snapshots before the held-out one."""
    samples = [_Sample(plan, contexts, seed) for contexts in models]
    snapshots = sorted({snapshot for sample in samples for snapshot in sample.snapshots})

    def replay() -> Iterator[Outlook]:
        summary = None
        for snapshot in snapshots:
            yield Outlook.after(summary := Summary.of(plan.history.until(snapshot), summary))

    def draw(outlook: Outlook) -> list[list[Examples]]:
        return [sample.drawn_from(outlook) for sample in samples]

    is_shared = sum(map(len, plan.history.links)) in _LINKS_ON_TWO_THREADS
    gathered: list[list[Examples]] = [[] for _ in samples]
    with step("Gathering examples", len(snapshots)) as advance:
        for drawn in in_pairs(draw, replay()) if is_shared else map(draw, replay()):
            for parts, more in zip(gathered, drawn, strict=True):
                parts += more
            advance(1)
    return gathered


def _cells_to_learn_from(positives: Ints, most_each: int, rng: np.random.Generator) -> Ints:
    """The [layer, snapshot] counts, with 0 in all but a sample of the latest cells."""
    kept = np.minimum(positives.sum(axis=0), most_each)[::-1]
    is_recent = (np.cumsum(kept) - kept < _MOST_POSITIVES) & (
        np.cumsum(kept > 0) <= _MOST_SNAPSHOTS
    )
    positives = positives * is_recent[::-1]
    priority = positives / (1 - rng.random(positives.shape))
    return positives * (priority >= np.sort(priority, axis=None)[-_MOST_CELLS:][0])
