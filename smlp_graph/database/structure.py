"""Writes a network's own node and its layers."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any
from uuid import uuid4

from smlp_graph.database.catalog import SCHEMA_VERSION, WRITER, NetworkRecord, read_network
from smlp_graph.database.claims import Claim
from smlp_graph.database.client import Database, Transaction
from smlp_graph.database.cypher import internal
from smlp_graph.database.migration import migrate
from smlp_graph.errors import InputError
from smlp_graph.graph.schema import GraphSchema
from smlp_graph.graph.timeline import Timeline, to_datetime


def new_network(database: Database, name: str, timeline: Timeline) -> NetworkRecord:
    """A record that is not stored yet."""
    if database.read(internal("name_is_taken"), network=name)[0]["is_taken"]:
        raise InputError(
            f"Nodes that smlp did not write already have network = {name!r}. Choose another "
            "name with -n, so that they stay untouched."
        )
    return NetworkRecord(name, timeline, edition=uuid4().hex, is_stored=False)


def claim_events(database: Database, network: NetworkRecord, new_edition: bool = False) -> Claim:
    """Creates or migrates the network if need be. The caller holds its lock on events."""
    if not network.is_stored:
        identity = {"schema_version": SCHEMA_VERSION, "edition": network.edition}
        properties = _properties(network) | identity
        database.write(internal("create_network"), network=network.name, properties=properties)
        network.is_stored = True
    migrate(database, network)
    claim = Claim.take(database, network, WRITER, new_edition)
    # A command that lost its lock can begin or finish its work until this claim shuts it out.
    if network.as_read and read_network(database, network.name).as_read != network.as_read:
        raise claim.changed()
    return claim


def save_structure(claim: Claim, network: NetworkRecord) -> None:
    """Write what loading, attaching and deleting change. Declarations are saved apart."""
    layers = [
        {"name": layer.name, "type": layer.type, "events": layer.events, "players": layer.players}
        | {"directed": not network.schema.is_undirected(layer.name)}
        | {
            end: None if t is None else to_datetime(t)
            for end, t in (("first", layer.first), ("last", layer.last))
        }
        for layer in network.layers.values()
    ]

    def save(transaction: Transaction) -> None:
        claim.run(transaction, internal("save_layers"), layers=layers)
        claim.run(transaction, internal("set_network"), properties=_properties(network))

    claim.transact(save)


def save_declaration(claim: Claim, hostile: Iterable[str] | None) -> None:
    properties = {"declared_hostile": None if hostile is None else sorted(hostile)}
    claim.write(internal("set_network"), properties=properties)


def save_complete_until(claim: Claim, time: int) -> None:
    claim.write(internal("set_network"), properties={"complete_until": to_datetime(time)})


def save_posted_briefing(claim: Claim, digest: str) -> None:
    claim.write(internal("set_network"), properties={"posted_briefing": digest})


def _properties(network: NetworkRecord) -> dict[str, Any]:
    return {
        "snapshot": network.timeline.show_width(),
        "origin": to_datetime(network.timeline.origin),
        "clock": network.timeline.clock,
        "timezone": network.timeline.zone,
        "nature": None if network.schema == GraphSchema() else json.dumps(asdict(network.schema)),
        "players": network.players,
        "generated": network.is_generated,
        "attached": network.attached and json.dumps(asdict(network.attached)),
        "unfinished": json.dumps(network.unfinished) if network.unfinished else None,
    }
