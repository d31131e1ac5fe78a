"""Networks as the plain values and arrays that an archive holds."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pyarrow as pa

from smlp_graph.compute.archive import Contents
from smlp_graph.config import Limits
from smlp_graph.graph.attributes import NodeAttribute
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.events import Events
from smlp_graph.graph.links import Links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.schema import GraphSchema
from smlp_graph.graph.storage.local import LocalEdges
from smlp_graph.graph.texts import arrow_texts
from smlp_graph.graph.timeline import Timeline, Width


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


def unpack_events(contents: Contents) -> EventStore:
    timeline, hostile = contents["timeline"], contents["declared_hostile"]
    return EventStore(
        _unpack_texts(contents["ids"]),
        [{name: Events(**columns) for name, columns in contents["layers"].items()}],
        Timeline(**timeline | {"width": Width(**timeline["width"])}),
        None if hostile is None else frozenset(hostile),
        GraphSchema.of(contents.get("nature")),
        unpack_attribute(kinds) if (kinds := contents.get("given_kinds")) else None,
    )


def pack_attribute(attribute: NodeAttribute) -> Contents:
    return {"name": attribute.name, "by_id": attribute.by_id}


def unpack_attribute(contents: Contents) -> NodeAttribute:
    by_id = {player: [(t, v) for t, v in own] for player, own in contents["by_id"].items()}
    return NodeAttribute(contents["name"], by_id)


def pack_multiplex(multiplex: Multiplex) -> Contents:
    """Without what its `EventStore` holds."""
    layers = range(len(multiplex.layers))
    plain = "layers", "snapshots", "offset", "player_arrival", "layer_arrival"
    return {name: getattr(multiplex, name) for name in plain} | {
        "players": _pack_texts(multiplex.players),
        "edges": [vars(multiplex.during(n, 0, multiplex.snapshots)) for n in layers],
    }


def unpack_multiplex(contents: Contents, store: EventStore, limits: Limits) -> Multiplex:
    rebuilt = {
        "players": _unpack_texts(contents["players"]),
        "layers": tuple(contents["layers"]),
        "edges": LocalEdges(tuple(Links(**columns) for columns in contents["edges"]), limits),
        "timeline": store.timeline,
        "declared_hostile": store.declared_hostile,
        "schema": store.schema,
        "given_kinds": store.given_kinds,
    }
    return Multiplex(**contents | rebuilt)


def _pack_texts(texts: pd.Index) -> Contents:
    array = arrow_texts(texts)
    _, offsets, data = array.buffers()
    bounds = np.frombuffer(offsets, np.int64)[array.offset : array.offset + len(array) + 1]
    utf8 = np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]]
    return {"bounds": bounds - bounds[0], "utf8": utf8}


def _unpack_texts(contents: Contents) -> pd.Index:
    buffers = (pa.py_buffer(contents[name]) for name in ("bounds", "utf8"))
    array = pa.LargeStringArray.from_buffers(len(contents["bounds"]) - 1, *buffers)
    array.validate(full=True)
    return pd.Index(pd.array(array, dtype="string[pyarrow]"))
