"""A connection to Neo4j: transactions, retries, batches, and errors in plain words."""

import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol, TypeVar

import neo4j
import numpy as np
from neo4j import exceptions

from smlp_graph.database.credentials import Credentials
from smlp_graph.errors import DatabaseError, InputError

_Result = TypeVar("_Result")
Transaction = neo4j.Transaction

_OLDEST_VERSION = (5, 26)
_CONNECT_SECONDS = 5
_ATTEMPTS = 5
_IDLE_SECONDS_BEFORE_CHECK = 10
# Load balancers forget an idle connection after four minutes or more, some without a word.
_CONNECTION_LIFE_SECONDS = 180
_BOOKMARK_TIMEOUT = "Neo.TransientError.Transaction.BookmarkTimeout"
_READ_ONLY_CODES = "ReadOnly", "Security.Forbidden"
_SIGNS_OF_A_FAILED_DISK = "Could not append transaction", "encountered a critical error"


class OutOfMemoryError(DatabaseError):
    """One transaction was too big for the server."""


class RefusedError(DatabaseError):
    """The server understood the request, and would not do it."""

    def __init__(self, error: exceptions.Neo4jError, message: str = "") -> None:
        super().__init__(message or f"Neo4j refused the request: {error.message}")
        self.code = error.code or ""


class ReadOnlyError(RefusedError):
    """The database, or this user of it, may not write."""


class Host(Protocol):
    """A server on this machine, which can be looked after."""

    def check_room(self) -> None: ...

    def kill(self) -> None: ...


class OpenTransaction:
    """Never committed. It holds its locks until it is closed or its connection is lost."""

    def __init__(
        self,
        session: neo4j.Session,
        query: str,
        parameters: dict[str, Any],
        metadata: dict[str, str],
    ) -> None:
        self._session = session
        try:
            self._transaction = session.begin_transaction(metadata, timeout=0)
            self._transaction.run(query, parameters).consume()
        except BaseException:
            self.close()
            raise

    def is_alive(self) -> bool:
        try:
            self._transaction.run("RETURN 1").consume()
        except exceptions.GqlError:
            return False
        return True

    def close(self) -> None:
        with suppress(exceptions.GqlError):
            self._session.close()


