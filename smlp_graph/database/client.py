"""A connection to Neo4j: transactions, batches, locks, and errors in plain words."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import neo4j
import numpy as np
from neo4j import exceptions

from smlp_graph.database.credentials import Credentials
from smlp_graph.database.cypher import internal
from smlp_graph.errors import DatabaseError, InputError
from smlp_graph.feedback import step

_Result = TypeVar("_Result")
Transaction = neo4j.Transaction

_OLDEST_VERSION = (5, 26)
_CONNECT_SECONDS = 5
_ATTEMPTS = 5


class OutOfMemoryError(DatabaseError):
    """One transaction was too big for the server."""


class RefusedError(DatabaseError):
    """The server understood the request, and would not do it."""

    def __init__(self, error: exceptions.Neo4jError) -> None:
        super().__init__(f"Neo4j refused the request: {error.message}")
        self.code = error.code or ""


class Database:
    def __init__(self, credentials: Credentials) -> None:
        self.credentials = credentials
        # The driver would print a dropped connection, which our own error already reports.
        logging.getLogger("neo4j").addHandler(logging.NullHandler())
        try:
            self._driver = neo4j.GraphDatabase.driver(
                credentials.uri,
                auth=(credentials.username, credentials.password) if credentials.password else None,
                connection_timeout=_CONNECT_SECONDS,
                connection_acquisition_timeout=_CONNECT_SECONDS,
                notifications_min_severity="OFF",
                telemetry_disabled=True,
            )
        except (exceptions.ConfigurationError, ValueError) as error:
            raise InputError(f"Cannot use NEO4J_URI {credentials.uri!r}: {error}") from error
        try:
            self.version = self._greet()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._driver.close()

    def read(self, query: str, **parameters: Any) -> list[neo4j.Record]:
        """Run a query in a transaction in which the server allows no writes."""
        return self.transact(lambda tx: rows_of(tx, query, parameters), neo4j.READ_ACCESS)

    def write(self, query: str, **parameters: Any) -> list[neo4j.Record]:
        return self.transact(lambda tx: rows_of(tx, query, parameters))

    def transact(
        self, work: Callable[[Transaction], _Result], access: str = neo4j.WRITE_ACCESS
    ) -> _Result:
        """Commit `work`, retrying a deadlock.

        The driver's own retry would repeat a batch that is too big, and nothing may repeat a
        commit whose outcome is unknown.
        """
        attempt = 0
        while True:
            with self._plain_errors(), self._session(access) as session:
                try:
                    with session.begin_transaction() as transaction:
                        return work(transaction)
                except exceptions.TransientError as error:
                    attempt += 1
                    if _is_out_of_memory(error) or attempt == _ATTEMPTS:
                        raise
            time.sleep(0.1 * 2**attempt)

    def bookmark(self) -> list[str]:
        """Changes with every commit to the database, by any client."""
        with self._plain_errors(), self._session(neo4j.READ_ACCESS) as session:
            with session.begin_transaction() as transaction:
                transaction.run("RETURN 1").consume()
            return sorted(session.last_bookmarks().raw_values)

    def identity(self) -> str:
        """The same at any address of the database, and different for every other."""
        return str(self.read("CALL db.info() YIELD id RETURN id")[0]["id"])

    @contextmanager
    def exclusively(self, network: str, purpose: str) -> Iterator[None]:
        """Wait until no other client holds the same lock, and hold it for the block."""
        session = self._session(neo4j.WRITE_ACCESS)
        try:
            with self._plain_errors(), step(f"Waiting for another command that writes {purpose}"):
                holder = session.begin_transaction(timeout=0)
                holder.run(internal("lock"), network=network, purpose=purpose).consume()
            yield
        finally:
            with suppress(exceptions.DriverError, exceptions.Neo4jError):
                session.close()

    def _session(self, access: str) -> neo4j.Session:
        return self._driver.session(
            database=self.credentials.database,
            default_access_mode=access,
            # On a cluster, a read must see the writes before it.
            bookmark_manager=self._driver.execute_query_bookmark_manager,
        )

    def _greet(self) -> str:
        with self._plain_errors(is_first_contact=True):
            self._driver.verify_connectivity()
        components = self.read("CALL dbms.components() YIELD name, versions RETURN name, versions")
        version = next(str(row["versions"][0]) for row in components if "Kernel" in row["name"])
        numbers = tuple(
            int(part) for part in version.replace("-", ".").split(".")[:2] if part.isdigit()
        )
        if numbers < _OLDEST_VERSION:
            raise DatabaseError(f"Neo4j {version} is too old. Version 5.26 or later is needed.")
        return version

    @contextmanager
    def _plain_errors(self, is_first_contact: bool = False) -> Iterator[None]:
        uri, user = self.credentials.uri, self.credentials.username
        try:
            yield
        except exceptions.AuthError as error:
            raise DatabaseError(
                f"Neo4j at {uri} refused the password of the user {user!r}. "
                "Check NEO4J_USERNAME and NEO4J_PASSWORD."
            ) from error
        except exceptions.Neo4jError as error:
            if _is_out_of_memory(error):
                raise OutOfMemoryError(
                    "Neo4j ran out of memory. Give it a larger heap (`smlp db start --heap`)."
                ) from error
            raise RefusedError(error) from error
        except Exception as error:
            if is_first_contact:
                raise DatabaseError(
                    f"Cannot reach Neo4j at {uri} ({str(error).splitlines()[0].rstrip(':')}). "
                    "Check NEO4J_URI and that the server is running, or unset it to use the "
                    "local one."
                ) from error
            if not isinstance(error, exceptions.DriverError):
                raise
            raise DatabaseError(
                f"The connection to Neo4j at {uri} was lost. Run the same command again: "
                "nothing will be lost or doubled."
            ) from error


def rows_of(transaction: Transaction, query: str, parameters: dict[str, Any]) -> list[neo4j.Record]:
    """Run a query whose large parameters are arrays.

    The driver holds parameters in reference cycles, which the garbage collector leaves for
    hundreds of batches. So arrays are sent as lists that are emptied afterwards.
    """
    lists = {name: v.tolist() for name, v in parameters.items() if isinstance(v, np.ndarray)}
    try:
        return list(transaction.run(query, parameters | lists))
    finally:
        for sent in lists.values():
            sent.clear()


def in_batches(work: Callable[[slice], _Result], rows: int, size: int) -> Iterator[_Result]:
    """`work` on each slice of `rows` rows. A batch that runs out of memory is halved."""
    start = 0
    while start < rows:
        stop = min(start + size, rows)
        try:
            result = work(slice(start, stop))
        except OutOfMemoryError:
            if stop - start == 1:
                raise
            size = (stop - start) // 2
            continue
        start = stop
        yield result


def delete_in_batches(
    database: Database, query: str, size: int = 50_000, **parameters: Any
) -> None:
    """Repeat a query that deletes up to `$limit` things, until it runs out of them."""
    while True:
        try:
            if database.write(query, limit=size, **parameters)[0]["deleted"] < size:
                return
        except OutOfMemoryError:
            if size == 1:
                raise
            size //= 2


def _is_out_of_memory(error: exceptions.Neo4jError) -> bool:
    return "Memory" in (error.code or "")
