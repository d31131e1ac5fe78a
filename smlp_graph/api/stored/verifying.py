"""How a network's stored runs fared, and those that they replaced."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd

from smlp_graph.api.stored.graph import StoredGraph
from smlp_graph.database import results
from smlp_graph.database.client import Database
from smlp_graph.evaluation.verification import VERIFIED_FIGURES, verify
from smlp_graph.graph.temporal_graph import TemporalGraph

_COLUMNS = ["layer", "method", "from", "status", "predictions", *VERIFIED_FIGURES]
WAITING = "waiting for events"


def verify_runs(
    database: Database,
    stored: StoredGraph,
    runs: Sequence[results.Run],
    earlier: Sequence[dict[str, Any]] | None = None,
) -> pd.DataFrame:
    """With the outcomes of `earlier` runs, a last column says when each run was made."""
    rows = [
        {"layer": run.layer, "method": run.method, "from": run.start, "created": run.created}
        | _fared(database, stored, run)
        for run in runs
    ]
    table = pd.DataFrame([*(earlier or ()), *rows], columns=[*_COLUMNS, "created"])
    table = table.sort_values(["layer", "method", "from", "created"], ignore_index=True)
    table["from"] = [stored.record.timeline.show(start) for start in table["from"]]
    table["created"] = [f"{moment:%Y-%m-%dT%H:%M:%SZ}" for moment in table["created"]]
    table = table.astype({"hits": "Int64", "new_hits": "Int64"})
    return table[_COLUMNS] if earlier is None else table


def last_word(database: Database, stored: StoredGraph, run: results.Run) -> dict[str, Any]:
    """What to keep of a run that is being replaced."""
    outcome = _fared(database, stored, run)
    return outcome | {"status": "replaced unchecked"} if outcome["status"] == WAITING else outcome


def status_of(stored: StoredGraph, span: range, layer: str | None) -> str:
    """How far the events allow a forecast of the span to be judged."""
    multiplex, last_time = stored.graph.multiplex, stored.graph.events.extent[1]
    if last_time < span.start:
        return WAITING
    if multiplex.snapshot_of(span.start) < 0 or layer not in (None, *multiplex.layers):
        return "events deleted"
    is_partial = span.stop > multiplex.start_of(multiplex.snapshots) or (
        last_time < span.stop and _looks_cut_off(stored.graph, span.stop)
    )
    return "unfinished" if is_partial or stored.record.unfinished else "checked"


def _fared(database: Database, stored: StoredGraph, run: results.Run) -> dict[str, Any]:
    multiplex, events = stored.graph.multiplex, stored.graph.events
    size = {"predictions": run.predictions}
    snapshot, asked = multiplex.snapshot_of(run.start), json.loads(run.parameters)
    is_snapshot = (run.start, run.stop) == tuple(map(multiplex.start_of, (snapshot, snapshot + 1)))
    if not is_snapshot and asked.get("start") is None and asked.get("horizon") is None:
        return {"status": "snapshots changed", **size}
    status = status_of(stored, range(run.start, run.stop), run.layer)
    if status not in ("checked", "unfinished"):
        return {"status": status, **size}
    table = results.read_predictions(database, stored.record, run, with_reasons=False)
    ends = {end: stored.players.places_of(table[end]) for end in ("source", "target")}
    # An attached graph's node may have been given another id, or lost its label.
    known = table.assign(**ends).query("source >= 0 and target >= 0")
    figures = verify(events, run.layer, range(run.start, run.stop), known)
    size["predictions"] = int(figures.pop("predictions", run.predictions))
    return {"status": status, **size, **{name: float(v) for name, v in figures.items()}}


def _looks_cut_off(graph: TemporalGraph, stop: int) -> bool:
    """Whether the events seem to end before `stop`, which is within their last snapshot."""
    if not graph.timeline.is_boundary(stop):
        graph = TemporalGraph.of(graph.events.aligned_to(stop), graph.limits, graph.cluster)
    return graph.multiplex.looks_unfinished()
