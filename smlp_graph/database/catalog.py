"""What is stored about each network and its layers."""

import json
from dataclasses import dataclass, field
from typing import Any

from smlp_graph.database.client import Database, Transaction
from smlp_graph.database.cypher import internal
from smlp_graph.database.mapping import Mapping
from smlp_graph.errors import DatabaseError, unknown_name
from smlp_graph.graph.names import layer_name
from smlp_graph.graph.schema import GraphSchema
from smlp_graph.graph.timeline import Timeline, Width, from_datetime

SCHEMA_VERSION = 3
_READABLE_VERSIONS = (1, 2, 3)
#: The key of an unfinished drop, and how that of an unfinished delete begins.
DROP, DELETE = "drop", "delete"
#: The network's properties that name who may write its events, and its predictions.
WRITER, PREDICTOR = "writer", "predictor"

# Cypher that tells our nodes from the user's, which may have the same labels and properties.
# Each of ours has a second label.
_MARKED = {
    "is_network": "network:SmlpNetwork",
    "is_layer": "layer:SmlpLayer",
    "is_run": "run:SmlpRun",
    "is_player": "player:SmlpPlayer AND player.network = $network",
}

# Schema version 1 has no such labels, so its nodes are known by their shape.
_SHAPED = {
    "is_network": (
        "network.schema_version IS :: INTEGER NOT NULL AND network.name IS :: STRING NOT NULL "
        "AND network.clock IN ['utc', 'steps', 'none'] AND network.snapshot IS :: STRING NOT NULL "
        "AND network.origin IS :: ZONED DATETIME NOT NULL"
    ),
    "is_layer": (
        "layer.name IS :: STRING NOT NULL AND layer.type IS :: STRING NOT NULL "
        "AND layer.events IS :: INTEGER NOT NULL AND layer.players IS :: INTEGER NOT NULL"
    ),
    "is_run": (
        "toStringOrNull(run.id) =~ '[0-9a-f]{32}' AND run.status IS NOT NULL "
        "AND run.last_snapshot IS :: ZONED DATETIME NOT NULL"
    ),
    "is_player": "player:Player AND player.network = $network AND player.id IS :: STRING NOT NULL",
}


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
    #: Why it may be hostile, if that was not shown.
    suspected: str | None = None
    #: The end of the time that the signs were found from.
    signs_until: int | None = None


@dataclass
class NetworkRecord:
    name: str
    timeline: Timeline
    layers: dict[str, LayerRecord] = field(default_factory=dict)
    players: int = 0
    declared_hostile: frozenset[str] | None = None
    #: None unless the graph is the user's own.
    attached: Mapping | None = None
    #: The changes to events that were started and have not finished, each with a description.
    unfinished: dict[str, str] = field(default_factory=dict)
    is_generated: bool = False
    schema_version: int = SCHEMA_VERSION
    #: New with each `drop` and `delete`, after which nothing read before may be written back.
    edition: str = ""
    #: Who last claimed its events, and its predictions.
    tokens: dict[str, str] = field(default_factory=dict)
    last_write: str = ""
    is_stored: bool = True
    schema: GraphSchema = field(default_factory=GraphSchema)
    #: The counts and the unfinished changes as they were read, to tell whether they still hold.
    as_read: str = ""
    #: The user's word that no event before this time is missing.
    complete_until: int | None = None
    #: The digest of the last briefing that reached the webhook.
    posted_briefing: str | None = None
    #: Changes with every write of results or declarations.
    last_annotation: str = ""

    @property
    def revision(self) -> str:
        """Changes with every write of events, and with anything that changes how they are read."""
        hostile = None if self.declared_hostile is None else sorted(self.declared_hostile)
        types = [(layer.name, layer.type) for layer in self.layers.values()]
        writes = self.edition, self.tokens.get(WRITER), self.last_write, self.unfinished
        return repr((writes, self.timeline, hostile, self.attached, types, self.schema))

    @property
    def unfinished_loads(self) -> list[str]:
        """The keys in `unfinished` that are no drop's or delete's."""
        return [key for key in self.unfinished if not key.startswith((DROP, DELETE))]

    @property
    def hostile_layers(self) -> list[str]:
        """As the stored signs have them."""
        return [name for name, layer in self.layers.items() if layer.hostile]

    @property
    def mapping(self) -> Mapping:
        return self.attached or Mapping()

    def fragments(self) -> dict[str, str]:
        """Cypher for the parts of a query that depend on the mapping and the schema version."""
        ours = _SHAPED if self.schema_version == 1 else _MARKED
        theirs = self.mapping.fragments()
        is_player = {"is_player": f"player:{theirs['label']}"} if self.attached else {}
        return theirs | ours | is_player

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


