"""What reaches beyond a pair's two rows. It is worked out once a snapshot, from all the rows."""

from collections.abc import Callable, Hashable
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.lru import LruCache
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.execution.matrix import PlayerMatrix
from smlp_graph.execution.shards import Shards
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.state.counts import CHANNEL_BITS, IN, OUT
from smlp_graph.state.embedding import Embedding
from smlp_graph.state.rows import RELATED, RelatedLayers
from smlp_graph.state.shard import StateShard, broadcasts_from
from smlp_graph.state.walks import LayerMatrices, walk_to_contacts

_Table = TypeVar("_Table")

# Enough for the layers of a few models. Hundreds of layers would fill the memory.
_MOST_KEPT = 16
# A layer's summary has a row for each player.
_ROWS_IN_KEPT_LAYERS, _FEWEST_KEPT_LAYERS = 2_000_000, 4


class LayerStatistics(NamedTuple):
    """Small enough to send to every shard."""

    #: Of this layer, and of all.
    embeddings: tuple[Embedding, Embedding]
    #: [layer, direction]: how much a link there says about one in this layer.
    transfer: Floats
    #: Of all links, this layer's share. Of its links, the share that repeat an earlier one. Of its
    #: pairs, the share linked both ways.
    rates: tuple[float, float, float]


class LayerSummary(NamedTuple):
    statistics: LayerStatistics
    #: What paths need of the players in their middle. See `walks.py`.
    weighted_degrees: PlayerMatrix
    to_contacts: PlayerMatrix
    to_senders: PlayerMatrix


class GraphSummary:
    """Of the snapshots of `multiplex`, whose state is in the `shards`."""

    def __init__(self, multiplex: Multiplex, shards: Shards[StateShard]) -> None:
        self.multiplex, self.shards = multiplex, shards
        layers = max(_ROWS_IN_KEPT_LAYERS // max(multiplex.known, 1), _FEWEST_KEPT_LAYERS)
        self._layers: LruCache[LayerSummary] = shards.cache(layers, least=1)
        self._kept = LruCache[Any](_MOST_KEPT)

    @classmethod
    def of(cls, multiplex: Multiplex, checkpoint: StateShard | None = None) -> "GraphSummary":
        """The checkpoint of a summary of the first snapshots saves their work."""
        # Only its sender's shard can tell that a link was one of many sent at once.
        broadcasts = multiplex.shards.exchange(broadcasts_from)
        return cls(multiplex, multiplex.shards.resume(StateShard.of, checkpoint, broadcasts))

    def checkpoint(self) -> StateShard | None:
        return self.shards.checkpoint()

    @cached_property
    def known_after(self) -> Ints:
        """The number of players at the end of each snapshot."""
        ends = np.arange(1, self.multiplex.snapshots + 1, dtype=np.int32)
        return np.searchsorted(self.multiplex.player_arrival, ends)

    def kept(self, key: Hashable, build: Callable[[], _Table]) -> _Table:
        """A table that a family of features works out from this summary."""
        table: _Table = self._kept.get(key, build)
        return table

    def related_layers(self, layer: int) -> RelatedLayers:
        """The layers whose pairs are most like its own, either way round."""
        overlap = self._overlap
        if layer >= len(overlap):
            return RelatedLayers(layer, tuple(range(len(overlap)))[: len(RELATED)])
        pairs = np.einsum("aa->a", overlap[:, :, OUT]) + 1.0
        cosine = overlap[layer].max(axis=1) / np.sqrt(pairs[layer] * pairs)
        order = np.argsort(-cosine, kind="stable")
        return RelatedLayers(layer, tuple(order[order != layer][: len(RELATED)].tolist()))

    def of_layer(self, related: RelatedLayers) -> LayerSummary:
        def summarise() -> LayerSummary:
            with one_blas_thread():
                return self.summarise(related)

        return self._layers.get(related, summarise)

    def summarise(self, related: RelatedLayers) -> LayerSummary:
        """As `of_layer`, without keeping the result."""
        matrices = self.shards.derive(LayerMatrices.of, related)
        degrees, to_senders, graph = (
            PlayerMatrix(matrices.select(attrgetter(name))) for name in LayerMatrices._fields
        )
        embeddings = Embedding(graph), self._embedding
        statistics = LayerStatistics(embeddings, *self._transfer_and_rates(related.layer))
        return LayerSummary(statistics, degrees, self._to_contacts, to_senders)

    def _transfer_and_rates(self, layer: int) -> tuple[Floats, tuple[float, float, float]]:
        multiplex = self.multiplex
        if layer >= len(multiplex.layers):
            return np.zeros((0, 2), dtype=np.float32), (0, 0, 0)
        overlap, links = self._overlap, max(multiplex.sizes[layer], 1)
        pairs = np.einsum("aa->a", overlap[:, :, OUT])
        confidence = overlap[layer] / (pairs[:, None] + 10)
        confidence[layer, OUT] = 0
        rates = (
            links / max(sum(multiplex.sizes), 1),
            1 - pairs[layer] / links / (1 + multiplex.is_undirected(layer)),
            overlap[layer, layer, IN] / max(pairs[layer], 1),
        )
        return (confidence**2).astype(np.float32), rates

    @cached_property
    def _embedding(self) -> Embedding:
        return Embedding(PlayerMatrix(self.shards.select(attrgetter("contacts"))))

    @cached_property
    def _to_contacts(self) -> PlayerMatrix:
        return PlayerMatrix(self.shards.derive(walk_to_contacts))

    @cached_property
    def _overlap(self) -> Ints:
        """[a, b, direction]: the pairs x→y of layer a that b has the same way, or reversed."""
        layers = len(self.multiplex.layers)
        return np.asarray(sum(self.shards.map(_overlap, layers))).reshape(layers, layers, 2)


def _overlap(shard: StateShard, layers: int) -> Ints:
    counts = np.zeros((layers, 2 * layers), dtype=np.int64)
    channels = (shard.counts.keys & (2**CHANNEL_BITS - 1)).astype(np.int16)
    _count_overlap(channels, *shard.everyone.contact_entries, counts)
    return counts


@kernel
def _count_overlap(channels: Ints, first: Ints, stop: Ints, counts: Ints) -> None:
    for contact in range(len(first)):
        for entry in range(first[contact], stop[contact]):
            if channels[entry] & 1 == OUT:
                for other in range(first[contact], stop[contact]):
                    counts[channels[entry] >> 1, channels[other]] += 1
