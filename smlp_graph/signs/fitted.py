"""The rule `fitted`: each other layer counts +, − or not at all, whichever forecast better."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from smlp_graph.candidates.contacts import Contacts
from smlp_graph.candidates.negatives import sample_negatives
from smlp_graph.compute.arrays import Floats, Ints, distinct, is_among, ratio, split_keys, top_k
from smlp_graph.compute.figures import filtered_ranks
from smlp_graph.config import Config
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.paper.borda import borda, points_if_added
from smlp_graph.paper.metrics import WEIGHTED_METRICS
from smlp_graph.paper.reweighting import ReweightedWindow
from smlp_graph.signs.rules import Signs, layer_weights

_NEAREST_LAYERS = 4
# The latest snapshots are tried, until they hold so many of the layer's links.
_ENOUGH_LINKS, _MOST_SNAPSHOTS = 10_000, 6
_SOURCES, _NEGATIVES_EACH, _RANDOM_PAIRS = 300, 100, 10_000

# In standard errors, for `mrr` and for `auroc` alike, so that neither is traded for the other.
_LEAST_GAIN = 2.0

#: By other layer and its sign: the gain over a +, as [`mrr` or `auroc`, its mean or its variance].
_Gains = dict[tuple[int, int], Floats]


def with_fitted_signs(
    signs: Signs, graph: TemporalGraph, config: Config, layers: Iterable[int]
) -> Signs:
    """The default rule's signs, with those for forecasts of the layers fitted where they can be."""
    return signs.fitted({own: _fit(graph, config, own, signs.sign[own]) for own in layers})


def _fit(graph: TemporalGraph, config: Config, layer: int, by_structure: Ints) -> dict[int, int]:
    total: _Gains = defaultdict(lambda: np.zeros((2, 2)))
    cache, settings = graph.completed.snapshot_cache, (config.window, config.decay, config.voters)
    for snapshot in _validation_snapshots(graph, layer):
        key = snapshot, ("gains of signs", layer, config.seed, *settings)
        if key not in cache:
            cache[key] = _gains(graph, config, layer, snapshot)
        for choice, gain in cache[key].items():
            total[choice] += gain
    others = sorted({other for other, _ in total})
    return {
        other: _best_sign({sign: total[other, sign] for sign in (0, -1)}, by_structure[other])
        for other in others
    }


def _best_sign(gains: dict[int, Floats], by_structure: int) -> int:
    """A + stays unless another is better beyond noise. Any gain will do if structure agrees."""
    errors = {sign: ratio(own[:, 0], np.sqrt(own[:, 1])) for sign, own in gains.items()}
    needed = {sign: 0 if sign == by_structure else _LEAST_GAIN for sign in gains}
    better = [sign for sign, own in errors.items() if own.min() > needed[sign]]
    return max(better, key=lambda sign: errors[sign].sum(), default=1)


def _validation_snapshots(graph: TemporalGraph, layer: int) -> Iterator[int]:
    """The latest first. Each has links in the layer, and so has an earlier one."""
    if layer >= len(graph.completed.layers):
        return
    links, seen = graph.completed.totals[layer], 0
    for snapshot in reversed(np.flatnonzero(links)[1:][-_MOST_SNAPSHOTS:].tolist()):
        yield snapshot
        if (seen := seen + links[snapshot]) >= _ENOUGH_LINKS:
            return


def _gains(graph: TemporalGraph, config: Config, layer: int, snapshot: int) -> _Gains:
    """One layer's sign is changed at a time, while the others count +."""
    earlier = graph.before(graph.completed.start_of(snapshot))
    weights = layer_weights(earlier.multiplex)[layer]
    weights_of_others = np.where(np.arange(len(weights)) == layer, 0, weights)
    others = [own for own in top_k(weights_of_others, _NEAREST_LAYERS) if weights_of_others[own]]
    links = graph.completed.during(layer, snapshot, snapshot + 1)
    links = links[(links.source < earlier.known) & (links.target < earlier.known)]
    if not others or not len(links):
        return {}
    positives = (links.both_ways() if earlier.multiplex.is_undirected(layer) else links).keys()
    validation = _ValidationFold(earlier, config, layer, positives)
    with_plus, gains = validation.figures(weights), {}
    for other in map(int, others):
        for sign in (0, -1):
            factors = weights.copy()
            factors[other] *= sign
            figures = zip(validation.figures(factors), with_plus, strict=True)
            gains[other, sign] = np.array([_mean_and_variance(own - base) for own, base in figures])
    return gains


def _mean_and_variance(differences: Floats) -> tuple[float, float]:
    """The mean's variance is taken about 0, so that a lone link is never sure."""
    return float(differences.mean()), float((differences**2).mean() / len(differences))


class _ValidationFold:
    """A small `evaluate` of one snapshot. `positives` are the sorted keys of its links."""

    def __init__(self, earlier: TemporalGraph, config: Config, layer: int, positives: Ints) -> None:
        self._multiplex, self._config, self._layer = earlier.multiplex, config, layer
        allowed, rng = earlier.allowed_pairs(layer), np.random.default_rng(config.seed)
        owners = split_keys(positives)[0]
        sources = np.sort(rng.permutation(distinct(owners))[:_SOURCES])
        asked = positives[is_among(owners, sources)]
        adjacency = Contacts(earlier.multiplex).adjacency(layer)
        negatives, weights = sample_negatives(adjacency, allowed, sources, _NEGATIVES_EACH, rng)
        is_negative = ~is_among(negatives, positives)
        order = np.argsort(ranked := np.append(negatives[is_negative], asked), kind="stable")
        self._sources, self._is_link = split_keys(ranked[order])[0], order >= is_negative.sum()
        self._weights = np.append(weights[is_negative], np.ones(len(asked)))[order]

        xs, ys = allowed.draw(min(_RANDOM_PAIRS, allowed.count), rng)
        random = allowed.keys(xs, ys)[allowed.has(xs, ys)]
        linked = rng.permutation(positives)[:_RANDOM_PAIRS]
        self._linked_count = len(linked)
        keys = np.concatenate([ranked[order], linked, random[~is_among(random, positives)]])
        keys, self._places = np.unique(allowed.keys(*split_keys(keys)), return_inverse=True)
        self._pairs = split_keys(keys)

    def figures(self, factors: Floats) -> tuple[Floats, Floats]:
        """Each link's part in `mrr`, and in `auroc`, with a factor for each layer."""
        config = self._config
        window = ReweightedWindow(self._multiplex, self._layer, config.window, factors)
        voters = WEIGHTED_METRICS | dict(config.voters)
        votes = [own for _, own in window.votes(*self._pairs, voters, config.decay)]
        in_lists, at_random = np.split(self._places, [len(self._sources)])
        scores = borda((own[in_lists] for own in votes), self._weights)
        ranks = filtered_ranks(self._sources, scores, self._is_link, self._weights)
        linked, random = np.split(borda(own[at_random] for own in votes), [self._linked_count])
        return 1 / ranks, points_if_added(linked, np.sort(random)) / max(len(random), 1)
