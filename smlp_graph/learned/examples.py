"""Gathers the pairs that models learn from, out of a network's own past transitions."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from smlp_graph.compute.arrays import Floats, Ints, is_among, pair_keys
from smlp_graph.compute.threads import in_pairs
from smlp_graph.feedback import step
from smlp_graph.learned.context import Context
from smlp_graph.learned.features import Features
from smlp_graph.learned.sampling import Proposal
from smlp_graph.network.multiplex import Links, Multiplex
from smlp_graph.paper.cut import Cut

_MOST_POSITIVES = 40_000
_POSITIVES_PER_SNAPSHOT = (5_000, 20_000)
_MOST_SNAPSHOTS = 150
# Each (layer, snapshot) has a cost of its own, however few its links.
_MOST_CELLS = 2_000
_NEGATIVES_IN_ALL = 200_000
_MOST_NEGATIVES_PER_POSITIVE = 40
# Players and links, over all layers of a snapshot that are learned from.
_LARGEST_PREPARED_AHEAD = 6_000_000


class Examples(NamedTuple):
    features: Floats
    labels: Ints
    #: The log of the factor by which sampling raised each pair's odds.
    offsets: Floats


def forecastable(history: Multiplex, layer: int) -> Links:
    """The layer's links for which both players, and the layer, were known a snapshot before."""
    links, arrival = history.links[layer], history.player_arrival
    latest = np.maximum(arrival[links.source], arrival[links.target])
    return links[np.maximum(latest, history.layer_arrival[layer]) < links.snapshot]


class _Sample:
    """One model's examples. It has its own generator, so other models cannot change them."""

    def __init__(self, cut: Cut, contexts: Sequence[Context], stop: int) -> None:
        self._rng = np.random.default_rng([cut.settings.seed, stop])
        self._futures = {c: forecastable(cut.history, c.layer).during(0, stop) for c in contexts}
        # Each snapshot costs a pass over the whole history, so a big network takes more from fewer.
        most_each = np.clip(sum(map(len, cut.history.links)) // 100, *_POSITIVES_PER_SNAPSHOT)
        counts = np.array([np.bincount(x.snapshot, minlength=stop) for x in self._futures.values()])
        self._positives = _cells_to_learn_from(counts, most_each, self._rng)
        self._kept = np.minimum(self._positives.sum(axis=0), most_each)
        self._negatives_each = min(
            _NEGATIVES_IN_ALL / self._kept.sum(), _MOST_NEGATIVES_PER_POSITIVE
        )
        self._parts: list[Examples] = []

    def contexts_at(self, snapshot: int) -> list[Context]:
        return list(compress(self._futures, self._positives[:, snapshot]))

    def draw(self, snapshot: int, features: Features, proposal: Proposal) -> None:
        future = self._futures[features.context].at(snapshot)
        kept_share = self._kept[snapshot] / self._positives[:, snapshot].sum()
        kept = future[self._rng.random(len(future)) < kept_share]
        draws = int(np.ceil(len(future) * kept_share * self._negatives_each))
        xs, ys = proposal.draw(draws, self._rng)
        unlinked = (xs != ys) & ~is_among(pair_keys(xs, ys), future.keys())
        xs, ys = np.append(kept.source, xs[unlinked]), np.append(kept.target, ys[unlinked])
        order = np.argsort(pair_keys(xs, ys), kind="stable")
        xs, ys, labels = xs[order], ys[order], (order < len(kept)).astype(np.int8)
        matrix = features.of(xs, ys)
        walk = matrix[:, features.names.index("paths.all-all.from_source")]
        offsets = np.log(kept_share / (draws * proposal.probability(xs, ys, walk)))
        self._parts.append(Examples(matrix, labels, offsets))

    def hand_over(self) -> Examples:
        parts, self._parts = self._parts, []
        return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def gather(cut: Cut, models: Sequence[Sequence[Context]], stop: int) -> list[Examples]:
    """Each model's examples, from the latest snapshots before `stop`.

    The past of a snapshot is summed up once, for all the models that learn from it.
    """
    samples = [_Sample(cut, contexts, stop) for contexts in models]
    wanted = {
        snapshot: cells
        for snapshot in range(stop)
        if (cells := [(each, c) for each in samples for c in each.contexts_at(snapshot)])
    }

    def prepare(snapshot: int) -> Iterator[tuple[_Sample, Features, Proposal]]:
        past = Cut(cut.history.until(snapshot), cut.settings)
        for sample, context in wanted[snapshot]:
            yield sample, Features(past, context), Proposal(past, context.layer)
            past.release_layers()

    size = cut.history.known + sum(map(len, cut.history.links))
    prepared: Iterator[Iterable[tuple[_Sample, Features, Proposal]]] = map(prepare, wanted)
    if size * max(map(len, wanted.values())) <= _LARGEST_PREPARED_AHEAD:
        prepared = in_pairs(lambda snapshot: list(prepare(snapshot)), list(wanted))
    # The matrices of the embeddings are thin, and idle BLAS threads would spin on our cores.
    with step("Gathering examples", len(wanted)) as advance, threadpool_limits(1, "blas"):
        # Drawing stays on this thread, in order, so that the seed alone decides the examples.
        for snapshot in wanted:
            for sample, features, proposal in next(prepared):
                sample.draw(snapshot, features, proposal)
                del features, proposal  # before the next are built
            advance(1)
    return [sample.hand_over() for sample in samples]


def _cells_to_learn_from(positives: Ints, most_each: int, rng: np.random.Generator) -> Ints:
    """The [layer, snapshot] counts, with 0 in all but a sample of the latest cells."""
    kept = np.minimum(positives.sum(axis=0), most_each)[::-1]
    is_recent = (np.cumsum(kept) - kept < _MOST_POSITIVES) & (
        np.cumsum(kept > 0) <= _MOST_SNAPSHOTS
    )
    positives = positives * is_recent[::-1]
    priority = positives / (1 - rng.random(positives.shape))
    return positives * (priority >= np.sort(priority, axis=None)[-_MOST_CELLS:][0])
