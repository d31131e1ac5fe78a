"""Removes a network."""

from smlp_graph.database.catalog import NetworkRecord, migrate, save_structure
from smlp_graph.database.client import Database, delete_in_batches, in_batches
from smlp_graph.database.cypher import internal
from smlp_graph.database.reading import read_players
from smlp_graph.database.results import delete_runs
from smlp_graph.feedback import step

_PLAYERS_PER_BATCH = 10_000


def drop_network(database: Database, network: NetworkRecord) -> None:
    """The network's own node goes last, so an interrupted drop can be run again.

    Of an attached graph, only what we added is removed. The caller holds both locks.
    """
    migrate(database, network)
    delete_runs(database, network, keep_complete=False)
    if not network.attached:
        network.unfinished["drop"] = "smlp drop"
        save_structure(database, network, [])
        nodes = read_players(database, network).nodes.tolist()
        with step("Removing events and players", 2 * len(nodes)) as advance:
            for start in range(0, len(nodes), _PLAYERS_PER_BATCH):
                some = nodes[start : start + _PLAYERS_PER_BATCH]
                delete_in_batches(database, internal("delete_relationships"), nodes=some)
                advance(len(some))

            def delete(batch: slice) -> None:
                database.write(internal("delete_players"), network=network.name, nodes=nodes[batch])
                advance(len(nodes[batch]))

            list(in_batches(delete, len(nodes), _PLAYERS_PER_BATCH))
    database.write(internal("delete_network"), **network.key)