class Database:
    #: Whether all its reads and writes share one.
    is_one_transaction = False

    def __init__(self, credentials: Credentials, host: Host | None = None) -> None:
        self.credentials, self._host = credentials, host
        # On a cluster, a read must see the writes before it.
        self._bookmarks = neo4j.GraphDatabase.bookmark_manager()
        # The driver would print a dropped connection, which our own error already reports.
        logging.getLogger("neo4j").addHandler(logging.NullHandler())
        try:
            self._driver = neo4j.GraphDatabase.driver(
                credentials.uri,
                auth=(credentials.username, credentials.password) if credentials.password else None,
                connection_timeout=_CONNECT_SECONDS,
                connection_acquisition_timeout=_CONNECT_SECONDS,
                liveness_check_timeout=_IDLE_SECONDS_BEFORE_CHECK,
                max_connection_lifetime=_CONNECTION_LIFE_SECONDS,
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
        self,
        work: Callable[[Transaction], _Result],
        access: str = neo4j.WRITE_ACCESS,
        timeout: float | None = None,
    ) -> _Result:
        """Commit `work`, which may be run again after a deadlock or a lost connection."""
        if self._host and access == neo4j.WRITE_ACCESS:
            self._host.check_room()

        def attempt() -> _Result:
            with self._session(access) as session, session.begin_transaction(None, timeout) as tx:
                return work(tx)

        return self._retried(attempt, writes=access == neo4j.WRITE_ACCESS)

    def in_one_transaction(self, work: Callable[["Database"], _Result]) -> _Result:
        """Commit all that `work` does through the database that it is given, or none of it."""
        return self.transact(lambda transaction: work(_InTransaction(transaction)))

    def hold(self, query: str, metadata: dict[str, str], **parameters: Any) -> OpenTransaction:
        return self._retried(
            lambda: OpenTransaction(self._session(neo4j.WRITE_ACCESS), query, parameters, metadata)
        )

    def read_with_bookmark(
        self, query: str, access: str = neo4j.READ_ACCESS
    ) -> tuple[list[neo4j.Record], list[str]]:
        """The bookmark changes with every commit to the database, by any client."""

        def attempt() -> tuple[list[neo4j.Record], list[str]]:
            with self._session(access) as session:
                with session.begin_transaction() as transaction:
                    rows = list(transaction.run(query))
                return rows, sorted(session.last_bookmarks().raw_values)

        return self._retried(attempt)

    def bookmark(self, access: str = neo4j.READ_ACCESS) -> list[str]:
        return self.read_with_bookmark("RETURN 1", access)[1]

    def catch_up(self) -> None:
        """Take a cluster leader's bookmark, so that no later read is served from before it."""
        self.bookmark(neo4j.WRITE_ACCESS)

    def identity(self) -> str:
        """The same at any address of the database. Its copies and backups share it."""
        return str(self.read("CALL db.info() YIELD id RETURN id")[0]["id"])

    def _retried(self, attempt: Callable[[], _Result], writes: bool = False) -> _Result:
        """The driver's own retry would repeat a batch that is too big."""
        with self._plain_errors():
            for failures in range(1, _ATTEMPTS):
                try:
                    return attempt()
                except (exceptions.Neo4jError, exceptions.DriverError) as error:
                    if not _can_be_repeated(error, writes):
                        raise
                    if getattr(error, "code", None) == _BOOKMARK_TIMEOUT:
                        self._renew_bookmarks()
                time.sleep(0.1 * 2**failures)
            return attempt()

    def _renew_bookmarks(self) -> None:
        """After a restore, ours name a transaction that is gone. The leader has all the rest."""
        renewed = neo4j.GraphDatabase.bookmark_manager()
        database = self.credentials.database
        with self._driver.session(database=database, bookmark_manager=renewed) as session:
            session.run("RETURN 1").consume()
        self._bookmarks = renewed

    def _session(self, access: str) -> neo4j.Session:
        return self._driver.session(
            database=self.credentials.database,
            default_access_mode=access,
            bookmark_manager=self._bookmarks,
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

    def _after_failed_disk(self) -> DatabaseError:
        if self._host:
            self._host.kill()
        return DatabaseError(
            "Neo4j could not write to its disk, which is probably full, and has stopped. What it "
            f"had stored is safe. Make room{'' if self._host else ', restart it'}, and run the "
            "same command again."
        )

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
            if any(sign in (error.message or "") for sign in _SIGNS_OF_A_FAILED_DISK):
                raise self._after_failed_disk() from error
            raise _refusal(error) from error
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


class _InTransaction(Database):
    """It only reads, writes and transacts, all in a transaction that its maker commits."""

    is_one_transaction = True

    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction

    def transact(
        self,
        work: Callable[[Transaction], _Result],
        access: str = neo4j.WRITE_ACCESS,
        timeout: float | None = None,
    ) -> _Result:
        return work(self._transaction)


class _Column(list[Any]):
    """The driver words every parameter for its debug log, even when that is off."""

    def __repr__(self) -> str:
        return f"<{len(self)} values>"


def rows_of(transaction: Transaction, query: str, parameters: dict[str, Any]) -> list[neo4j.Record]:
    """Run a query whose large parameters are arrays.

    The driver holds parameters in reference cycles, which the garbage collector leaves for
    hundreds of batches. So arrays are sent as lists that are emptied afterwards.
    """
    lists = {
        name: _Column(v.tolist()) for name, v in parameters.items() if isinstance(v, np.ndarray)
    }
    try:
        return list(transaction.run(query, parameters | lists))
    finally:
        for sent in lists.values():
            sent.clear()


def in_batches(work: Callable[[slice], _Result], rows: int, size: int) -> list[_Result]:
    """`work` on each slice of `rows` rows. A batch that runs out of memory is halved."""
    start, results = 0, []
    while start < rows:
        stop = min(start + size, rows)
        try:
            results.append(work(slice(start, stop)))
        except OutOfMemoryError:
            if stop - start == 1:
                raise
            size = (stop - start) // 2
        else:
            start = stop
    return results


def _can_be_repeated(error: exceptions.Neo4jError | exceptions.DriverError, writes: bool) -> bool:
    if isinstance(error, exceptions.IncompleteCommit):
        # Nobody knows whether it was committed.
        return not writes
    if isinstance(error, exceptions.Neo4jError):
        return error.is_retryable() and not isinstance(_refusal(error), OutOfMemoryError)
    return error.is_retryable() or isinstance(error, exceptions.ConnectionAcquisitionTimeoutError)


def _refusal(error: exceptions.Neo4jError) -> DatabaseError:
    code, message = error.code or "", error.message or ""
    if "Memory" in code:
        return OutOfMemoryError(
            "Neo4j ran out of memory. Give it a larger heap (`smlp db start --heap`)."
        )
    if any(part in code for part in _READ_ONLY_CODES):
        return ReadOnlyError(
            error,
            f"Neo4j does not allow this: {message.rstrip('.')}. `signs`, `predict` and `evaluate` "
            "work without writing, with --no-write.",
        )
    if cap := re.search(r"size limit of (\d+) (\w+)", message):
        return RefusedError(
            error,
            f"The database is full: its server allows {int(cap[1]):,} {cap[2]}. Make room with "
            "`smlp delete` or `smlp drop`, or predict with a smaller --budget. Old predictions "
            "count until the new ones are complete.",
        )
    return RefusedError(error)
