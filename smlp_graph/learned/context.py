"""Which other layers a layer's features look at, and how layers foretell each other."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats
from smlp_graph.learned.records import HALF_LIVES, records_at, saturate
from smlp_graph.paper.cut import Cut

NEIGHBOUR_LAYERS = 2


@dataclass(frozen=True)
class Context:
    """A target layer and its most informative neighbours. None fills an empty place."""

    layer: int
    neighbours: tuple[int | None, ...]
    signs: tuple[int, ...]


class LayerTransfer:
    """How a pair's links in every layer, in either direction, bear on one layer.

    It is a sparse product over the pairs, so many layers cost no more than their links.
    """

    def __init__(self, cut: Cut) -> None:
        records, history = records_at(cut), cut.history
        self.layers = len(history.links)
        entry = np.concatenate([np.searchsorted(records.keys, x.keys()) for x in history.links])
        layer = np.repeat(np.arange(self.layers), [len(links) for links in history.links])
        age = history.last - np.concatenate([links.snapshot for links in history.links])
        cells = (
            np.concatenate([entry, records.mirror[entry]], dtype=np.int32),
            np.concatenate([layer, layer + self.layers], dtype=np.int32),
        )

        def decayed(speed: str) -> csr_array:
            values = np.tile(np.exp2(-age / HALF_LIVES[speed]).astype(np.float32), 2)
            matrix = csr_array((values, cells), shape=(len(records.keys), 2 * self.layers))
            matrix.data = saturate(matrix.data)
            return matrix

        self._decayed = decayed("fast"), decayed("lasting")
        present = self._decayed[0].copy()
        # Counted in integers, since single precision stops counting at 17 million.
        present.data = np.ones(present.nnz, dtype=np.int32)
        #: [a, b]: pairs with links in both; columns past `layers` are the reversed layers.
        self.together = (present.T @ present).toarray()[: self.layers].astype(np.float32)
        self._pairs = present.sum(axis=0).astype(np.float32)

    def towards(self, layer: int) -> list[Floats]:
        """For each entry of `contacts`, its decayed links weighted by what they say of `layer`."""
        confidence = self.together[layer] / (self._pairs + 10)
        confidence[layer] = 0
        return [matrix @ confidence**2 for matrix in self._decayed]

    def informativeness(self, layer: int) -> Floats:
        """For each layer, the cosine between its pairs and `layer`'s, the better way round."""
        cosine = self.together[layer] / np.sqrt((self._pairs[layer] + 1) * (self._pairs + 1))
        return np.asarray(cosine.reshape(2, -1).max(axis=0))


def transfer_at(cut: Cut) -> LayerTransfer:
    return cut.remember(("transfer",), lambda: LayerTransfer(cut))


def context_of(cut: Cut, layer: int) -> Context:
    order = np.argsort(-transfer_at(cut).informativeness(layer), kind="stable")
    others = [int(other) for other in order[order != layer][:NEIGHBOUR_LAYERS]]
    missing = NEIGHBOUR_LAYERS - len(others)
    signs = [int(cut.signs.sign[layer, other]) for other in others]
    return Context(layer, (*others, *[None] * missing), (*signs, *[0] * missing))
