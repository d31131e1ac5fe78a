"""Stores outlooks, churn and surprises as relationships, so that no player's properties change."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, NamedTuple
from uuid import uuid4

import pandas as pd

from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.claims import Claim
from smlp_graph.database.client import Database, OutOfMemoryError, RefusedError
from smlp_graph.database.cypher import internal
from smlp_graph.database.reading import Players
from smlp_graph.database.result_rows import ROWS_PER_BATCH, read_in_shares, write_rows
from smlp_graph.errors import DatabaseError, InputError
from smlp_graph.feedback import Advance, step
from smlp_graph.graph.timeline import from_datetime, to_datetime

#: `totals` is the part of an outlook that `predict` stores beside its lists.
Kind = Literal["outlook", "totals", "churn", "ties", "surprises"]

_TYPES = {
    "outlook": "SMLP_OUTLOOK",
    "totals": "SMLP_OUTLOOK",
    "churn": "SMLP_CHURN",
    "ties": "SMLP_TIE_CHURN",
    "surprises": "SMLP_SURPRISE",
}
_COUNTS = [f"{count}{end}" for count in ("partners", "events") for end in ("", "_low", "_high")]
_PROPERTIES = {
    "outlook": ["direction", "probability", *_COUNTS, "because"],
    "totals": ["direction", "partners"],
    "churn": ["probability", "last_active", "because"],
    "ties": ["probability", "because"],
    "surprises": [
        *("kind", "layer", "source", "target", "events", "expected"),
        *("tail_probability", "is_alert", "because"),
    ],
}
#: A surprise about one player lacks one of these.
_OPTIONAL = "source", "target"


@dataclass(frozen=True)
class ActivityRun:
    id: str
    kind: Kind
    #: None for surprises and the churn of players, which are about all layers.
    layer: str | None
    #: `writing`, `complete`, `replaced`, or `retired` once its rows are gone.
    status: str
    #: The span that was forecast.
    start: int
    stop: int
    #: As written.
    rows: int
    created: datetime | None
    #: How it had fared when it was replaced, as JSON.
    outcome: str | None
    #: These are those of its `RunOrigin`, with the parameters as JSON.
    parameters: str
    history: str | None
    is_look_back: bool
    remarks: tuple[str, ...]

    @property
    def is_left_over(self) -> bool:
        return self.status not in ("complete", "retired")


class RunOrigin(NamedTuple):
    """What a new run is about, and how it was made."""

    span: range
    parameters: Mapping[str, Any]
    #: The digest of the network's snapshots.
    history: str
    is_look_back: bool = False
    remarks: Sequence[str] = ()


def read_activity_runs(database: Database, network: NetworkRecord) -> list[ActivityRun]:
    """Oldest first."""
    return [
        ActivityRun(
            run["id"],
            run["kind"],
            run.get("layer"),
            run["status"],
            from_datetime(run["from"].to_native()),
            from_datetime(run["until"].to_native()),
            run["rows"],
            run["created"].to_native() if "created" in run else None,
            run.get("outcome"),
            run["parameters"],
            run.get("history"),
            run.get("is_look_back", False),
            tuple(run.get("remarks", ())),
        )
        for (run,) in database.read(internal("read_activity_runs"), network=network.name)
    ]


def current_activity_runs(database: Database, network: NetworkRecord) -> list[ActivityRun]:
    return [run for run in read_activity_runs(database, network) if run.status == "complete"]


def read_rows(
    database: Database, network: NetworkRecord, run: ActivityRun, only: Sequence[str] | None = None
) -> pd.DataFrame:
    """In no order. `only` has the ids of the players whose rows are wanted."""
    fragments = network.fragments()
    ids = {end: f"toStringOrNull({fragments[f'{end}_id']})" for end in _ends(run.kind)}
    # `collect` drops nulls.
    values = ids | {
        name: f"coalesce(row.{name}, '')" if name in _OPTIONAL else f"row.{name}"
        for name in _PROPERTIES[run.kind]
    }
    is_wanted = "IS NOT NULL" if only is None else "IN $only"
    query = internal(
        "read_activity_rows",
        rows=_pattern(run.kind),
        has_ids=" AND ".join(f"{own} {is_wanted}" for own in ids.values()),
        columns=", ".join(f"collect({value}) AS {name}" for name, value in values.items()),
    )
    columns = read_in_shares(database, query, run.rows, network=network.name, run=run.id, only=only)
    table = pd.DataFrame(columns).astype(dict.fromkeys(ids, "string[pyarrow]"))
    for name in set(_OPTIONAL).intersection(_PROPERTIES[run.kind]):
        table[name] = table[name].astype("string[pyarrow]").mask(table[name] == "")
    if run.layer is not None:
        table.insert(0, "layer", run.layer)
    return table


def replace_activity_runs(
    claim: Claim,
    players: Players,
    kind: Kind,
    tables: Mapping[str | None, pd.DataFrame],
    origin: RunOrigin,
    outcome_of: Callable[[ActivityRun], object] | None = None,
) -> None:
    """A run for each layer's table. All take the place of the old ones at one instant."""
    remove_activity_runs(claim)
    shared = {
        "kind": kind,
        "from": to_datetime(origin.span.start),
        "until": to_datetime(origin.span.stop),
        "parameters": json.dumps(origin.parameters, default=str),
        "history": origin.history,
        "is_look_back": origin.is_look_back or None,
        "remarks": list(origin.remarks) or None,
    }
    runs = {layer: uuid4().hex for layer in tables}
    try:
        with step("Writing the forecast", sum(map(len, tables.values()))) as advance:
            for layer, table in tables.items():
                properties = shared | {"id": runs[layer], "layer": layer, "rows": len(table)}
                if layer is not None and claim.network.schema.is_undirected(layer):
                    properties["undirected"] = True
                claim.write(internal("create_activity_run"), properties=properties)
                labels = {"run": runs[layer], "run_layer": layer}
                _write_rows(claim, players, kind, table, labels, advance)
    except (InputError, RefusedError, OutOfMemoryError):
        # On a server with a cap on relationships, the remains would take the room of other work.
        with suppress(DatabaseError):
            remove_activity_runs(claim)
        raise
    outcomes = {
        run.id: json.dumps(outcome_of(run)) if outcome_of else None
        for run in current_activity_runs(claim.database, claim.network)
        if run.kind == kind and run.layer in tables
    }
    claim.write(internal("publish_activity_runs"), runs=list(runs.values()), outcomes=outcomes)
    remove_activity_runs(claim)


