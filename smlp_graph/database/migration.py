"""Brings a network of schema version 1 up to date, before the first write to it."""

from smlp_graph.database.catalog import SCHEMA_VERSION, NetworkRecord
from smlp_graph.database.client import Database, in_batches
from smlp_graph.database.cypher import internal
from smlp_graph.database.locks import exclusively
from smlp_graph.database.reading import read_players
from smlp_graph.feedback import step

_PLAYERS_PER_BATCH = 50_000


def migrate(database: Database, network: NetworkRecord) -> None:
    """The network is whole in version 1 until the last transaction. The caller locks its events."""
    if network.schema_version == SCHEMA_VERSION:
        return
    name, fragments = network.name, network.fragments()
    with step("Moving to the new schema"):
        if not network.attached:
            nodes = read_players(database, network).nodes
            mark = internal("mark_players", **fragments)
            in_batches(
                lambda batch: database.write(mark, network=name, nodes=nodes[batch]),
                len(nodes),
                _PLAYERS_PER_BATCH,
            )
        database.write(
            internal("migrate", **fragments), network=name, schema_version=SCHEMA_VERSION
        )
    network.schema_version = SCHEMA_VERSION


def migrate_between_loads(database: Database, network: NetworkRecord) -> None:
    """An earlier release's load would lose sight of its network, so this waits for it."""
    if network.schema_version != SCHEMA_VERSION:
        with exclusively(database, network.name, "events"):
            migrate(database, network)
