"""A fitted model, with all that is needed to use it on later events, and its stored form."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit

from smlp_graph.compute.archive import Contents, DamagedError, read_archive, write_archive
from smlp_graph.compute.arrays import Floats
from smlp_graph.compute.validation import as_damage, number, require, typed, whole_number
from smlp_graph.continuous.model import EventModel
from smlp_graph.errors import InputError
from smlp_graph.features.extractor import FeatureExtractor
from smlp_graph.features.feature_set import VERSION, FeatureSet
from smlp_graph.graph.cycles import Cycle
from smlp_graph.graph.timeline import EARLIEST, LATEST, MAX_SNAPSHOTS, MAX_WIDTH, Timeline
from smlp_graph.models.boosted_net import LARGEST_PARAMETER, BoostedNet
from smlp_graph.models.protocol import Model
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.rows import RELATED, RelatedLayers
from smlp_graph.training.split import Group, TemporalSplit

#: The version of the layout that `contents` gives.
FORMAT = 2
#: How that layout spells some pieces of the features' names.
_STORED_SPELLINGS = {
    "broadcast-broadcast": "told-told",
    "recent-recent": "lately-lately",
    "three_step.": "three.",
    "same_targets.": "alike.",
    "embedding.": "place.",
    "out_novelty": "novelty",
    "in_novelty": "novelty",
    "seasonal.": "rhythm.",
    ".volume": ".busy",
}


class MisfitError(InputError):
    """A model cannot be used on this network, or by this release."""


class OtherReleaseError(MisfitError):
    def __init__(self) -> None:
        super().__init__("The model was made by another release, with other features.")


@dataclass(frozen=True, eq=False)
class CalibratedModel:
    #: Names all that went into it: the same id means the same model.
    id: str
    #: The layers that it serves, each with the related ones that its features look at.
    layers: dict[str, list[str]]
    features: FeatureSet
    model: Model
    #: The slope and shift that turn the model's log-odds into calibrated ones.
    calibration: tuple[float, float]
    #: The end of the last snapshot that it was trained on, and the snapshots' width.
    until: int
    width: str
    #: The span that it forecasts, where that is not one snapshot.
    horizon: str | None
    #: For the layers whose totals follow a cycle, its length.
    volume_cycles: dict[str, float]
    #: For newcomers, and for forecasts that start within a snapshot. It is trained when needed.
    event_model: EventModel | None = None

    @classmethod
    def trained_on(
        cls,
        split: TemporalSplit,
        model_id: str,
        related: Sequence[RelatedLayers],
        model: Model,
        calibration: tuple[float, float],
    ) -> "CalibratedModel":
        multiplex, names = split.multiplex, split.multiplex.layers
        layers = {names[own.layer]: [names[other] for other in own.others] for own in related}
        cycles = zip(names, split.volume_cycles, strict=True)
        seasonal = {name: length for name, length in cycles if length and name in layers}
        until, width = multiplex.start_of(multiplex.snapshots), multiplex.timeline.show_width()
        fitted = split.features, model, calibration
        return cls(model_id, layers, *fitted, until, width, split.config.horizon, seasonal)

    def suits(self, split: TemporalSplit, group: Group) -> bool:
        """Whether it has the layers and properties that training on the split would give it."""
        names = split.multiplex.layers
        return (
            self.layers.keys() == {names[layer] for layer in group}
            and all(set(others) <= set(names) for others in self.layers.values())
            and self.features.properties == tuple(split.graph.attributes)
        )

    def extractor(self, state: CutoffState, layer: int, names: Sequence[str]) -> FeatureExtractor:
        """Of the features that the model reads in one layer. `names` are those of all layers."""
        for gone in sorted(set(self.layers[names[layer]]) - set(names)):
            raise MisfitError(f"The model needs the layer {gone!r}, which has no events.")
        others = tuple(map(names.index, self.layers[names[layer]]))
        return FeatureExtractor(state, RelatedLayers(layer, others), self.features)

    def probabilities(self, log_odds: Floats) -> Floats:
        slope, shift = self.calibration
        return np.asarray(expit(slope * log_odds + shift))

    def scores_of(self, calibrated: Floats) -> Floats:
        """The log-odds that `probabilities` turns into these calibrated ones."""
        slope, shift = self.calibration
        return (calibrated - shift) / slope

    def age(self, timeline: Timeline, start: int) -> int:
        """How many snapshots have ended between its training and a forecast from `start`."""
        return max(timeline.index(start) - timeline.index(self.until), 0)

    def contents(self) -> Contents:
        assert isinstance(self.model, BoostedNet)
        plain = "id", "calibration", "until", "width", "horizon"
        return {name: getattr(self, name) for name in plain} | {
            "format": FORMAT,
            "features": _stored_features(self.features),
            "feature_set": (self.features.cycles, self.features.properties),
            "neighbours": self.layers,
            "ranker": self.model.contents(),
            "paces": self.volume_cycles,
        }

    @classmethod
    @as_damage()
    def of(cls, contents: Contents) -> "CalibratedModel":
        if contents.get("format") != FORMAT:
            raise OtherReleaseError
        cycles, properties = contents["feature_set"]
        features = FeatureSet(
            tuple(Cycle(typed("cycle", name, str), _cycle_length(own)) for name, own in cycles),
            tuple(typed("properties", properties, list[str])),
        )
        if contents["features"] != _stored_features(features):
            raise OtherReleaseError
        layers = typed("layers of a model", contents["neighbours"], dict[str, list[str]])
        for layer, others in layers.items():
            require(len({layer, *others}) - 1 == len(others) <= len(RELATED), "layers of a model")
        slope, shift = (
            number("calibration", own, -LARGEST_PARAMETER, LARGEST_PARAMETER)
            for own in contents["calibration"]
        )
        return cls(
            typed("id of a model", contents["id"], str),
            layers,
            features,
            BoostedNet.of(contents["ranker"], len(features.names)),
            (slope, shift),
            whole_number("end of training", contents["until"], EARLIEST, LATEST + MAX_WIDTH),
            typed("width", contents["width"], str),
            typed("horizon", contents["horizon"], str | None),
            {layer: _cycle_length(own) for layer, own in contents["paces"].items()},
        )

    def to_bytes(self) -> bytes:
        write_archive(file := io.BytesIO(), self.contents(), compress=True)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "CalibratedModel":
        try:
            require(isinstance(data, bytes | bytearray), "data")
            return cls.of(read_archive(io.BytesIO(data)))
        except DamagedError as error:
            raise MisfitError(f"The model is damaged ({error}).") from error


#: By the name of the layer that each is used for.
Models = dict[str, CalibratedModel]


def _cycle_length(value: object) -> Any:
    return number("length of a cycle", value, 2, MAX_SNAPSHOTS)


def _stored_features(features: FeatureSet) -> Contents:
    names = features.names
    for ours, stored in _STORED_SPELLINGS.items():
        names = [own if own.startswith("property.") else own.replace(ours, stored) for own in names]
    return {"version": VERSION, "names": names}
