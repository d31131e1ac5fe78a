"""Reads runs and their predictions, and writes and reads signs and evaluations."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.client import Database, Transaction, delete_in_batches
from smlp_graph.database.cypher import internal
from smlp_graph.feedback import step
from smlp_graph.network.timeline import from_datetime

PREDICTION_COLUMNS = (
    "layer",
    "source",
    "target",
    "rank",
    "score",
    "probability",
    "is_new",
    "because",
)


@dataclass(frozen=True)
class Run:
    id: str
    layer: str
    method: str
    #: The snapshot that was forecast.
    start: int
    stop: int
    predictions: int
    #: The id of its model, and the digest of the snapshots that it was made from.
    model: str | None
    history: str | None


def write_signs(database: Database, network: NetworkRecord, signs: pd.DataFrame) -> None:
    hostile = signs.attrs["hostile"]
    by_layer: dict[str, dict[str, Any]] = {name: {} for name in network.layers}
    for row in signs.astype(object).where(signs.notna(), None).to_dict("records"):
        by_layer[row.pop("layer")][row.pop("other")] = row

    def replace_all(transaction: Transaction) -> None:
        transaction.run(internal("delete_signs"), network=network.name).consume()
        for layer, towards in by_layer.items():
            own = {"layer": layer, "is_hostile": layer in hostile, "signs": towards}
            transaction.run(internal("create_signs"), own, network=network.name).consume()

    with database.exclusively(network.name, "signs"), step("Writing signs"):
        database.transact(replace_all)


def read_signs(database: Database, network: NetworkRecord) -> pd.DataFrame:
    return pd.DataFrame(database.read(internal("read_signs"), network=network.name)[0]["signs"])


def delete_runs(database: Database, network: NetworkRecord, keep_complete: bool) -> None:
    """With `keep_complete`, only replaced runs and the remains of killed ones."""
    with step("Removing old predictions"):
        for (run,) in database.read(internal("read_runs"), network=network.name):
            if not (keep_complete and run["status"] == "complete"):
                delete_in_batches(database, internal("delete_predictions"), run=run["id"])
                database.write(internal("delete_run"), network=network.name, run=run["id"])
        database.write(internal("delete_unused_models"), network=network.name)


def read_runs(database: Database, network: NetworkRecord) -> list[Run]:
    """The complete runs, oldest first."""
    return [
        Run(
            run["id"],
            run["layer"],
            run["method"],
            from_datetime(run["from"].to_native()),
            from_datetime(run["until"].to_native()),
            run["predictions"],
            run.get("model"),
            run.get("history"),
        )
        for (run,) in database.read(internal("read_runs"), network=network.name)
        if run["status"] == "complete"
    ]


def read_runs_and_models(
    database: Database, network: NetworkRecord
) -> tuple[list[Run], dict[str, bytes]]:
    """The complete runs, and saved models by id. A `predict` in between makes it read again."""
    runs = read_runs(database, network)
    while True:
        rows = database.read(internal("read_models"), network=network.name)
        runs, before = read_runs(database, network), runs
        if runs == before:
            return runs, {row["id"]: row["data"] for row in rows}


def read_predictions(database: Database, network: NetworkRecord, run: Run) -> pd.DataFrame:
    """One run's predictions, best first."""
    rows = database.read(internal("read_predictions", **network.mapping.fragments()), run=run.id)
    types = {"rank": np.int64, "score": float, "probability": float, "is_new": bool}
    table = pd.DataFrame(
        {
            name: pd.Series(
                [v for row in rows for v in row[name]], dtype=types.get(name, "string[pyarrow]")
            )
            for name in PREDICTION_COLUMNS[1:]
        }
    )
    table.insert(0, "layer", run.layer)
    table["because"] = table["because"].where(table["because"] != "")
    return table.sort_values(
        ["score", "rank", "source"], ascending=[False, True, True], ignore_index=True
    )


def write_evaluation(database: Database, network: NetworkRecord, table: pd.DataFrame) -> None:
    rows = json.dumps(table.astype(object).where(table.notna(), None).to_dict("list"))
    with database.exclusively(network.name, "evaluations"):
        database.write(
            internal("save_evaluation"), **network.key, properties=table.attrs | {"table": rows}
        )


def read_evaluation(database: Database, network: NetworkRecord) -> pd.DataFrame | None:
    for (stored,) in database.read(internal("read_evaluation"), network=network.name):
        table = pd.DataFrame(json.loads(stored["table"]))
        table = table.astype({name: float for name in table if table[name].isna().all()})
        table.attrs = {key: stored[key] for key in ("curves", "parameters")}
        return table
    return None
