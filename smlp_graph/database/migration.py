"""Brings a network of an earlier schema version up to date, before the first write to it."""

from smlp_graph.database.catalog import SCHEMA_VERSION, NetworkRecord
from smlp_graph.database.client import Database, in_batches
from smlp_graph.database.cypher import internal
from smlp_graph.database.locks import exclusively
from smlp_graph.database.reading import read_players
from smlp_graph.feedback import step

_PLAYERS_PER_BATCH = 50_000


def migrate(database: Database, network: NetworkRecord) -> None:
    """The network is whole in its version until the last transaction. The caller locks its events.

    Version 3 only adds to version 2, but an earlier release would misread what it adds.
    """
    if network.schema_version == SCHEMA_VERSION:
        return
    with step("Moving to the new schema"):
        if network.schema_version == 1 and not network.attached:
            _mark_players(database, network)
        database.write(
            internal("migrate", **network.fragments()),
            network=network.name,
            earlier_version=network.schema_version,
            schema_version=SCHEMA_VERSION,
        )
    network.schema_version = SCHEMA_VERSION


def migrate_between_loads(database: Database, network: NetworkRecord) -> None:
    """An earlier release's load would lose sight of its network, so this waits for it."""
    if network.schema_version != SCHEMA_VERSION:
        with exclusively(database, network.name, "events"):
            migrate(database, network)


def _mark_players(database: Database, network: NetworkRecord) -> None:
    nodes = read_players(database, network).nodes
    mark = internal("mark_players", **network.fragments())
    in_batches(
        lambda batch: database.write(mark, network=network.name, nodes=nodes[batch]),
        len(nodes),
        _PLAYERS_PER_BATCH,
    )
