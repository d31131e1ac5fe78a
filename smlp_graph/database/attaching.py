"""Checks that a graph of the user's own can be analysed in place."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from smlp_graph.database.catalog import LayerRecord
from smlp_graph.database.client import Database, RefusedError
from smlp_graph.database.cypher import RESERVED_TYPES, internal, quoted
from smlp_graph.database.mapping import Mapping
from smlp_graph.database.reading import read_labels
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.graph.names import layer_name

_NUMBERS = {"INTEGER", "FLOAT"}
_MOMENTS = {"ZONED DATETIME", "LOCAL DATETIME", "DATE"}
_ISO = r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d(:?\d\d)?)?(\[.+\])?)?"


def attached_layers(
    database: Database, mapping: Mapping, types: Sequence[str]
) -> dict[str, LayerRecord]:
    """A layer for each of `types`, or for every type among the players if none is given."""
    labels = [row[0] for row in database.read("CALL db.labels()")]
    for missing in (own.name for own in mapping.labels if own.name not in labels):
        raise unknown_name("node label", missing, labels)
    present = database.read(internal("read_types", **mapping.fragments()))[0]["types"]
    usable = sorted(set(present) - set(RESERVED_TYPES))
    layers: dict[str, LayerRecord] = {}
    for kind in dict.fromkeys(types or usable):
        if kind not in usable:
            raise unknown_name(
                f"type of relationship between {mapping.shown_labels} nodes", kind, usable
            )
        if (name := layer_name(kind)) in layers:
            raise InputError(
                f"The types {layers[name].type!r} and {kind!r} would be one layer. Pick with "
                "--type."
            )
        layers[name] = LayerRecord(name, kind)
    if not layers:
        raise InputError(f"There are no relationships between {mapping.shown_labels} nodes.")
    return layers


def with_distinct_ids(database: Database, mapping: Mapping) -> Mapping:
    """A label that shares ids with an earlier one gets its name before them."""
    ids, more = read_labels(database, mapping), []
    earlier = set(ids.get(mapping.label, ()))
    for label in mapping.more_labels:
        own = ids.get(label.name, ())
        more.append(label._replace(prefix=f"{label.name.lower()}:" * (not earlier.isdisjoint(own))))
        earlier.update(own)
    return replace(mapping, more_labels=tuple(more))


def check_zone(database: Database, zone: str) -> None:
    """The server reads the times that name no zone, and Java lacks some of Python's zones."""
    try:
        database.read("RETURN toString(datetime({timezone: $zone}))", zone=zone)
    except RefusedError as error:
        raise InputError(
            f"Neo4j does not know --timezone {zone!r}. Give a place, such as America/New_York, "
            "or a fixed offset, such as Etc/GMT+5 for five hours behind UTC."
        ) from error


def surveyed(
    database: Database, mapping: Mapping, layers: dict[str, LayerRecord]
) -> tuple[Mapping, float | None]:
    """The mapping with the kind of its temporal times, or else the latest of its numeric ones."""
    time_types: set[str] = set()
    latest: list[Any] = []
    for layer in layers.values():
        row = database.read(
            internal("survey_attached", type=quoted(layer.type), **mapping.fragments()),
            iso=_ISO,
        )[0]
        if not row["events"]:
            raise InputError(
                f"No :{layer.type} joins two {mapping.shown_labels} nodes that have "
                f"{mapping.id_property!r}. Check --id."
            )
        times, weights = (
            {kind.removesuffix(" NOT NULL") for kind in row[k]}
            for k in ("time_types", "weight_types")
        )
        if mapping.time_property and "NULL" in times:
            raise InputError(
                f"Some :{layer.type} relationships have no {mapping.time_property!r}. Check "
                "--time and --type."
            )
        if not weights <= {*_NUMBERS, "NULL"} or (row["lightest"] or 0) < 0:
            raise InputError(
                f"The {mapping.weight_property!r} of :{layer.type} must be a number, 0 or more."
            )
        if row["not_iso"] is not None:
            raise InputError(
                f"--time {mapping.time_property} holds string values that are not ISO 8601, such "
                f"as {row['not_iso'][:80]!r}."
            )
        time_types |= times
        latest.append(row["latest"])
    if not mapping.time_property:
        return mapping, None
    if time_types <= _NUMBERS:
        return mapping, max(latest)
    if not time_types <= {*_MOMENTS, "STRING"}:
        raise InputError(
            f"--time {mapping.time_property} holds {' and '.join(sorted(time_types)).lower()} "
            "values. "
            "It must hold numbers throughout, or dates, datetimes and ISO text throughout."
        )
    if "STRING" in time_types:
        return replace(mapping, time_kind="text"), None
    return replace(
        mapping, time_kind="datetime" if time_types == {"ZONED DATETIME"} else "local"
    ), None
