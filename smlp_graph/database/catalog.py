"""What is stored about each network and its layers."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from smlp_graph.database.client import Database, RefusedError
from smlp_graph.database.cypher import internal
from smlp_graph.database.mapping import Mapping
from smlp_graph.errors import DatabaseError, InputError, unknown_name
from smlp_graph.feedback import step
from smlp_graph.network.names import layer_name
from smlp_graph.network.timeline import Timeline, Width, from_datetime, to_datetime

SCHEMA_VERSION = 2
_READABLE_VERSIONS = (1, 2)


@dataclass
class LayerRecord:
    name: str
    type: str
    events: int = 0
    players: int = 0
    #: The times of its first and last events.
    first: int | None = None
    last: int | None = None
    #: None until signs have been found.
    hostile: bool | None = None


@dataclass
class NetworkRecord:
    name: str
    timeline: Timeline
    layers: dict[str, LayerRecord] = field(default_factory=dict)
    players: int = 0
    declared_hostile: frozenset[str] | None = None
    #: None unless the graph is the user's own.
    attached: Mapping | None = None
    #: The loads that were started and have not finished, each as a digest and a description.
    unfinished: dict[str, str] = field(default_factory=dict)
    is_generated: bool = False
    schema_version: int = SCHEMA_VERSION
    #: Names the last load, and when it last wrote.
    last_load: str = ""

    @property
    def revision(self) -> str:
        """Changes with every load, and with anything else that changes how events are read."""
        hostile = None if self.declared_hostile is None else sorted(self.declared_hostile)
        types = [(layer.name, layer.type) for layer in self.layers.values()]
        return repr((self.last_load, self.unfinished, self.timeline, hostile, self.attached, types))

    @property
    def mapping(self) -> Mapping:
        return self.attached or Mapping()

    @property
    def key(self) -> dict[str, Any]:
        """The parameters that pick the network's node, once it is migrated."""
        return {"network": self.name, "schema_version": SCHEMA_VERSION}

    def layer(self, name: str) -> LayerRecord:
        if layer_name(name) not in self.layers:
            raise unknown_name("layer", layer_name(name), self.layers)
        return self.layers[layer_name(name)]

    def span(self, *more_times: int) -> range:
        times = [
            t for layer in self.layers.values() for t in (layer.first, layer.last) if t is not None
        ]
        times += more_times
        return self.timeline.span(min(times), max(times)) if times else range(0)


def read_networks(database: Database) -> dict[str, NetworkRecord]:
    """Every network. Raises, before anything can be written, if one is from a later release."""
    rows = database.read(internal("read_networks"))
    for row in rows:
        if (version := row["network"]["schema_version"]) not in _READABLE_VERSIONS:
            raise DatabaseError(
                f"The network {row['network']['name']!r} has schema version {version}, and this "
                f"release reads up to {SCHEMA_VERSION}. Upgrade smlp-graph. Nothing was changed."
            )
    return {row["network"]["name"]: _record(row["network"], row["layers"]) for row in rows}


def migrate(database: Database, network: NetworkRecord) -> None:
    """Comes before the first write. The caller holds the network's lock on events."""
    if network.schema_version != SCHEMA_VERSION:
        database.write(internal("migrate"), **network.key)
        network.schema_version = SCHEMA_VERSION


def migrate_between_loads(database: Database, network: NetworkRecord) -> None:
    """An earlier release's load would lose sight of its network, so this waits for it."""
    if network.schema_version != SCHEMA_VERSION:
        with database.exclusively(network.name, "events"):
            migrate(database, network)


def prepare_for(database: Database, name: str) -> None:
    """Make the database ready to hold a network of this name."""
    if not name.strip() or len(name) > 200:
        raise InputError("A network's name must have 1 to 200 characters.")
    read_networks(database)
    *required, player_constraint = internal("create_schema").split(";")
    for statement in required:
        _change_schema(database, statement)
    try:
        _change_schema(database, player_constraint)
    except RefusedError:
        _change_schema(database, internal("create_player_index"))
    with step("Building indexes"):
        database.read("CALL db.awaitIndexes(3600)")


def new_network(database: Database, name: str, timeline: Timeline) -> NetworkRecord:
    if database.read(internal("name_is_taken"), network=name)[0]["is_taken"]:
        raise InputError(
            f"Nodes that smlp did not write already have network = {name!r}. Choose another "
            "name with -n, so that they stay untouched."
        )
    return NetworkRecord(name, timeline)


def save_structure(
    database: Database, network: NetworkRecord, layers: Iterable[LayerRecord]
) -> None:
    """Write what loading and attaching change. Results and declarations are saved apart."""
    properties = {
        "snapshot": network.timeline.show_width(),
        "origin": to_datetime(network.timeline.origin),
        "clock": network.timeline.clock,
        "players": network.players,
        "generated": network.is_generated,
        "attached": network.attached and json.dumps(asdict(network.attached)),
        "unfinished": json.dumps(network.unfinished) if network.unfinished else None,
    }
    rows = [
        {"name": layer.name, "type": layer.type, "events": layer.events, "players": layer.players}
        | {
            end: None if t is None else to_datetime(t)
            for end, t in (("first", layer.first), ("last", layer.last))
        }
        for layer in layers
    ]
    database.write(internal("save_network"), **network.key, properties=properties, layers=rows)


def save_declaration(
    database: Database, network: NetworkRecord, hostile: Iterable[str] | None
) -> None:
    properties = {"declared_hostile": None if hostile is None else sorted(hostile)}
    database.write(internal("save_network"), **network.key, properties=properties, layers=[])


def _change_schema(database: Database, statement: str) -> None:
    try:
        database.write(statement)
    except RefusedError as error:
        # Two first commands at once can both find the rule missing.
        if "EquivalentSchemaRule" not in error.code:
            raise


def _record(node: dict[str, Any], layers: list[dict[str, Any]]) -> NetworkRecord:
    def time(value: Any) -> int | None:
        return None if value is None else from_datetime(value.to_native())

    records = [
        LayerRecord(
            **{key: each[key] for key in ("name", "type", "events", "players")},
            first=time(each.get("first")),
            last=time(each.get("last")),
            hostile=each.get("hostile"),
        )
        for each in sorted(layers, key=lambda each: each["name"])
    ]
    declared = node.get("declared_hostile")
    return NetworkRecord(
        node["name"],
        Timeline(
            from_datetime(node["origin"].to_native()), Width.parse(node["snapshot"]), node["clock"]
        ),
        {layer.name: layer for layer in records},
        node["players"],
        None if declared is None else frozenset(declared),
        Mapping(**json.loads(node["attached"])) if "attached" in node else None,
        json.loads(node.get("unfinished", "{}")),
        node.get("generated", False),
        node["schema_version"],
        f"{node.get('writer')} {node.get('written_at')}",
    )
