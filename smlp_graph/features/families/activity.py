"""How much each of the two players sends and receives, with anyone."""

from itertools import product

import numpy as np

from smlp_graph.compute.arrays import Floats
from smlp_graph.features.family import Family, Feature, Pairs, Topic, View
from smlp_graph.state.rows import DIRECTIONS, MEASURES, Slot
from smlp_graph.state.summary import LayerSummary

_SLOTS = Slot.OWN, Slot.ALL
_IN_SUM = ("now", "latest", "fast", "lasting", "age", "new_fast")
_IN_FULL = (
    *_IN_SUM,
    *("slow", "last_weight", "partners", "new_slow", "broadcasts", "broadcast_age"),
)
#: The share of a player's links that were first meetings: which measure is divided by which.
_NOVELTY = {"fast": ("new_fast", "fast"), "ever": ("partners", "links")}


class _End:
    """The features of one end of the pair. `role` is the direction in which it would link."""

    def __init__(self, end: str, role: str) -> None:
        self._role = DIRECTIONS[role]
        topic = Topic(
            lambda about: about.formatter.activity(about.layer, about.ends[end == "target"])
        )
        self.features: list[Feature] = []
        places = []
        for slot, way in product(_SLOTS, DIRECTIONS):
            measures = _IN_FULL if (slot, way) == (Slot.OWN, role) else _IN_SUM
            for measure in measures:
                self.features.append(Feature(f"{end}.{slot}.{way}_{measure}", topic))
                places.append((slot, DIRECTIONS[way], MEASURES[measure]))
        self._places = tuple(np.array(places).T)
        self.features += [Feature(f"{end}.own.novelty_{k}", topic) for k in _NOVELTY]
        self.features.append(Feature(f"{end}.all.seniority", topic))

    def table(self, view: View) -> Floats:
        """[feature, row]."""
        own = view.totals[:, Slot.OWN, self._role]
        # Drawn towards a half where there are few links.
        novelty = [
            (own[:, MEASURES[first]] + 0.25) / (own[:, MEASURES[every]] + 0.5)
            for first, every in _NOVELTY.values()
        ]
        totals = np.moveaxis(view.totals, 0, -1)[self._places]
        # Since the start of the snapshot in which each was first seen.
        arrival = np.searchsorted(view.setting.known_after, view.rows.players, side="right")
        seniority = view.setting.now - arrival
        return np.ascontiguousarray(np.vstack([totals, *novelty, seniority], dtype=np.float32))


_SOURCE, _TARGET = _End("source", "out"), _End("target", "in")


class Activity(Family[Floats]):
    FEATURES = (*_SOURCE.features, *_TARGET.features)

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._targets = _TARGET.table(view)

    def as_sources(self, layer: LayerSummary) -> Floats:
        return _SOURCE.table(self.view)

    def fill(self, sources: Floats, pairs: Pairs, out: Floats) -> None:
        sources.take(pairs.source_rows, axis=1, out=out[: len(sources)], mode="clip")
        self._targets.take(pairs.target_rows, axis=1, out=out[len(sources) :], mode="clip")
