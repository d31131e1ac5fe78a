"""A trained ranker, with all that is needed to use it on later events."""

import io
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import expit

from smlp_graph.compute.archive import Contents, DamagedError, read_archive, write_archive
from smlp_graph.compute.arrays import Floats, Unsigned
from smlp_graph.errors import InputError
from smlp_graph.learned.bins import Bins
from smlp_graph.learned.features import table
from smlp_graph.learned.features.table import FeatureSet, FeatureTable
from smlp_graph.learned.trees import Trees
from smlp_graph.network.cycles import Cycle
from smlp_graph.network.timeline import MAX_SNAPSHOTS, Timeline

#: The version of the layout that `contents` gives.
FORMAT = 1


class MisfitError(InputError):
    """A model cannot be used on this network, or by this release."""


@dataclass(frozen=True, eq=False)
class Ranker:
    bins: Bins
    trees: Trees
    #: The log-odds of a link before any tree.
    prior: float
    features: FeatureSet

    def log_odds(self, features: FeatureTable) -> Floats:
        parts = features.in_parts(lambda matrix, _: self.of_matrix(matrix))
        return self.prior + np.concatenate([np.zeros(0), *parts])

    def of_matrix(self, matrix: Floats) -> Floats:
        """The trees' sum, without the prior."""
        return self.trees.predict(self.bins.of(matrix))


@dataclass(frozen=True, eq=False)
class Model:
    #: Names the events, seed and code that it came from: the same three give the same model.
    id: str
    #: The layers that it serves, each with the neighbours that its features look at.
    neighbours: dict[str, list[str]]
    ranker: Ranker
    #: The slope and shift that turn the ranker's log-odds into calibrated ones.
    calibration: tuple[float, float]
    #: The end of the last snapshot that it was trained on, and the snapshots' width.
    until: int
    width: str
    #: The span that it forecasts, where that is not one snapshot.
    horizon: str | None
    #: For the layers whose totals follow a cycle, its length.
    paces: dict[str, float]

    def probabilities(self, log_odds: Floats) -> Floats:
        slope, shift = self.calibration
        return np.asarray(expit(slope * log_odds + shift))

    def age(self, timeline: Timeline, start: int) -> int:
        """How many snapshots have ended between its training and a forecast from `start`."""
        return max(timeline.index(start) - timeline.index(self.until), 0)

    def contents(self) -> Contents:
        ranker = self.ranker
        return vars(self) | {
            "format": FORMAT,
            "features": {"version": table.VERSION, "names": ranker.features.names},
            "feature_set": astuple(ranker.features),
            "ranker": {"edges": ranker.bins.edges, "trees": ranker.trees, "prior": ranker.prior},
        }

    @classmethod
    def of(cls, contents: Contents) -> "Model":
        cycles, has_long_paths, properties = contents.get("feature_set", ((), False, ()))
        chosen = FeatureSet(tuple(map(Cycle._make, cycles)), has_long_paths, tuple(properties))
        paces = contents.get("paces", {})
        lengths = [*(cycle.length for cycle in chosen.cycles), *paces.values()]
        if not all(2 <= length <= MAX_SNAPSHOTS for length in lengths):
            raise DamagedError("it has a cycle of an impossible length")
        features = {"version": table.VERSION, "names": chosen.names}
        if (contents.get("format"), contents.get("features")) != (FORMAT, features):
            raise MisfitError("The model was made by another release, with other features.")
        stored = contents["ranker"]
        ranker = Ranker(Bins(stored["edges"]), Trees(*stored["trees"]), stored["prior"], chosen)
        _check_bounds(ranker.bins.edges, ranker.trees, len(chosen.names))
        slope, shift = contents["calibration"]
        trained_on = contents["until"], contents["width"], contents.get("horizon"), paces
        return cls(contents["id"], contents["neighbours"], ranker, (slope, shift), *trained_on)

    def to_bytes(self) -> bytes:
        write_archive(file := io.BytesIO(), self.contents(), compress=True)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Model":
        try:
            return cls.of(read_archive(io.BytesIO(data)))
        except (DamagedError, KeyError, TypeError, ValueError) as error:
            raise MisfitError(f"The model is damaged ({error}).") from error


#: By the name of the layer that each is used for.
Models = dict[str, Model]


def _check_bounds(edges: Unsigned, trees: Trees, features: int) -> None:
    """Compiled code does not check its indexes, and a model can come from anyone."""
    count, leaves = trees.value.shape
    blank = Trees.blank(count, leaves)
    if (
        any((a.shape, a.dtype) != (b.shape, b.dtype) for a, b in zip(trees, blank, strict=True))
        or len(edges) != features
        or trees.feature.max() >= len(edges)
        or trees.splits.max() >= leaves
    ):
        raise DamagedError("its trees do not fit together")
