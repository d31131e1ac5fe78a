"""The file of a saved forecaster.

It holds events rather than a state, so a late event can be taken in, and a release with other
features can still open it.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from smlp_graph.compute.archive import Contents, DamagedError, read_archive, write_archive
from smlp_graph.compute.validation import as_damage, require, typed, whole_number
from smlp_graph.config import Config
from smlp_graph.continuous.model import EventModel
from smlp_graph.errors import InputError
from smlp_graph.files.writers import replacing
from smlp_graph.forecast.method import Method
from smlp_graph.forecast.registry import method_named, voters_named
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.packing import (
    pack_attribute,
    pack_events,
    unpack_attribute,
    unpack_events,
    unpack_width,
)
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.timeline import LATEST, MAX_WIDTH, Timeline
from smlp_graph.training.calibrated_model import CalibratedModel, MisfitError, Models

#: Format 2 adds `fitted_at` and `event_models`.
FORMAT = 2
_SETTINGS = "window", "decay", "sign_rule", "seed", "thorough"
_LAST_START = LATEST + MAX_WIDTH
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
        "event_models": {
            model.id: model.event_model.contents() for model in models.values() if model.event_model
        },
        "model_of_layer": {layer: model.id for layer, model in models.items()},
        "fitted_at": saved.fitted_at,
    }
    with replacing(path) as partial:
        write_archive(partial, contents, compress=True)


def read_forecaster(path: Path) -> Saved:
    try:
        with path.open("rb") as file:
            contents = read_archive(file)
        if contents.get("kind") != _KIND:
            raise DamagedError("it holds something else")
        if (version := whole_number("format", contents.get("format"), 1, math.inf)) > FORMAT:
            raise InputError(
                f"{path} is a forecaster of format {version}, and this release reads up to "
                f"format {FORMAT}. Upgrade smlp-graph."
            )
        return _saved(contents)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except DamagedError as error:
        raise InputError(f"{path} is not a saved forecaster, or it is damaged: {error}.") from error


@as_damage()
def _saved(contents: Contents) -> Saved:
    events = unpack_events(contents["history"])
    require(events.ids.is_unique, "ids")
    attributes = {own.name: own for own in map(unpack_attribute, contents.get("traits", ()))}
    config = _config(contents, events.timeline, tuple(attributes))
    graph = replace(_graph(events, contents["start"], config), attributes=attributes)
    method, models = method_named(typed("method", contents["method"], str)), _models(contents)
    require(all(set(own.features.properties) <= {*attributes} for own in models.values()), "model")

    layers = typed("layers", contents["layers"], list[str] | None)
    require(layers or not method.needs_models, "layers")
    if (fitted_at := contents.get("fitted_at")) is not None:
        whole_number("time of fitting", fitted_at, graph.completed.start_of(1), _LAST_START)
    names = typed("names", contents.get("names", {}), dict[str, str])
    return Saved(graph, config, method, layers, models, fitted_at, names)


def _config(contents: Contents, timeline: Timeline, properties: tuple[str, ...]) -> Config:
    settings, horizon = contents["settings"], contents.get("horizon")
    voters = voters_named(typed("voters", settings["extra_voters"], list[str]))
    try:
        return Config(
            horizon=timeline.show_width(unpack_width(horizon)) if horizon else None,
            use_property=properties,
            seed=int(typed("seed", settings["seed"], int | float)),
            thorough=bool(settings.get("thorough")),
            window=int(typed("window", settings["window"], int | float)),
            decay=typed("decay", settings["decay"], int | float),
            sign_rule=typed("sign rule", settings["sign_rule"], str),
            voters=voters,
        )
    except InputError as error:
        raise DamagedError(str(error).rstrip(".")) from error


def _graph(events: EventStore, start: object, config: Config) -> TemporalGraph:
    first, last = events.extent
    cutoff = whole_number("start", start, last + 1, _LAST_START)
    try:
        events.timeline.span(first, cutoff - 1)
    except InputError as error:
        raise DamagedError("too many snapshots before its start") from error
    graph = TemporalGraph.of(events, config.limits, cutoff=cutoff)
    require(graph.known, "events")
    return graph


def _models(contents: Contents) -> Models:
    try:
        by_id = {name: CalibratedModel.of(each) for name, each in contents["models"].items()}
    except MisfitError:
        return {}
    for name, each in contents.get("event_models", {}).items():
        if not (event_model := EventModel.of(each, len(by_id[name].features.properties))):
            return {}
        by_id[name] = replace(by_id[name], event_model=event_model)
    models = {layer: by_id[name] for layer, name in contents["model_of_layer"].items()}
    require(all(layer in model.layers for layer, model in models.items()), "layers of a model")
    return models
