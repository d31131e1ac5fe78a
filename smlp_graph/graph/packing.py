"""Networks as the plain values and arrays that an archive holds. Unpacking checks them."""

import sys
from dataclasses import asdict
from typing import get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import pyarrow as pa

from smlp_graph.compute.archive import Contents, DamagedError
from smlp_graph.compute.arrays import Ints
from smlp_graph.compute.validation import (
    array,
    as_damage,
    is_ascending,
    require,
    typed,
    whole_number,
)
from smlp_graph.config import Limits
from smlp_graph.graph.attributes import ALWAYS, NodeAttribute
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.events import MAX_LAYERS, Events
from smlp_graph.graph.links import Links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.schema import ANY, GraphSchema
from smlp_graph.graph.storage.local import LocalEdges
from smlp_graph.graph.texts import arrow_texts
from smlp_graph.graph.timeline import (
    DAY,
    EARLIEST,
    LATEST,
    MAX_SNAPSHOTS,
    MAX_WIDTH,
    SECOND,
    Clock,
    Timeline,
    Width,
)

_LARGEST_FLOAT = sys.float_info.max


def pack_events(store: EventStore) -> Contents:
    hostile = store.declared_hostile
    return {
        "ids": _pack_texts(store.ids),
        "layers": {name: events._asdict() for name, events in store.by_layer().items()},
        "timeline": asdict(store.timeline),
        "declared_hostile": None if hostile is None else sorted(hostile),
        "nature": asdict(store.schema),
        "given_kinds": store.given_kinds and pack_attribute(store.given_kinds),
    }


@as_damage()
def unpack_events(contents: Contents) -> EventStore:
    ids, timeline = _unpack_texts(contents["ids"]), _unpack_timeline(contents["timeline"])
    names = typed("names of layers", list(contents["layers"]), list[str])
    require(0 < len(names) <= MAX_LAYERS, "number of layers")
    hostile = typed("hostile layers", contents["declared_hostile"], list[str] | None)
    return EventStore(
        ids,
        [{name: _unpack_layer(contents["layers"][name], len(ids)) for name in names}],
        timeline,
        None if hostile is None else frozenset(hostile),
        _unpack_schema(contents.get("nature")),
        unpack_attribute(kinds) if (kinds := contents.get("given_kinds")) else None,
    )


def unpack_width(contents: Contents) -> Width:
    width = Width(*(whole_number("width", contents[n], 0, MAX_WIDTH) for n in asdict(Width())))
    has_one_unit = bool(width.microseconds) != bool(width.months)
    require(has_one_unit and width.about <= MAX_WIDTH and not width.about % SECOND, "width")
    return width


def pack_attribute(attribute: NodeAttribute) -> Contents:
    return {"name": attribute.name, "by_id": attribute.by_id}


@as_damage()
def unpack_attribute(contents: Contents) -> NodeAttribute:
    by_id = {
        player: [(whole_number("time of a property", t, ALWAYS, LATEST), v) for t, v in own]
        for player, own in contents["by_id"].items()
    }
    require(all(by_id.values()), "property")
    values = [value for own in by_id.values() for _, value in own]
    require(all(abs(v) <= _LARGEST_FLOAT for v in values if isinstance(v, int)), "property")
    typed("property", [*by_id, *map(str, values)], list[str])
    return NodeAttribute(typed("name of a property", contents["name"], str), by_id)


def pack_multiplex(multiplex: Multiplex) -> Contents:
    """Without what its `EventStore` holds."""
    layers = range(len(multiplex.layers))
    plain = "layers", "snapshots", "offset", "player_arrival", "layer_arrival"
    return {name: getattr(multiplex, name) for name in plain} | {
        "players": _pack_texts(multiplex.players),
        "edges": [vars(multiplex.during(n, 0, multiplex.snapshots)) for n in layers],
    }


