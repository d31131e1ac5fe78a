"""Writes a stored network's outlooks and churn back, reads them, and says how they fared."""

import json
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from smlp_graph.api.activity import refuse_layers
from smlp_graph.api.stored.graph import StoredGraph
from smlp_graph.api.stored.status import (
    CHECKED,
    UNCHECKED,
    UNFINISHED,
    WAITING,
    is_look_back,
    links_in,
    status_of,
    status_since,
    warn_of_look_back,
)
from smlp_graph.database.activity_runs import (
    ActivityRun,
    Kind,
    RunOrigin,
    read_activity_runs,
    read_rows,
    replace_activity_runs,
)
from smlp_graph.database.catalog import PREDICTOR, NetworkRecord
from smlp_graph.database.client import Database
from smlp_graph.errors import DatabaseError, InputError, NotStoredError
from smlp_graph.evaluation.activity_outcomes import (
    CHURN_FIGURES,
    OUTLOOK_FIGURES,
    ObservedActivity,
    churn_figures,
    outlook_figures,
)

_COMMANDS = {"outlook": "smlp outlook", "churn": "smlp churn", "ties": "smlp churn --ties"}
_LABELS = {"outlook": ["layer", "direction"], "churn": [], "ties": ["layer"]}


def write_back(
    database: Database,
    stored: StoredGraph,
    kind: Kind,
    table: pd.DataFrame,
    span: range,
    asked: Mapping[str, Any],
) -> None:
    """In place of the last of its kind and layers. The caller holds the lock on predictions."""
    tables: dict[str | None, pd.DataFrame] = {None: table}
    if kind != "churn":
        tables = by_layer(table, table.attrs["layers"])
    origin = RunOrigin(span, asked, stored.graph.multiplex.digest, is_look_back(stored, span))
    if origin.is_look_back:
        warn_of_look_back(stored, span)
    try:
        with stored.writing_results(PREDICTOR) as claim:
            last_word = partial(_last_word, database, stored)
            replace_activity_runs(claim, stored.players, kind, tables, origin, last_word)
    except DatabaseError as error:
        failure = NotStoredError(f"The forecast was made, but storing it failed. {error}")
        failure.result = table
        raise failure from error


def by_layer(table: pd.DataFrame, layers: Sequence[str]) -> dict[str | None, pd.DataFrame]:
    """A layer without rows gets an empty table, which still replaces its old run."""
    rows = table.groupby("layer").indices
    return {layer: table.take(rows.get(layer, [])) for layer in layers}


def verify_activity(
    database: Database, stored: StoredGraph, kind: str, layers: Sequence[str], history: bool
) -> pd.DataFrame:
    """`history` adds the runs that were replaced, and a column that says when each was made."""
    if kind == "churn":
        refuse_layers(layers, "--what ties")
    timeline, rows = stored.record.timeline, []
    for run in _runs(database, stored.record, kind, layers):
        if run.status == "complete" or history:
            outcome = _fared_then(stored, run) if run.outcome else _fared(database, stored, run)
            about: dict[str, Any] = {"layer": run.layer, "from": timeline.show(run.start)}
            about |= {
                "until": timeline.show(run.stop),
                "created": f"{run.created:%Y-%m-%dT%H:%M:%SZ}",
                "is_look_back": run.is_look_back,
            }
            rows += [about | own for own in outcome]
    figures = OUTLOOK_FIGURES if kind == "outlook" else CHURN_FIGURES
    columns = [*_LABELS[kind], "from", "until", "status", *figures, *["created"] * history]
    columns.append("is_look_back")
    counts = [
        name for name in ("players", "partners", "events", "cases", "quiet") if name in figures
    ]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(counts, "Int64"))


def _runs(
    database: Database, record: NetworkRecord, kind: str, layers: Sequence[str]
) -> list[ActivityRun]:
    """The current ones and those with an outcome, by layer and then the oldest first."""
    names = {record.layer(name).name for name in layers} or set(record.layers)
    runs = [
        run
        for run in read_activity_runs(database, record)
        if run.kind == kind and run.layer in {None, *names}
        if run.status == "complete" or run.outcome
    ]
    if not runs:
        raise InputError(f"No such forecast is stored yet. Make one with `{_COMMANDS[kind]}`.")
    return sorted(runs, key=lambda run: run.layer or "")


def _last_word(database: Database, stored: StoredGraph, run: ActivityRun) -> list[dict[str, Any]]:
    outcome = _fared(database, stored, run)
    if outcome[0]["status"] in (WAITING, UNFINISHED):
        return [{"status": UNCHECKED}]
    links = links_in(stored, range(run.start, run.stop), run.layer)
    return [own | {"links": links} for own in outcome]


def _fared_then(stored: StoredGraph, run: ActivityRun) -> list[dict[str, Any]]:
    """As it stood when it was replaced, unless events of its span have come since."""
    outcome: list[dict[str, Any]] = json.loads(str(run.outcome))
    judged = outcome[0]["status"], outcome[0].get("links")
    status = status_since(stored, range(run.start, run.stop), run.layer, *judged)
    return [{"status": status}] if status == UNCHECKED else outcome


def _fared(database: Database, stored: StoredGraph, run: ActivityRun) -> list[dict[str, Any]]:
    """A row for each direction of an outlook, and one for churn."""
    span = range(run.start, run.stop)
    status = status_of(stored, span, run.layer)
    # Until the span ends, every count is too low, and whoever has not acted yet would seem gone.
    if status != CHECKED:
        return [{"status": status}]
    table, outcomes = (
        read_rows(database, stored.record, run),
        ObservedActivity(stored.graph.events, span),
    )
    if run.kind != "outlook":
        figures = churn_figures(table["probability"].to_numpy(float), outcomes.went_quiet(table))
        return [{"status": status, **_plain(figures)}]
    by_direction = outcomes.with_counts(table).groupby("direction")
    return [
        {"direction": direction, "status": status, **_plain(outlook_figures(rows))}
        for direction, rows in reversed(list(by_direction))
    ] or [{"status": status}]


def _plain(figures: Mapping[str, float]) -> dict[str, float]:
    return {name: float(value) for name, value in figures.items()}
