"""Reads runs and their predictions, and writes and reads signs and evaluations."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from smlp_graph import defaults
from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.claims import Claim
from smlp_graph.database.client import Database, Transaction, in_batches
from smlp_graph.database.cypher import internal
from smlp_graph.database.result_rows import ROWS_PER_BATCH, read_in_shares
from smlp_graph.feedback import step
from smlp_graph.graph.timeline import from_datetime, to_datetime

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
_SIGNS_PER_TRANSACTION = 10_000

#: The `attrs` of an evaluation that are stored as JSON. Earlier releases stored fewer.
_BY_LAYER = "leaders", "coming_newcomer_share"


@dataclass(frozen=True)
class Run:
    id: str
    layer: str
    method: str
    #: The span that was forecast.
    start: int
    stop: int
    predictions: int
    #: The id of its model, and the digest of the snapshots that it was made from.
    model: str | None
    history: str | None
    created: datetime
    #: What was asked, as JSON.
    parameters: str
    model_until: int | None = None
    #: Whether it was made after the fact.
    is_look_back: bool = False


def layers_per_transaction(network: NetworkRecord) -> int:
    """Each layer has a sign towards every other, and a thousand layers have a million."""
    return _SIGNS_PER_TRANSACTION // max(len(network.layers), 1)


def write_signs(claim: Claim, signs: pd.DataFrame, span: range) -> None:
    """Each layer's signs are replaced at one instant, and in a network of few layers, all.

    `span` is the time whose events they were found from.
    """
    bounds = {"from": to_datetime(span.start), "until": to_datetime(span.stop)}
    hostile, names = signs.attrs["hostile"], list(claim.network.layers)

    def write(batch: slice) -> None:
        rows = signs[signs["layer"].isin(names[batch])]
        by_layer: dict[str, dict[str, Any]] = {name: {} for name in names[batch]}
        for row in rows.astype(object).where(rows.notna(), None).to_dict("records"):
            by_layer[row.pop("layer")][row.pop("other")] = row

        def replace(transaction: Transaction) -> None:
            claim.run(transaction, internal("delete_signs"), layers=names[batch])
            for layer, towards in by_layer.items():
                own = {"layer": layer, "is_hostile": layer in hostile, "signs": towards}
                own["suspected"] = signs.attrs["suspected_because"].get(layer)
                claim.run(transaction, internal("create_signs"), **own, **bounds)

        claim.transact(replace)
        advance(len(by_layer))

    with step("Writing signs", len(names)) as advance:
        in_batches(write, len(names), layers_per_transaction(claim.network))


def delete_signs(claim: Claim) -> None:
    names, query = list(claim.network.layers), internal("delete_signs")
    size = layers_per_transaction(claim.network)
    in_batches(lambda batch: claim.write(query, layers=names[batch]), len(names), size)


def read_signs(database: Database, network: NetworkRecord) -> pd.DataFrame:
    names, query = list(network.layers), internal("read_signs", **network.fragments())

    def read(batch: slice) -> Any:
        return database.read(query, network=network.name, layers=names[batch])[0]["signs"]

    batches = in_batches(read, len(names), layers_per_transaction(network))
    return pd.DataFrame([sign for signs in batches for sign in signs])


def delete_runs(claim: Claim, keep_complete: bool) -> None:
    """With `keep_complete`, only replaced runs and the remains of killed ones."""
    with step("Removing old predictions"):
        for (run,) in _read(claim.database, claim.network, "read_runs"):
            is_complete = run["status"] == "complete"
            if is_complete and keep_complete:
                continue
            if is_complete:
                claim.write(internal("hide_run"), run=run["id"])
            claim.delete_in_batches(internal("delete_predictions"), ROWS_PER_BATCH, run=run["id"])
            claim.write(internal("delete_run"), run=run["id"])
        claim.write(internal("delete_unused_models"))


def has_left_over_runs(database: Database, network: NetworkRecord) -> bool:
    """Whether a killed command left any run that was replaced or never finished."""
    return any(run["status"] != "complete" for (run,) in _read(database, network, "read_runs"))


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
            run["created"].to_native(),
            run["parameters"],
            from_datetime(run["model_until"].to_native()) if "model_until" in run else None,
            run.get("is_look_back", False),
        )
        for (run,) in _read(database, network, "read_runs")
        if run["status"] == "complete"
    ]


def read_runs_and_models(
    database: Database, network: NetworkRecord
) -> tuple[list[Run], dict[str, bytes]]:
    """The complete runs, and saved models by id. A `predict` in between makes it read again."""
    runs = read_runs(database, network)
    while True:
        rows = _read(database, network, "read_models")
        runs, before = read_runs(database, network), runs
        if runs == before:
            return runs, {row["id"]: row["data"] for row in rows}


def read_outcomes(database: Database, network: NetworkRecord) -> list[dict[str, Any]]:
    """How the replaced runs fared."""
    return [
        outcome
        | {end: from_datetime(outcome[end].to_native()) for end in ("from", "until")}
        | {"created": outcome["created"].to_native()}
        for (outcome,) in _read(database, network, "read_outcomes")
    ]


def read_predictions(
    database: Database,
    network: NetworkRecord,
    run: Run,
    with_reasons: bool = True,
    lists: str | None = None,
) -> pd.DataFrame:
    """One run's predictions, best first, as `predict` chooses them. A large run comes in shares."""
    query, asked = internal("read_predictions", **network.fragments()), json.loads(run.parameters)
    wanted = {"with_reasons": with_reasons, "with_extras": lists in ("target", "both")}
    columns = read_in_shares(database, query, run.predictions, run=run.id, **wanted)
    types: dict[str, Any] = {"rank": np.int64, "score": float, "probability": float, "is_new": bool}
    types["target_rank"] = "Int64"
    table = pd.DataFrame(
        {
            name: pd.Series(columns[name], dtype=types.get(name, "string[pyarrow]"))
            for name in (*PREDICTION_COLUMNS[1:], "target_rank")
        }
    )
    table.insert(0, "layer", run.layer)
    table["because"] = table["because"].where(table["because"] != "")
    table["target_rank"] = table["target_rank"].where(table["target_rank"] > 0)
    if lists in ("source", "target"):
        places = table["rank" if lists == "source" else "target_rank"]
        table = table[places <= asked.get("top", defaults.TOP)]
    if not (wanted["with_extras"] or asked.get("targets")):
        table = table.drop(columns="target_rank")
    return table.sort_values(
        ["score", "rank", "source"], ascending=[False, True, True], ignore_index=True
    )


def write_evaluation(claim: Claim, table: pd.DataFrame) -> None:
    rows = json.dumps(table.astype(object).where(table.notna(), None).to_dict("list"))
    texts = {"table": rows} | {key: json.dumps(table.attrs[key]) for key in _BY_LAYER}
    claim.write(internal("save_evaluation"), properties=table.attrs | texts)


def read_evaluation(database: Database, network: NetworkRecord) -> pd.DataFrame | None:
    for (stored,) in _read(database, network, "read_evaluation"):
        table = pd.DataFrame(json.loads(stored["table"]))
        table = table.astype({name: float for name in table if table[name].isna().all()})
        table.attrs = {key: stored[key] for key in ("curves", "parameters")}
        table.attrs |= {key: json.loads(stored.get(key, "{}")) for key in _BY_LAYER}
        return table
    return None


def _read(database: Database, network: NetworkRecord, name: str) -> list[Any]:
    return database.read(internal(name, **network.fragments()), network=network.name)
