"""The right to write to a network, which each transaction checks for itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar
from uuid import uuid4

import neo4j

from smlp_graph.compute.arrays import Ints
from smlp_graph.database.catalog import SCHEMA_VERSION, WRITER, NetworkRecord
from smlp_graph.database.client import (
    Database,
    OutOfMemoryError,
    RefusedError,
    Transaction,
    rows_of,
)
from smlp_graph.database.cypher import internal
from smlp_graph.errors import DatabaseError

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Claim:
    """Holds until the network gets a new edition, which a `drop` or a `delete` gives it.

    With a `holder`, it also ends when another command puts its own token in that property.
    """

    database: Database
    network: NetworkRecord
    edition: str
    holder: str | None = None
    token: str = ""
    #: An item for each transaction that is known to have been committed. Threads add to it.
    _committed: list[bool] = field(default_factory=list)

    @classmethod
    def shared(cls, database: Database, network: NetworkRecord) -> Self:
        """For writes of one transaction, which need to shut nobody out."""
        return cls(database, network, network.edition)

    @classmethod
    def take(
        cls, database: Database, network: NetworkRecord, holder: str, new_edition: bool = False
    ) -> Self:
        """Waits for a killed holder's last batch, and shuts out any later one of its.

        The record was read under the lock, so a token that has changed since is a newer command's.
        """
        last = cls(database, network, network.edition, holder, network.tokens.get(holder, ""))
        own = replace(last, token=uuid4().hex, edition=uuid4().hex if new_edition else last.edition)
        properties = {holder: own.token, "edition": own.edition or None}
        last.write(internal("set_network"), properties=properties)
        return own

    @property
    def commits(self) -> int:
        return len(self._committed)

    def write(self, query: str, **parameters: Any) -> list[neo4j.Record]:
        return self.transact(lambda transaction: self.run(transaction, query, **parameters))

    def run(self, transaction: Transaction, query: str, **parameters: Any) -> list[neo4j.Record]:
        return rows_of(transaction, query, parameters | {"network": self.network.name})

    def transact(self, work: Callable[[Transaction], _Result], check_last: bool = False) -> _Result:
        """The check locks the network's node. `check_last` lets batches overlap until then."""

        def checked(transaction: Transaction) -> _Result:
            # The first check holds for the rest of a transaction, since it takes the lock.
            if not check_last and not (self.database.is_one_transaction and self._committed):
                self._check(transaction)
            result = work(transaction)
            if check_last:
                self._check(transaction)
            return result

        try:
            result = self.database.transact(checked)
        except RefusedError as error:
            if "EntityNotFound" not in error.code:
                raise
            raise self.changed() from error
        self._committed.append(True)
        return result

    def check_players(
        self, transaction: Transaction, nodes: Ints, ids: Sequence[str] | None = None
    ) -> None:
        """After linking the nodes, when they can no longer be deleted."""
        query = internal("count_players", **self.network.fragments())
        if self.run(transaction, query, nodes=nodes, ids=ids)[0]["players"] != len(nodes):
            raise self.changed()

    def delete_in_batches(self, query: str, size: int = 50_000, /, **parameters: Any) -> None:
        """Repeat a query that deletes up to `$limit` things, until it runs out of them."""
        while True:
            try:
                if self.write(query, limit=size, **parameters)[0]["deleted"] < size:
                    return
            except OutOfMemoryError:
                if size == 1:
                    raise
                size //= 2

    def changed(self) -> DatabaseError:
        return DatabaseError(
            f"Part of {self.network.name!r} was removed or changed while this command ran. "
            "Run it again."
        )

    def _check(self, transaction: Transaction) -> None:
        # Readers watch `written_at` for changes to the events.
        stamp = "written_at" if self.holder == WRITER else "annotated_at"
        rows = self.run(
            transaction,
            internal("check_claim", stamp=stamp),
            schema_version=SCHEMA_VERSION,
            edition=self.edition,
            holder=self.holder,
            token=self.token,
        )
        if [row["is_ours"] for row in rows] != [True]:
            raise DatabaseError(
                f"Another command dropped, deleted from or took over {self.network.name!r} while "
                "this one ran. Run this one again."
            )
