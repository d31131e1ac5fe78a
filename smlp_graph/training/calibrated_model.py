"""A trained ranker, with all that is needed to use it on later events."""

import io
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import expit

from smlp_graph.compute.archive import Contents, DamagedError, read_archive, write_archive
from smlp_graph.compute.arrays import Floats
from smlp_graph.errors import InputError
from smlp_graph.features import extractor as table
from smlp_graph.features.extractor import FeatureSet
from smlp_graph.graph.cycles import Cycle
from smlp_graph.graph.timeline import MAX_SNAPSHOTS, Timeline
from smlp_graph.models.bins import BINS, Bins
from smlp_graph.models.boosted_net import BoostedNet
from smlp_graph.models.net import Net, weight_shapes
from smlp_graph.models.trees import Trees

#: The version of the layout that `contents` gives.
FORMAT = 2
_OF_ANOTHER_RELEASE = "The model was made by another release, with other features."


class MisfitError(InputError):
    """A model cannot be used on this network, or by this release."""


@dataclass(frozen=True, eq=False)
class CalibratedModel:
    #: Names the events, seed and code that it came from: the same three give the same model.
    id: str
    #: The layers that it serves, each with the neighbours that its features look at.
    neighbours: dict[str, list[str]]
    ranker: BoostedNet
    #: The slope and shift that turn the ranker's log-odds into calibrated ones.
    calibration: tuple[float, float]
    #: The end of the last snapshot that it was trained on, and the snapshots' width.
    until: int
    width: str
    #: The span that it forecasts, where that is not one snapshot.
    horizon: str | None
    #: For the layers whose totals follow a cycle, its length.
    volume_cycles: dict[str, float]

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
            "ranker": {
                "edges": ranker.bins.edges,
                "nets": ranker.nets,
                "trees": ranker.trees,
                "prior": ranker.prior,
            },
        }

    @classmethod
    def of(cls, contents: Contents) -> "CalibratedModel":
        if contents.get("format") != FORMAT:
            raise MisfitError(_OF_ANOTHER_RELEASE)
        (cycles, properties), volume_cycles = contents["feature_set"], contents["paces"]
        chosen = FeatureSet(tuple(map(Cycle._make, cycles)), tuple(properties))
        lengths = [*(cycle.length for cycle in chosen.cycles), *volume_cycles.values()]
        if not all(2 <= length <= MAX_SNAPSHOTS for length in lengths):
            raise DamagedError("it has a cycle of an impossible length")
        if contents["features"] != {"version": table.VERSION, "names": chosen.names}:
            raise MisfitError(_OF_ANOTHER_RELEASE)
        stored = contents["ranker"]
        nets = tuple(map(Net._make, stored["nets"]))
        ranker = BoostedNet(
            Bins(stored["edges"]), nets, Trees(*stored["trees"]), stored["prior"], chosen
        )
        _check_shapes(ranker)
        slope, shift = contents["calibration"]
        trained_on = contents["until"], contents["width"], contents["horizon"], volume_cycles
        return cls(contents["id"], contents["neighbours"], ranker, (slope, shift), *trained_on)

    def to_bytes(self) -> bytes:
        write_archive(file := io.BytesIO(), self.contents(), compress=True)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "CalibratedModel":
        try:
            return cls.of(read_archive(io.BytesIO(data)))
        except (DamagedError, KeyError, TypeError, ValueError) as error:
            raise MisfitError(f"The model is damaged ({error}).") from error


#: By the name of the layer that each is used for.
Models = dict[str, CalibratedModel]


def _check_shapes(ranker: BoostedNet) -> None:
    """Compiled code does not check its indexes, and a model can come from anyone."""
    features = len(ranker.features.names)
    shapes = [(features, BINS), *weight_shapes(features)]
    expected = [(shape, np.float32) for shape in shapes]
    trees = ranker.trees
    blank = Trees.blank(*trees.value.shape)
    if (
        any((a.shape, a.dtype) != (b.shape, b.dtype) for a, b in zip(trees, blank, strict=True))
        or trees.feature.max() >= features
        or trees.splits.max() >= trees.value.shape[1]
        or ranker.bins.edges.shape != shapes[0]
        or not ranker.nets
        or any([(own.shape, own.dtype) for own in net] != expected for net in ranker.nets)
    ):
        raise DamagedError("its nets and trees do not fit together")
