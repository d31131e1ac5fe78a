"""Where the two sit in the whole network, and how links form in the layer at large."""

import numpy as np

from smlp_graph.compute.arrays import Floats
from smlp_graph.learned.features.family import IN_GENERAL, Family, Feature, Pairs
from smlp_graph.learned.features.long_paths import FURTHER
from smlp_graph.learned.rows import Slot


class Place(Family):
    FEATURES = tuple(
        Feature(f"place.{slot}.{measure}", FURTHER)
        for slot in (Slot.OWN, Slot.ALL)
        for measure in ("cosine", "link")
    )

    def fill(self, pairs: Pairs, out: Floats) -> None:
        for embedding, own in zip(self.view.layer.embeddings, (out[:2], out[2:]), strict=True):
            embedding.compare(pairs.sources, pairs.targets, own)


class Habits(Family):
    FEATURES = tuple(
        Feature(f"layer.{habit}", IN_GENERAL) for habit in ("share", "repeats", "reciprocity")
    )

    def fill(self, pairs: Pairs, out: Floats) -> None:
        out[:] = np.array(self.view.layer.habits)[:, None]