@as_damage()
def unpack_multiplex(contents: Contents, store: EventStore, limits: Limits) -> Multiplex:
    players, layers = _unpack_texts(contents["players"]), tuple(contents["layers"])
    snapshots = whole_number("number of snapshots", contents["snapshots"], 1, MAX_SNAPSHOTS)
    arrival = array("arrivals", contents["player_arrival"], np.int32, (len(players),), 0)
    began = array("arrivals", contents["layer_arrival"], np.int64, (len(layers),), 0, snapshots - 1)
    require(is_ascending(arrival) and is_ascending(began), "order of arrivals")
    links = tuple(_unpack_links(columns, arrival, snapshots) for columns in contents["edges"])
    require(len(links) == len(layers), "number of layers")
    return Multiplex(
        players=players,
        layers=layers,
        edges=LocalEdges(links, limits),
        snapshots=snapshots,
        timeline=store.timeline,
        offset=whole_number("offset", contents["offset"], -MAX_SNAPSHOTS, 0),
        player_arrival=arrival,
        layer_arrival=began,
        declared_hostile=store.declared_hostile,
        schema=store.schema,
        given_kinds=store.given_kinds,
    )


def _unpack_layer(columns: Contents, players: int) -> Events:
    shape, any_integers = (len(columns["time"]),), (np.int32, np.int64)
    return Events(
        array("players of events", columns["source"], any_integers, shape, 0, players - 1),
        array("players of events", columns["target"], any_integers, shape, 0, players - 1),
        array("times of events", columns["time"], np.int64, shape, EARLIEST, LATEST),
        array("weights of events", columns["weight"], np.float64, shape, 0, _LARGEST_FLOAT),
        array("counts of events", columns["rows"], np.int64, shape, 0),
    )


def _unpack_links(columns: Contents, arrival: Ints, snapshots: int) -> Links:
    shape, last_player = (len(columns["snapshot"]),), len(arrival) - 1
    links = Links(
        array("snapshots of links", columns["snapshot"], np.int32, shape, 0, snapshots - 1),
        array("players of links", columns["source"], np.int32, shape, 0, last_player),
        array("players of links", columns["target"], np.int32, shape, 0, last_player),
        array("weights of links", columns["weight"], np.float64, shape, 0),
        array("counts of links", columns["events"], np.int64, shape, 0),
        array("times of links", columns["lateness"], np.float32, shape, 0, 1),
        array("times of links", columns["earliness"], np.float32, shape, 0, 1),
        array("directions of links", columns["is_reversed"], bool, shape),
    )
    steps = np.diff(links.snapshot)
    require(((steps > 0) | ((steps == 0) & (np.diff(links.keys()) > 0))).all(), "order of links")
    # An earlier graph has only the players who had arrived by then.
    require((arrival[np.maximum(links.source, links.target)] <= links.snapshot).all(), "arrivals")
    return links


def _unpack_timeline(contents: Contents) -> Timeline:
    require(contents["clock"] in get_args(Clock), "clock")
    if (zone := typed("time zone", contents.get("zone"), str | None)) is not None:
        try:
            ZoneInfo(zone)
        except (ZoneInfoNotFoundError, ValueError, OSError) as error:
            raise DamagedError(f"unknown time zone {zone!r}") from error
    origin = whole_number("origin", contents["origin"], EARLIEST - 365 * DAY, LATEST)
    return Timeline(origin, unpack_width(contents["width"]), contents["clock"], zone)


def _unpack_schema(contents: Contents | None) -> GraphSchema:
    schema = GraphSchema.of(contents)
    typed("directions", schema.is_directed, dict[str, bool])
    typed("kinds", schema.kinds, dict[str, list[str]])
    require(all(len(own) == 2 or own == [ANY] for own in schema.kinds.values()), "kinds")
    typed("kinds", schema.prefixed, list[str])
    typed("kinds", schema.kind_property, str | None)
    typed("negative layers", schema.negative_layers, list[str])
    return schema


def _pack_texts(texts: pd.Index) -> Contents:
    arrow = arrow_texts(texts)
    _, offsets, data = arrow.buffers()
    bounds = np.frombuffer(offsets, np.int64)[arrow.offset : arrow.offset + len(arrow) + 1]
    utf8 = np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]
    return {"bounds": bounds - bounds[0], "utf8": utf8}


def _unpack_texts(contents: Contents) -> pd.Index:
    utf8 = array("ids", contents["utf8"], np.uint8, (len(contents["utf8"]),))
    bounds = array("ids", contents["bounds"], np.int64, (len(contents["bounds"]),), 0, len(utf8))
    require(len(bounds), "ids")
    texts = pa.LargeStringArray.from_buffers(len(bounds) - 1, *map(pa.py_buffer, (bounds, utf8)))
    texts.validate(full=True)
    return pd.Index(pd.array(texts, dtype="string[pyarrow]"))
