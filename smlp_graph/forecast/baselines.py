"""Baselines that only remember who met whom."""

from functools import partial

import numpy as np
from scipy.special import logit

from smlp_graph.compute.arrays import Floats, Ints, is_among, pair_keys
from smlp_graph.graph.links import Links
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.paper.pair_batch import PairBatch

# Times are told apart to this share of a snapshot, and popularity takes the room below it.
_TICK = 2.0**-20
_SHARE_OF_ANY_LAYER = 0.01
_APPEAL_OF_ANYONE = 0.001


def edgebank(batch: PairBatch) -> Floats:
    """1 if x→y has occurred in the layer."""
    return np.sign(recency(batch, decay=1.0))


def recency(batch: PairBatch, decay: float = 0.5) -> Floats:
    """Σ 0.5^(t−τ)·[x→y at τ]."""
    graphs, layer, last = batch.graphs, batch.layer, batch.graphs.multiplex.last

    def weigh(links: Links) -> tuple[Links, Floats]:
        return links, decay ** (last - links.snapshot)

    sums = graphs.kept(layer, decay, lambda: graphs.multiplex.adjacency(layer, weigh))
    return sums.entries(batch.sources, batch.targets)


def recency_popularity(batch: PairBatch) -> Floats:
    """Past partners, the latest first. Then, and among equals, the targets with the most links."""
    graphs, layer, multiplex = batch.graphs, batch.layer, batch.graphs.multiplex
    times = graphs.kept(layer, "times", lambda: multiplex.adjacency(layer, _last_times))
    received = graphs.kept(layer, "received", lambda: multiplex.degrees(layer)[1])
    popularity = received[batch.targets]
    if multiplex.is_undirected(layer):
        popularity = popularity + received[batch.sources]
    below_a_tick = _TICK * np.log2(1 + popularity) / 32
    return np.asarray(times.entries(batch.sources, batch.targets) + below_a_tick)


def inverse_age(batch: PairBatch) -> Floats:
    """Σ 1/age over x→y. A little of that sum in any layer is added, and popularity breaks ties."""
    graphs, layer, multiplex = batch.graphs, batch.layer, batch.graphs.multiplex
    xs, ys, weigh = batch.sources, batch.targets, partial(_by_inverse_age, multiplex.snapshots)
    in_layer = graphs.kept(layer, "1/age", lambda: multiplex.adjacency(layer, weigh))
    in_all = graphs.kept(None, "1/age", lambda: multiplex.adjacency(None, weigh))
    sent, received = graphs.kept(layer, "1/age degrees", lambda: multiplex.degrees(layer, weigh))
    any_layer = in_all.entries(xs, ys) + in_all.entries(ys, xs)
    below_a_tick = _TICK * np.log2(1 + sent[xs] + received[ys]) / 32
    return np.asarray(in_layer.entries(xs, ys) + _SHARE_OF_ANY_LAYER * any_layer + below_a_tick)


def popularity_of_partners(graph: TemporalGraph, layer: int, xs: Ints, ys: Ints) -> Floats:
    """For pairs with a newcomer: the log-odds of the other's share of Σ 1/age over all links."""
    multiplex, allowed = graph.multiplex, graph.allowed_pairs(layer)
    degrees = multiplex.degrees(layer, partial(_by_inverse_age, multiplex.snapshots))
    if allowed.is_undirected:
        degrees = degrees + degrees[::-1]
    # The last column is for a partner who is a newcomer too.
    is_allowed = np.pad(
        [allowed.may_send, allowed.may_receive], [(0, 0), (0, 1)], constant_values=1
    )
    appeal = (np.pad(degrees, [(0, 0), (0, 1)]) + _APPEAL_OF_ANYONE) * is_allowed
    as_source, as_target = logit(appeal / (appeal.sum(axis=1, keepdims=True) + _APPEAL_OF_ANYONE))
    xs, ys = np.minimum(xs, graph.known), np.minimum(ys, graph.known)
    return np.where(xs == graph.known, as_target[ys], as_source[xs])


def last_cycle(batch: PairBatch) -> Floats:
    """1 if x→y occurred in the same span of the last cycle, or without one, just before."""
    keys = pair_keys(batch.sources, batch.targets)
    return is_among(keys, batch.graphs.last_cycle(batch.layer)).astype(float)


def _by_inverse_age(snapshots: int, links: Links) -> tuple[Links, Floats]:
    return links, 1 / (snapshots - links.snapshot)


def _last_times(links: Links) -> tuple[Links, Floats]:
    """Each pair's last link, and its time in snapshots, counting from 1."""
    latest_first = links[::-1]
    last = latest_first[np.unique(latest_first.keys(), return_index=True)[1]]
    return last, 1 + last.snapshot + np.rint(last.lateness.astype(float) / _TICK) * _TICK
