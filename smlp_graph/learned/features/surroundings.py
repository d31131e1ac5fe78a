"""Where the two sit in the whole network, and how links form in the layer at large."""

import numpy as np

from smlp_graph.compute.arrays import Floats
from smlp_graph.learned.features.family import Family, Feature, Pairs, Topic
from smlp_graph.learned.rows import Slot


def _similarity(x: str, y: str, cosine: float) -> str:
    return f"their places in the network have a similarity of {cosine:.2f}"


def _in_general(layer: str, x: str, y: str) -> str:
    return f"how links form in {layer} in general"


_PLACE = Topic(_similarity, (), ("place.all.cosine",))
#: The one topic that says nothing about the pair.
IN_GENERAL = Topic(_in_general, (Slot.OWN,))


class Place(Family):
    FEATURES = tuple(
        Feature(f"place.{slot}.{measure}", _PLACE)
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
