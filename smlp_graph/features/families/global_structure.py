"""Where the two sit in the whole network, and how links form in the layer at large."""

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.execution.pair_join import PairIndex
from smlp_graph.features.families.long_paths import FURTHER
from smlp_graph.features.family import Feature, RowFamily
from smlp_graph.features.player_batch import PlayerBatch
from smlp_graph.features.summaries import IN_SLOT
from smlp_graph.state.embedding import Embedding
from smlp_graph.state.rows import Slot
from smlp_graph.state.summary import LayerSummary

_MEASURES = {"cosine": "the cosine of the two vectors", "link": "the low-rank estimate of a link"}
#: Each embedding, with the players' places in it.
_Embedded = list[tuple[Embedding, Ints]]


class EmbeddingSimilarity(RowFamily):
    features = tuple(
        Feature(f"embedding.{slot}.{name}", f"Spectral embedding {IN_SLOT[slot]}: {own}", FURTHER)
        for slot in (Slot.OWN, Slot.ALL)
        for name, own in _MEASURES.items()
    )

    def of_sources(self, players: PlayerBatch, layer: LayerSummary) -> _Embedded:
        return self.of_targets(players)

    def of_targets(self, players: PlayerBatch) -> _Embedded:
        return [
            (own, own.places_of(players.rows.players)) for own in players.graph.layer.embeddings
        ]

    def fill(self, sources: _Embedded, targets: _Embedded, pairs: PairIndex, out: Floats) -> None:
        for (embedding, xs), (_, ys), own in zip(sources, targets, np.split(out, 2), strict=True):
            embedding.compare(xs[pairs.source_rows], ys[pairs.target_rows], own)


class LayerRates(RowFamily):
    features = (
        Feature("layer.share", "The layer's share of all links"),
        Feature("layer.repeats", "The share of the layer's links that repeat an earlier one"),
        Feature("layer.reciprocity", "The share of the layer's pairs that have linked both ways"),
    )

    def of_targets(self, players: PlayerBatch) -> Floats:
        return np.array(players.graph.layer.rates)

    def fill(self, sources: None, targets: Floats, pairs: PairIndex, out: Floats) -> None:
        out[:] = targets[:, None]
