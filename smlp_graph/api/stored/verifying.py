"""How a network's stored runs fared, and those that they replaced."""

import json
import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from smlp_graph.api.stored.graph import StoredGraph
from smlp_graph.api.stored.status import (
    CHECKED,
    UNCHECKED,
    UNFINISHED,
    WAITING,
    is_one_snapshot,
    status_of,
    status_since,
)
from smlp_graph.database import results
from smlp_graph.database.client import Database
from smlp_graph.evaluation.verification import BAND_COLUMNS, VERIFIED_FIGURES, bands_in, verify

_LABELS = ["layer", "method", "from", "status"]
_COLUMNS = [*_LABELS, "predictions", *VERIFIED_FIGURES]

#: A run's labels, with `status` and the figures of `verify`.
Outcome = dict[str, Any]


def verify_runs(
    database: Database, stored: StoredGraph, runs: Sequence[results.Run], history: bool
) -> pd.DataFrame:
    """`history` adds the runs that they replaced, and a column that says when each was made."""
    kinds = {(run.layer, run.method) for run in runs}
    earlier = replaced_outcomes(database, stored) if history else []
    rows = [own for own in earlier if (own["layer"], own["method"]) in kinds]
    rows += [current_outcome(database, stored, run) for run in runs]
    rows.sort(key=lambda own: (own["layer"], own["method"], own["from"], own["created"]))
    for row in rows:
        row["from"] = stored.record.timeline.show(row["from"])
        row["created"] = f"{row['created']:%Y-%m-%dT%H:%M:%SZ}"
    last_columns = [*["created"] * history, "is_look_back"]
    table = pd.DataFrame(rows, columns=[*_COLUMNS, *last_columns])
    table = table.astype({"hits": "Int64", "new_hits": "Int64"})
    table.attrs["by_probability"] = [
        {name: row[name] for name in _LABELS} | band | {name: row[name] for name in last_columns}
        for row in rows
        for band in bands_in(row)
    ]
    return table


def by_probability(verified: pd.DataFrame) -> pd.DataFrame:
    """A row for each run and band of probability, from the table of `verify_runs`."""
    columns = [*_LABELS, *BAND_COLUMNS, *verified.columns[len(_COLUMNS) :]]
    return pd.DataFrame(verified.attrs["by_probability"], columns=columns)


def track_record(
    database: Database, stored: StoredGraph, runs: Sequence[results.Run]
) -> list[Outcome]:
    """Of all replaced runs and of the given current ones, oldest first, one for each start.

    The one that counts is the last that could be checked and was not a look back, if there is any.
    """
    outcomes = replaced_outcomes(database, stored)
    outcomes += [current_outcome(database, stored, run) for run in runs]
    outcomes.sort(
        key=lambda own: (
            own["from"],
            not own["is_look_back"],
            own["status"] == CHECKED,
            own["created"],
        )
    )
    return list({(own["layer"], own["method"], own["from"]): own for own in outcomes}.values())


def current_outcome(database: Database, stored: StoredGraph, run: results.Run) -> Outcome:
    labels = {"layer": run.layer, "method": run.method, "from": run.start, "until": run.stop}
    made = {"created": run.created, "is_look_back": run.is_look_back}
    return labels | made | _fared(database, stored, run)


def replaced_outcomes(database: Database, stored: StoredGraph) -> list[Outcome]:
    """Later events can end a run's span, or show that it was judged on too few."""
    outcomes = results.read_outcomes(database, stored.record)
    for own in outcomes:
        span, status = range(own["from"], own["until"]), own.get("status", UNCHECKED)
        own["status"] = status_since(stored, span, own["layer"], status, _links_when_judged(own))
        own.setdefault("is_look_back", False)
        if own["status"] == UNCHECKED:
            for name in (*VERIFIED_FIGURES, "bands"):
                own.pop(name, None)
    return outcomes


def last_word(database: Database, stored: StoredGraph, run: results.Run) -> Outcome:
    """What to keep of a run that is being replaced."""
    outcome = _fared(database, stored, run)
    return outcome | {"status": UNCHECKED} if outcome["status"] == WAITING else outcome


def _links_when_judged(outcome: Outcome) -> float | None:
    """Schema version 2 did not keep their number, but its figures mostly give it."""
    if "links" in outcome or "recall" not in outcome:
        return outcome.get("links")
    if math.isnan(outcome["recall"]):
        return 0
    return round(outcome["hits"] / outcome["recall"]) if outcome["recall"] else None


def _fared(database: Database, stored: StoredGraph, run: results.Run) -> Outcome:
    span, asked = range(run.start, run.stop), json.loads(run.parameters)
    size = {"predictions": run.predictions}
    was_one_snapshot = asked.get("start") is None and asked.get("horizon") is None
    if was_one_snapshot and not is_one_snapshot(stored.graph, span):
        return {"status": "snapshots changed", **size}
    if (status := status_of(stored, span, run.layer)) not in (CHECKED, UNFINISHED):
        return {"status": status, **size}

    def judge() -> Outcome:
        table = results.read_predictions(database, stored.record, run, with_reasons=False)
        ends = {end: stored.players.places_of(table[end]) for end in ("source", "target")}
        # An attached graph's node may have been given another id, or lost its label.
        known = table.assign(**ends).query("source >= 0 and target >= 0")
        return verify(stored.graph.events, run.layer, span, known)

    return {"status": status, **size, **stored.verified.get(run.id, judge)}
