"""The pairs that have linked in a layer. Of a large layer, only a sample is ever in one place."""

import numpy as np

from smlp_graph.compute.arrays import Flags, Ints, distinct, hash_sample, is_among, split_keys
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.storage.edge_shard import EdgeShard


class HistoricalPairs:
    def __init__(self, multiplex: Multiplex, layer: int, most: int) -> None:
        self._shards = multiplex.shards.derive(_pairs, layer)
        self.count = sum(self._shards.map(len))
        #: Sorted keys.
        self.sample = self._shards.concatenate(_sample, most / max(self.count, 1))

    def has(self, keys: Ints) -> Flags:
        return self._shards.lookup(_has, (split_keys(keys)[0], keys))


def _pairs(shard: EdgeShard, layer: int) -> Ints:
    return distinct(shard.own(layer).keys())


def _sample(keys: Ints, share: float) -> Ints:
    return np.asarray(keys[hash_sample(keys, share)])


def _has(own: Ints, sources: Ints, keys: Ints) -> Flags:
    return is_among(keys, own)
