"""Baselines that only remember who met whom."""

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, is_among, pair_keys
from smlp_graph.execution.matrix import RowBlock, entries_of
from smlp_graph.graph.storage.edge_shard import EdgeShard
from smlp_graph.paper.pair_batch import PairBatch

# Times are told apart to this share of a snapshot, and popularity takes the room below it.
_TICK = 2.0**-20


def edgebank(batch: PairBatch) -> Floats:
    """1 if x→y has occurred in the layer."""
    return np.sign(_decayed_links(batch, 1.0))


def recency(batch: PairBatch) -> Floats:
    """Σ 0.5^(t−τ)·[x→y at τ]."""
    return _decayed_links(batch, 0.5)


def recency_popularity(batch: PairBatch) -> Floats:
    """Past partners, the latest first. Then, and among equals, the targets with the most links."""
    graphs, layer = batch.graphs, batch.layer
    shards = graphs.multiplex.shards
    times = graphs.kept(layer, "times", lambda: shards.derived(_last_times, layer))
    received = graphs.kept(layer, "received", lambda: shards.joined(_links_received, layer))
    popularity = received[batch.targets]
    if graphs.multiplex.is_undirected(layer):
        popularity = popularity + received[batch.sources]
    below_a_tick = _TICK * np.log2(1 + popularity) / 32
    return np.asarray(entries_of(times, batch.sources, batch.targets) + below_a_tick)


def last_cycle(batch: PairBatch) -> Floats:
    """1 if x→y occurred in the same span of the last cycle, or without one, just before."""
    keys = pair_keys(batch.sources, batch.targets)
    return is_among(keys, batch.graphs.last_cycle(batch.layer)).astype(float)


def _decayed_links(batch: PairBatch, decay: float) -> Floats:
    graphs, layer = batch.graphs, batch.layer
    sums = graphs.kept(
        layer, decay, lambda: graphs.multiplex.shards.derived(_decayed, layer, decay)
    )
    return entries_of(sums, batch.sources, batch.targets)


def _decayed(shard: EdgeShard, layer: int, decay: float) -> RowBlock:
    links = shard.own(layer)
    return shard.band(links.source, links.target, decay ** (shard.snapshots - 1 - links.snapshot))


def _last_times(shard: EdgeShard, layer: int) -> RowBlock:
    """In snapshots, counting from 1."""
    links = shard.own(layer)[::-1]
    last = links[np.unique(links.keys(), return_index=True)[1]]
    lateness = np.rint(last.lateness.astype(float) / _TICK) * _TICK
    return shard.band(last.source, last.target, 1 + last.snapshot + lateness)


def _links_received(shard: EdgeShard, layer: int) -> Ints:
    return shard.tally(shard.arcs(layer).target)