def remove_activity_runs(
    claim: Claim, unwanted: Callable[[ActivityRun], bool] = lambda run: False
) -> None:
    """Those that were replaced or never finished, and the `unwanted`, with their outcomes."""
    for run in read_activity_runs(claim.database, claim.network):
        is_unwanted = unwanted(run)
        if is_unwanted or run.is_left_over:
            claim.write(internal("hide_activity_run"), run=run.id)
            query = internal("delete_activity_rows", rows=_pattern(run.kind))
            claim.delete_in_batches(query, ROWS_PER_BATCH, run=run.id)
            claim.write(internal("retire_activity_run"), run=run.id, keep_outcome=not is_unwanted)


def _ends(kind: Kind) -> list[str]:
    return ["source", "target"] if kind == "ties" else ["player"]


def _pattern(kind: Kind) -> str:
    """Of one run's rows."""
    if kind == "ties":
        return f"(source)-[row:{_TYPES[kind]} {{run: $run}}]->(target)"
    return f"(:SmlpActivityRun {{network: $network, id: $run}})-[row:{_TYPES[kind]}]->(player)"


def _write_rows(
    claim: Claim,
    players: Players,
    kind: Kind,
    table: pd.DataFrame,
    labels: Mapping[str, Any],
    advance: Advance,
) -> None:
    properties = [f"{name}: ${name}[i]" for name in _PROPERTIES[kind]]
    properties += ["run: $run", "layer: $run_layer"] * (kind == "ties")
    name, ends = "create_tie_rows" if kind == "ties" else "create_player_rows", _ends(kind)
    query = internal(name, type=_TYPES[kind], properties=f"{{{', '.join(properties)}}}")
    places = {end: players.places_of(table[end]) for end in ends}
    # A node's relationships are cheapest to write together.
    rows = table[_PROPERTIES[kind]].assign(**places).sort_values(ends[0])
    for start in range(0, len(rows), ROWS_PER_BATCH):
        batch = rows[start : start + ROWS_PER_BATCH]
        write_rows(claim, players, query, batch, ends, labels)
        advance(len(batch))
