"""Removes a network, or some of its players."""

from smlp_graph.database.catalog import DROP, NetworkRecord
from smlp_graph.database.claims import Claim
from smlp_graph.database.client import Database, in_batches
from smlp_graph.database.cypher import internal
from smlp_graph.database.reading import Players, read_players
from smlp_graph.database.results import delete_runs
from smlp_graph.database.structure import claim_events, save_structure
from smlp_graph.feedback import step

_PLAYERS_PER_BATCH = 10_000
_OUT, _IN = "-[relationship]->", "<-[relationship]-"


def drop_network(database: Database, network: NetworkRecord) -> None:
    """The network's own node goes last, so an interrupted drop can be run again.

    Of an attached graph, only what we added is removed. The caller holds both locks.
    """
    claim = claim_events(database, network, new_edition=True)
    if not network.attached:
        network.unfinished[DROP] = "smlp drop"
        save_structure(claim, network)
    delete_runs(claim, keep_complete=False)
    if not network.attached:
        remove_players(claim, read_players(database, network), are_all=True)
    claim.write(internal("delete_network"))


def remove_players(claim: Claim, players: Players, are_all: bool = False) -> None:
    """With all their relationships."""
    fragments, count = claim.network.fragments(), len(players.nodes)
    directions = [_OUT] if are_all else [_OUT, _IN]
    with step("Removing players", (len(directions) + 1) * count) as advance:
        for direction in directions:
            query = internal("delete_relationships", relationship=direction, **fragments)
            for some in players.batches(_PLAYERS_PER_BATCH):
                claim.delete_in_batches(query, **some.parameters())
                advance(len(some.nodes))

        def delete(batch: slice) -> None:
            some = players.take(batch)
            claim.write(internal("delete_players", **fragments), **some.parameters())
            advance(len(some.nodes))

        in_batches(delete, count, _PLAYERS_PER_BATCH)
