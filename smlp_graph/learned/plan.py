"""What there is to learn from, and which layers share a model."""

import numpy as np

from smlp_graph.compute.arrays import Ints
from smlp_graph.network.multiplex import Links, Multiplex

_FEWEST_POSITIVES = 50
# A layer gets its own model only among a few, so that many layers cost one training.
_MOST_LAYERS_WITH_OWN_MODELS = 4
_POSITIVES_FOR_OWN_MODEL = 5_000

#: Layers that share a model.
Group = tuple[int, ...]


class Plan:
    def __init__(self, history: Multiplex) -> None:
        self.history = history
        #: Each layer's links for which both players, and the layer, were known a snapshot before.
        self.forecastable = [_forecastable(history, layer) for layer in range(len(history.layers))]
        counts = np.array(
            [np.bincount(own.snapshot, minlength=history.snapshots) for own in self.forecastable]
        )
        #: The latest snapshot with something to forecast. It calibrates, and is never fitted on.
        self.held_out = int(np.flatnonzero(counts.sum(axis=0)).max(initial=0))
        #: [layer, snapshot before that]: how many links could have been forecast.
        self.positives: Ints = counts[:, : self.held_out]

    def why_untrainable(self) -> str | None:
        if (positives := self.positives.sum()) >= _FEWEST_POSITIVES:
            return None
        return (
            f"training needs at least 3 snapshots and {_FEWEST_POSITIVES} links between returning "
            f"players before the last one; here there are {self.history.snapshots} and {positives}"
        )

    def group_of(self, layer: int) -> Group:
        layers, positives = len(self.history.layers), self.positives[layer].sum()
        if layers <= _MOST_LAYERS_WITH_OWN_MODELS and positives >= _POSITIVES_FOR_OWN_MODEL:
            return (layer,)
        return tuple(range(layers))


def _forecastable(history: Multiplex, layer: int) -> Links:
    links, arrival = history.links[layer], history.player_arrival
    latest = np.maximum(arrival[links.source], arrival[links.target])
    return links[np.maximum(latest, history.layer_arrival[layer]) < links.snapshot]
