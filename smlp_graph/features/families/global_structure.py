"""Where the two sit in the whole network, and how links form in the layer at large."""

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.features.families.long_paths import FURTHER
from smlp_graph.features.family import IN_GENERAL, Family, Feature, Pairs, View
from smlp_graph.state.rows import Slot
from smlp_graph.state.summary import LayerSummary


class Place(Family[list[Ints]]):
    FEATURES = tuple(
        Feature(f"place.{slot}.{measure}", FURTHER)
        for slot in (Slot.OWN, Slot.ALL)
        for measure in ("cosine", "link")
    )

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._embeddings = view.setting.layer.embeddings
        self._places = [embedding.places_of(view.rows.players) for embedding in self._embeddings]

    def as_sources(self, layer: LayerSummary) -> list[Ints]:
        return self._places

    def fill(self, sources: list[Ints], pairs: Pairs, out: Floats) -> None:
        for n, embedding in enumerate(self._embeddings):
            ends = sources[n][pairs.source_rows], self._places[n][pairs.target_rows]
            embedding.compare(*ends, out[2 * n : 2 * n + 2])


class Habits(Family[None]):
    FEATURES = tuple(
        Feature(f"layer.{habit}", IN_GENERAL) for habit in ("share", "repeats", "reciprocity")
    )

    def as_sources(self, layer: LayerSummary) -> None:
        return None

    def fill(self, sources: None, pairs: Pairs, out: Floats) -> None:
        out[:] = np.array(self.view.setting.layer.habits)[:, None]
