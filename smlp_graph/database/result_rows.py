"""Writes and reads large tables of results, whose rows are relationships."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import distinct
from smlp_graph.database.claims import Claim
from smlp_graph.database.client import Database, Transaction, in_batches
from smlp_graph.database.reading import Players

#: The server sorts a transaction's changes, and is quicker with those that fit in its caches.
ROWS_PER_BATCH = 5_000

_ROWS_PER_READ = 100_000
# A prime, so that no pattern in the server's ids leaves shares empty.
_SHARES = 4_093


def write_rows(
    claim: Claim,
    players: Players,
    query: str,
    rows: pd.DataFrame,
    ends: Sequence[str],
    labels: Mapping[str, Any],
) -> None:
    """The query gets each column as a list. The `ends` are places among the players."""

    def write(part: slice) -> None:
        places = {end: rows[end].to_numpy()[part] for end in ends}
        linked = players.take(distinct(np.concatenate(list(places.values()))))
        columns = {
            str(name): values.to_numpy(object, na_value=None)
            for name, values in rows[part].drop(columns=list(ends)).items()
        } | {end: players.nodes[own] for end, own in places.items()}

        def work(transaction: Transaction) -> None:
            claim.run(transaction, query, **columns, **labels)
            claim.check_players(transaction, **linked.parameters())

        claim.transact(work, check_last=True)

    in_batches(write, len(rows), ROWS_PER_BATCH)


def read_in_shares(
    database: Database, query: str, rows: int, **parameters: Any
) -> dict[str, list[Any]]:
    """The columns of about so many rows. The query collects those from `$low` to `$high`."""

    def read(shares: slice) -> Any:
        bounds = {"low": shares.start, "high": shares.stop, "shares": _SHARES}
        return database.read(query, **bounds, **parameters)[0]

    parts = in_batches(read, _SHARES, -(-_SHARES * _ROWS_PER_READ // max(rows, 1)))
    names = parts[0].keys()
    return {name: [value for part in parts for value in part[name]] for name in names}
