"""The file of a saved forecaster.

It holds events rather than a state, so a late event can be taken in, and a release with other
features can still open it.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from smlp_graph.compute.archive import Contents, DamagedError, read_archive, write_archive
from smlp_graph.config import Config
from smlp_graph.errors import InputError
from smlp_graph.files.writers import replacing
from smlp_graph.forecast.method import Method
from smlp_graph.forecast.registry import method_named, voters_named
from smlp_graph.graph.packing import pack_attribute, pack_events, unpack_attribute, unpack_events
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.timeline import Width
from smlp_graph.training.calibrated_model import CalibratedModel, MisfitError, Models

#: Format 2 adds `fitted_at`.
FORMAT = 2
_SETTINGS = "window", "decay", "sign_rule", "seed", "thorough"
_KIND = "smlp-graph forecaster"


class Saved(NamedTuple):
    graph: TemporalGraph
    config: Config
    method: Method
    layers: list[str] | None
    #: Empty if they cannot be stored, or were made for other features than this release has.
    models: Models
    #: The cutoff at which models that cannot be stored were fitted.
    fitted_at: int | None
    #: Of the players who have one, by id.
    names: dict[str, str]


def write_forecaster(path: Path, saved: Saved) -> None:
    graph, config, models = saved.graph, saved.config, saved.models
    settings = {name: getattr(config, name) for name in _SETTINGS}
    contents = {
        "kind": _KIND,
        "format": FORMAT,
        "history": pack_events(graph.events),
        "start": graph.cutoff,
        "horizon": config.horizon and vars(graph.timeline.width_of(config.horizon)),
        "traits": list(map(pack_attribute, graph.attributes.values())),
        "names": saved.names,
        "method": saved.method.name,
        "settings": settings | {"extra_voters": list(dict(config.voters))},
        "layers": saved.layers,
        "models": {model.id: model.contents() for model in models.values()},
        "model_of_layer": {layer: model.id for layer, model in models.items()},
        "fitted_at": saved.fitted_at,
    }
    with replacing(path) as partial:
        write_archive(partial, contents, compress=True)


def read_forecaster(path: Path) -> Saved:
    try:
        with path.open("rb") as file:
            contents = read_archive(file)
        if contents["kind"] != _KIND:
            raise DamagedError(contents["kind"])
        if contents["format"] not in range(1, FORMAT + 1):
            raise InputError(
                f"{path} is a forecaster of format {contents['format']}, and this release reads "
                f"up to format {FORMAT}. Upgrade smlp-graph."
            )
        return _saved(contents)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (DamagedError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a saved forecaster, or it is damaged.") from error


def _saved(contents: Contents) -> Saved:
    events, settings = unpack_events(contents["history"]), contents["settings"]
    attributes = {own["name"]: unpack_attribute(own) for own in contents.get("traits", ())}
    horizon = contents.get("horizon")
    config = Config(
        horizon=events.timeline.show_width(Width(**horizon)) if horizon else None,
        use_property=tuple(attributes),
        voters=voters_named(settings["extra_voters"]),
        **{name: settings[name] for name in _SETTINGS if name in settings},
    )
    graph = TemporalGraph.of(events, config.limits, cutoff=contents["start"])
    fitted = contents["layers"], _models(contents), contents.get("fitted_at")
    method, names = method_named(contents["method"]), contents.get("names", {})
    return Saved(replace(graph, attributes=attributes), config, method, *fitted, names)


def _models(contents: Contents) -> Models:
    try:
        by_id = {name: CalibratedModel.of(each) for name, each in contents["models"].items()}
    except MisfitError:
        return {}
    return {layer: by_id[name] for layer, name in contents["model_of_layer"].items()}
