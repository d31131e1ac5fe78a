"""The file of a saved forecaster.

It holds events rather than a state, so a late event can be taken in, and a release with other
features can still open it.
"""

from pathlib import Path
from typing import NamedTuple

from smlp_graph.compute.archive import Contents, DamagedError, read_archive, write_archive
from smlp_graph.config import Settings
from smlp_graph.errors import InputError
from smlp_graph.files.writers import replacing
from smlp_graph.forecast.method import Method
from smlp_graph.forecast.registry import method_named, voters_named
from smlp_graph.graph.attributes import NodeAttribute
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.packing import pack_attribute, pack_history, unpack_attribute, unpack_history
from smlp_graph.graph.timeline import Width
from smlp_graph.training.calibrated_model import CalibratedModel, MisfitError, Models

FORMAT = 1
_KIND = "smlp-graph forecaster"


class Saved(NamedTuple):
    history: EventStore
    start: int
    method: Method
    settings: Settings
    layers: list[str] | None
    #: None if they were made for other features than this release has.
    models: Models | None
    horizon: Width | None
    attributes: dict[str, NodeAttribute]
    #: Of the players who have one, by id.
    names: dict[str, str]


def write_forecaster(path: Path, saved: Saved) -> None:
    models = saved.models or {}
    contents = {
        "kind": _KIND,
        "format": FORMAT,
        "history": pack_history(saved.history),
        "start": saved.start,
        "horizon": saved.horizon and vars(saved.horizon),
        "traits": list(map(pack_attribute, saved.attributes.values())),
        "names": saved.names,
        "method": saved.method.name,
        "settings": vars(saved.settings) | {"extra_voters": list(saved.settings.extra_voters)},
        "layers": saved.layers,
        "models": {model.id: model.contents() for model in models.values()},
        "model_of_layer": {layer: model.id for layer, model in models.items()},
    }
    with replacing(path) as partial:
        write_archive(partial, contents, compress=True)


def read_forecaster(path: Path) -> Saved:
    try:
        with path.open("rb") as file:
            contents = read_archive(file)
        if contents["kind"] != _KIND:
            raise DamagedError(contents["kind"])
        if contents["format"] != FORMAT:
            raise InputError(
                f"{path} is a forecaster of format {contents['format']}, and this release reads "
                f"format {FORMAT}. Upgrade smlp-graph."
            )
        settings = contents["settings"]
        return Saved(
            unpack_history(contents["history"]),
            contents["start"],
            method_named(contents["method"]),
            Settings(**settings | {"extra_voters": voters_named(settings["extra_voters"])}),
            contents["layers"],
            _models(contents),
            Width(**horizon) if (horizon := contents.get("horizon")) else None,
            {own["name"]: unpack_attribute(own) for own in contents.get("traits", ())},
            contents.get("names", {}),
        )
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (DamagedError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a saved forecaster, or it is damaged.") from error


def _models(contents: Contents) -> Models | None:
    try:
        by_id = {name: CalibratedModel.of(each) for name, each in contents["models"].items()}
    except MisfitError:
        return None
    return {layer: by_id[name] for layer, name in contents["model_of_layer"].items()}
