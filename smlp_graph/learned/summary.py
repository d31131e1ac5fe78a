"""What reaches beyond a pair's two rows. It is worked out once a snapshot, from all the rows."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.bands import Band
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.latest import LatestFew
from smlp_graph.compute.parts import Parts
from smlp_graph.compute.threads import one_blas_thread
from smlp_graph.learned.embedding import Embedding
from smlp_graph.learned.rows import NEIGHBOURS, Context
from smlp_graph.learned.section import Section, broadcasts_from
from smlp_graph.learned.state import CHANNEL_BITS, IN, OUT
from smlp_graph.learned.steps import Middles, walk_to_contacts
from smlp_graph.network.multiplex import Multiplex

_Table = TypeVar("_Table")

# Enough for the layers of a few models. Hundreds of layers would fill the memory.
_MOST_KEPT = 16
# A layer's summary has a row for each player.
_ROWS_IN_KEPT_LAYERS, _FEWEST_KEPT_LAYERS = 2_000_000, 4


class LayerFacts(NamedTuple):
    """Small enough to send to every section."""

    #: Of this layer, and of all.
    embeddings: tuple[Embedding, Embedding]
    #: [layer, direction]: how much a link there says about one in this layer.
    transfer: Floats
    #: Of all links, this layer's share. Of its links, the share that repeat an earlier one. Of its
    #: pairs, the share linked both ways.
    habits: tuple[float, float, float]


class LayerSummary(NamedTuple):
    facts: LayerFacts
    #: What paths need of the players in their middle. See `steps`.
    busy: Parts[Band]
    to_contacts: Parts[Band]
    to_senders: Parts[Band]


class Summary:
    """Of the snapshots of `history`, whose state is in the `sections`."""

    def __init__(self, history: Multiplex, sections: Parts[Section]) -> None:
        self.history, self.sections = history, sections
        layers = max(_ROWS_IN_KEPT_LAYERS // max(history.known, 1), _FEWEST_KEPT_LAYERS)
        self._layers = LatestFew[LayerSummary](layers if sections.is_whole else 1)
        self._kept = LatestFew[Any](_MOST_KEPT)

    @classmethod
    def of(cls, history: Multiplex, earlier: "Summary | None" = None) -> "Summary":
        """`earlier` is of the first snapshots of the same history, and may save their work."""
        parts = history.parts
        if parts.is_whole:
            start = earlier.sections.one(0) if earlier and earlier.sections.is_whole else None
            return cls(history, parts.derived(Section.of, None, start))
        # Only its sender's part can tell that a link was one of many sent at once.
        return cls(history, parts.derived(Section.of, np.sort(parts.joined(broadcasts_from))))

    @classmethod
    def replay(cls, history: Multiplex, snapshots: Iterable[int]) -> Iterator["Summary"]:
        """Before each of the ascending snapshots. A large network's are never in memory at once."""
        summary = None
        for snapshot in snapshots:
            if not history.parts.is_whole:
                yield cls.of(history.until(snapshot))
            else:
                yield (summary := cls.of(history.until(snapshot), summary))

    @cached_property
    def known_after(self) -> Ints:
        """The number of players at the end of each snapshot."""
        ends = np.arange(1, self.history.snapshots + 1, dtype=np.int32)
        return np.searchsorted(self.history.player_arrival, ends)

    def kept(self, key: Hashable, build: Callable[[], _Table]) -> _Table:
        """A table that a family of features works out from this summary."""
        table: _Table = self._kept.get(key, build)
        return table

    def context_of(self, layer: int) -> Context:
        """Its neighbours are the layers whose pairs are most like its own, either way round."""
        together = self._together
        if layer >= len(together):
            return Context(layer, tuple(range(len(together)))[: len(NEIGHBOURS)])
        pairs = np.einsum("aa->a", together[:, :, OUT]) + 1.0
        cosine = together[layer].max(axis=1) / np.sqrt(pairs[layer] * pairs)
        order = np.argsort(-cosine, kind="stable")
        return Context(layer, tuple(order[order != layer][: len(NEIGHBOURS)].tolist()))

    def of_layer(self, context: Context) -> LayerSummary:
        def summarise() -> LayerSummary:
            with one_blas_thread():
                return self.summarise(context)

        return self._layers.get(context, summarise)

    def summarise(self, context: Context) -> LayerSummary:
        """As `of_layer`, without keeping the result."""
        middles = self.sections.derived(Middles.of, context)
        own = Embedding(middles.viewed(attrgetter("graph")))
        return LayerSummary(
            LayerFacts((own, self._embedding), *self._transfer_and_habits(context.layer)),
            middles.viewed(attrgetter("busy")),
            self._to_contacts,
            middles.viewed(attrgetter("to_senders")),
        )

    def _transfer_and_habits(self, layer: int) -> tuple[Floats, tuple[float, float, float]]:
        history = self.history
        if layer >= len(history.layers):
            return np.zeros((0, 2), dtype=np.float32), (0, 0, 0)
        together, links = self._together, max(history.sizes[layer], 1)
        pairs = np.einsum("aa->a", together[:, :, OUT])
        confidence = together[layer] / (pairs[:, None] + 10)
        confidence[layer, OUT] = 0
        habits = (
            links / max(sum(history.sizes), 1),
            1 - pairs[layer] / links / (1 + history.is_undirected(layer)),
            together[layer, layer, IN] / max(pairs[layer], 1),
        )
        return (confidence**2).astype(np.float32), habits

    @cached_property
    def _embedding(self) -> Embedding:
        return Embedding(self.sections.viewed(attrgetter("contacts")))

    @cached_property
    def _to_contacts(self) -> Parts[Band]:
        return self.sections.derived(walk_to_contacts)

    @cached_property
    def _together(self) -> Ints:
        """[a, b, direction]: the pairs x→y of layer a that b has the same way, or reversed."""
        layers = len(self.history.layers)
        return np.asarray(sum(self.sections.each(_together, layers))).reshape(layers, layers, 2)


def _together(section: Section, layers: int) -> Ints:
    counts = np.zeros((layers, 2 * layers), dtype=np.int64)
    channels = (section.state.keys & (2**CHANNEL_BITS - 1)).astype(np.int16)
    _count_together(channels, *section.everyone.contact_entries, counts)
    return counts


@kernel
def _count_together(channels: Ints, first: Ints, stop: Ints, counts: Ints) -> None:
    for contact in range(len(first)):
        for entry in range(first[contact], stop[contact]):
            if channels[entry] & 1 == OUT:
                for other in range(first[contact], stop[contact]):
                    counts[channels[entry] >> 1, channels[other]] += 1
