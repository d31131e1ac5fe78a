"""What reaches beyond a pair's two rows. It is worked out once a snapshot, from all the rows."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.lru import LatestFew
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.execution.matrix import RowBlock
from smlp_graph.execution.shards import Shards
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.state.counts import CHANNEL_BITS, IN, OUT
from smlp_graph.state.embedding import Embedding
from smlp_graph.state.rows import NEIGHBOURS, RelatedLayers
from smlp_graph.state.shard import StateShard, broadcasts_from
from smlp_graph.state.walks import LayerMatrices, walk_to_contacts

_Table = TypeVar("_Table")

# Enough for the layers of a few models. Hundreds of layers would fill the memory.
_MOST_KEPT = 16
# A layer's summary has a row for each player.
_ROWS_IN_KEPT_LAYERS, _FEWEST_KEPT_LAYERS = 2_000_000, 4


class LayerStatistics(NamedTuple):
    """Small enough to send to every section."""

    #: Of this layer, and of all.
    embeddings: tuple[Embedding, Embedding]
    #: [layer, direction]: how much a link there says about one in this layer.
    transfer: Floats
    #: Of all links, this layer's share. Of its links, the share that repeat an earlier one. Of its
    #: pairs, the share linked both ways.
    habits: tuple[float, float, float]


class LayerSummary(NamedTuple):
    facts: LayerStatistics
    #: What paths need of the players in their middle. See `steps`.
    weighted_degrees: Shards[RowBlock]
    to_contacts: Shards[RowBlock]
    to_senders: Shards[RowBlock]


class GraphSummary:
    """Of the snapshots of `multiplex`, whose state is in the `shards`."""

    def __init__(self, multiplex: Multiplex, shards: Shards[StateShard]) -> None:
        self.multiplex, self.shards = multiplex, shards
        layers = max(_ROWS_IN_KEPT_LAYERS // max(multiplex.known, 1), _FEWEST_KEPT_LAYERS)
        self._layers = LatestFew[LayerSummary](layers if shards.is_whole else 1)
        self._kept = LatestFew[Any](_MOST_KEPT)

    @classmethod
    def of(cls, multiplex: Multiplex, earlier: "GraphSummary | None" = None) -> "GraphSummary":
        """`earlier` is of the first snapshots of the same history, and may save their work."""
        shards = multiplex.shards
        if shards.is_whole:
            start = earlier.shards.one(0) if earlier and earlier.shards.is_whole else None
            return cls(multiplex, shards.derived(StateShard.of, None, start))
        # Only its sender's part can tell that a link was one of many sent at once.
        return cls(
            multiplex, shards.derived(StateShard.of, np.sort(shards.joined(broadcasts_from)))
        )

    @classmethod
    def replay(cls, multiplex: Multiplex, snapshots: Iterable[int]) -> Iterator["GraphSummary"]:
        """Before each of the ascending snapshots. A large network's are never in memory at once."""
        summary = None
        for snapshot in snapshots:
            if not multiplex.shards.is_whole:
                yield cls.of(multiplex.until(snapshot))
            else:
                yield (summary := cls.of(multiplex.until(snapshot), summary))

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
        """Its neighbours are the layers whose pairs are most like its own, either way round."""
        together = self._together
        if layer >= len(together):
            return RelatedLayers(layer, tuple(range(len(together)))[: len(NEIGHBOURS)])
        pairs = np.einsum("aa->a", together[:, :, OUT]) + 1.0
        cosine = together[layer].max(axis=1) / np.sqrt(pairs[layer] * pairs)
        order = np.argsort(-cosine, kind="stable")
        return RelatedLayers(layer, tuple(order[order != layer][: len(NEIGHBOURS)].tolist()))

    def of_layer(self, related: RelatedLayers) -> LayerSummary:
        def summarise() -> LayerSummary:
            with one_blas_thread():
                return self.summarise(related)

        return self._layers.get(related, summarise)

    def summarise(self, related: RelatedLayers) -> LayerSummary:
        """As `of_layer`, without keeping the result."""
        middles = self.shards.derived(LayerMatrices.of, related)
        own = Embedding(middles.viewed(attrgetter("graph")))
        return LayerSummary(
            LayerStatistics((own, self._embedding), *self._transfer_and_habits(related.layer)),
            middles.viewed(attrgetter("busy")),
            self._to_contacts,
            middles.viewed(attrgetter("to_senders")),
        )

    def _transfer_and_habits(self, layer: int) -> tuple[Floats, tuple[float, float, float]]:
        multiplex = self.multiplex
        if layer >= len(multiplex.layers):
            return np.zeros((0, 2), dtype=np.float32), (0, 0, 0)
        together, links = self._together, max(multiplex.sizes[layer], 1)
        pairs = np.einsum("aa->a", together[:, :, OUT])
        confidence = together[layer] / (pairs[:, None] + 10)
        confidence[layer, OUT] = 0
        habits = (
            links / max(sum(multiplex.sizes), 1),
            1 - pairs[layer] / links / (1 + multiplex.is_undirected(layer)),
            together[layer, layer, IN] / max(pairs[layer], 1),
        )
        return (confidence**2).astype(np.float32), habits

    @cached_property
    def _embedding(self) -> Embedding:
        return Embedding(self.shards.viewed(attrgetter("contacts")))

    @cached_property
    def _to_contacts(self) -> Shards[RowBlock]:
        return self.shards.derived(walk_to_contacts)

    @cached_property
    def _together(self) -> Ints:
        """[a, b, direction]: the pairs x→y of layer a that b has the same way, or reversed."""
        layers = len(self.multiplex.layers)
        return np.asarray(sum(self.shards.each(_together, layers))).reshape(layers, layers, 2)


def _together(shard: StateShard, layers: int) -> Ints:
    counts = np.zeros((layers, 2 * layers), dtype=np.int64)
    channels = (shard.counts.keys & (2**CHANNEL_BITS - 1)).astype(np.int16)
    _count_together(channels, *shard.everyone.contact_entries, counts)
    return counts


@kernel
def _count_together(channels: Ints, first: Ints, stop: Ints, counts: Ints) -> None:
    for contact in range(len(first)):
        for entry in range(first[contact], stop[contact]):
            if channels[entry] & 1 == OUT:
                for other in range(first[contact], stop[contact]):
                    counts[channels[entry] >> 1, channels[other]] += 1
