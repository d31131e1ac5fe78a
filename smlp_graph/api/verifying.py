"""How a network's stored runs fared."""

from collections.abc import Sequence

import pandas as pd

from smlp_graph.api.stored import StoredSnapshots
from smlp_graph.database import results
from smlp_graph.database.client import Database
from smlp_graph.evaluation.verification import VERIFIED_FIGURES, verify


def verify_runs(
    database: Database, stored: StoredSnapshots, runs: Sequence[results.Run]
) -> pd.DataFrame:
    multiplex, rows = stored.multiplex, []
    for run in runs:
        snapshot = multiplex.snapshot_of(run.start)
        row = {
            "layer": run.layer,
            "method": run.method,
            "from": multiplex.timeline.show(run.start),
        }
        figures: dict[str, float] = {}
        if (run.start, run.stop) != (
            multiplex.start_of(snapshot),
            multiplex.start_of(snapshot + 1),
        ):
            status = "snapshots changed"
        elif snapshot >= multiplex.snapshots:
            status = "waiting for events"
        else:
            is_partial = snapshot == multiplex.last and multiplex.looks_unfinished()
            status = "unfinished" if is_partial else "checked"
            table = results.read_predictions(database, stored.record, run)
            numbered = table.assign(
                **{end: multiplex.player_numbers(table[end]) for end in ("source", "target")}
            )
            figures = verify(multiplex, multiplex.layer_number(run.layer), snapshot, numbered)
        rows.append({**row, "status": status, "predictions": run.predictions, **figures})
    table = pd.DataFrame(
        rows, columns=["layer", "method", "from", "status", "predictions", *VERIFIED_FIGURES]
    )
    return table.astype({"hits": "Int64", "new_hits": "Int64"}).sort_values(
        ["layer", "method"], ignore_index=True
    )