def read_networks(database: Database, only: str | None = None) -> dict[str, NetworkRecord]:
    """Raises, before anything can be written, if any network is from a later release."""
    rows = database.read(_networks_query(), name=only, readable=list(_READABLE_VERSIONS))
    for row in rows:
        if (version := row["network"]["schema_version"]) not in _READABLE_VERSIONS:
            raise DatabaseError(
                f"The network {row['network']['name']!r} has schema version {version}, and this "
                f"release reads up to {SCHEMA_VERSION}. Upgrade smlp-graph. Nothing was changed."
            )
    return {row["network"]["name"]: _record(row["network"], row["layers"]) for row in rows}


def find_network(database: Database, name: str) -> NetworkRecord | None:
    return read_networks(database, only=name).get(name)


def read_network(database: Database, name: str) -> NetworkRecord:
    if not (record := find_network(database, name)):
        raise unknown_name("network", name, read_networks(database))
    return record


def read_loaded_files(database: Database, name: str) -> frozenset[str]:
    rows = database.read(internal("read_loaded_files"), network=name)
    return frozenset(each for row in rows for each in row["fingerprints"])


def has_networks(transaction: Transaction) -> bool:
    """Of any release."""
    return bool(list(transaction.run(_networks_query(), name=None, readable=[])))


def _networks_query() -> str:
    return internal("read_networks", **_SHAPED)


def _record(node: dict[str, Any], layers: list[dict[str, Any]]) -> NetworkRecord:
    def time(value: Any) -> int | None:
        return None if value is None else from_datetime(value.to_native())

    records = [
        LayerRecord(
            **{key: each[key] for key in ("name", "type", "events", "players")},
            first=time(each.get("first")),
            last=time(each.get("last")),
            hostile=each.get("hostile"),
            suspected=each.get("suspected"),
            signs_until=time(each.get("signs_until")),
        )
        for each in sorted(layers, key=lambda each: each["name"])
    ]
    declared = node.get("declared_hostile")
    return NetworkRecord(
        node["name"],
        Timeline(
            from_datetime(node["origin"].to_native()),
            Width.parse(node["snapshot"]),
            node["clock"],
            node.get("timezone"),
        ),
        {layer.name: layer for layer in records},
        node["players"],
        None if declared is None else frozenset(declared),
        Mapping.of(json.loads(node["attached"])) if "attached" in node else None,
        json.loads(node.get("unfinished", "{}")),
        node.get("generated", False),
        node["schema_version"],
        node.get("edition", ""),
        {holder: node[holder] for holder in (WRITER, PREDICTOR) if holder in node},
        str(node.get("written_at")),
        schema=GraphSchema.of(json.loads(node.get("nature", "{}"))).of_layers(
            [own.name for own in records]
        ),
        as_read=repr(
            (node["players"], node.get("unfinished"), [(own.name, own.events) for own in records])
        ),
        complete_until=time(node.get("complete_until")),
        posted_briefing=node.get("posted_briefing"),
        last_annotation=str(node.get("annotated_at")),
    )
