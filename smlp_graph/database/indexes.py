"""Our indexes and constraints, which come with the first network and go with the last."""

from collections.abc import Iterator
from contextlib import contextmanager

from smlp_graph.database.catalog import has_networks, read_networks
from smlp_graph.database.client import Database, RefusedError, Transaction
from smlp_graph.database.cypher import internal
from smlp_graph.database.locks import exclusively
from smlp_graph.errors import InputError
from smlp_graph.feedback import log, step

_LOCK, _PLAYER_INDEX = "smlp_lock", "smlp_player_lookup"
_PLAYER_CONSTRAINT_OF_VERSION_1 = "smlp_player"
_CONSTRAINTS_OF_VERSION_1 = "smlp_network", _PLAYER_CONSTRAINT_OF_VERSION_1
_REMOVAL_SECONDS = 3


@contextmanager
def room_for(database: Database, name: str, has_players: bool) -> Iterator[None]:
    """Make the database ready for a network of this name, and hold its lock on events."""
    if not name.strip() or len(name) > 200:
        raise InputError("A network's name must have 1 to 200 characters.")
    read_networks(database, only=name)
    while True:
        _create_missing(database, has_players)
        before = _built(database)
        with exclusively(database, name, "events"):
            # A drop of the last network may have just removed them. It cannot while a lock is held.
            if before <= _states(database).keys() and (_LOCK in before or _has_own_lock(database)):
                yield
                return


def remove_if_unused(database: Database) -> None:
    """The caller holds no lock."""

    def remove(transaction: Transaction) -> None:
        # This waits for every lock, and keeps new ones out, so no network can appear meanwhile.
        transaction.run(f"DROP CONSTRAINT {_LOCK} IF EXISTS").consume()
        if has_networks(transaction):
            transaction.rollback()
            return
        kinds = {name: statement.split()[1] for name, statement in _statements().items()}
        for name, kind in (kinds | dict.fromkeys(_CONSTRAINTS_OF_VERSION_1, "CONSTRAINT")).items():
            transaction.run(f"DROP {kind} {name} IF EXISTS").consume()

    if not read_networks(database):
        try:
            database.transact(remove, timeout=_REMOVAL_SECONDS)
        except RefusedError as error:
            log.warning("The indexes and constraints named smlp_* remain. %s", error)


def _statements() -> dict[str, str]:
    lines = internal("create_schema").partition("\n")[2].split(";")
    return {line.split()[2]: line for line in lines}


def _states(database: Database) -> dict[str, str]:
    """Of our indexes, among them those behind our constraints."""
    rows = database.read("SHOW INDEXES YIELD name, state WHERE name STARTS WITH 'smlp_'")
    return {row["name"]: row["state"] for row in rows}


def _has_own_lock(database: Database) -> bool:
    """Whether the lock's constraint is there under another name."""
    return bool(database.read("SHOW CONSTRAINTS WHERE labelsOrTypes = ['SmlpLock']"))


def _create_missing(database: Database, has_players: bool) -> None:
    present = set(_states(database))
    if not has_players or _PLAYER_CONSTRAINT_OF_VERSION_1 in present:
        present.add(_PLAYER_INDEX)
    for name, statement in _statements().items():
        try:
            if name not in present:
                database.write(statement)
        except RefusedError as error:
            # Another first command, or a rule of the user's, may have the same ground covered.
            if not error.code.endswith("AlreadyExists"):
                raise


def _built(database: Database) -> set[str]:
    """The names of our indexes, once each is online or has failed."""
    states = _states(database)
    with step("Building indexes"):
        for name, state in states.items():
            try:
                if state != "ONLINE":
                    database.read("CALL db.awaitIndex($name, 3600)", name=name)
            except RefusedError as error:
                log.warning("The index %s is not usable, so work may be slow. %s", name, error)
    return set(states)
