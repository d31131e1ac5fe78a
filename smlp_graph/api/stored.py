"""A stored network read into memory, still tied to its nodes and runs."""

from collections.abc import Sequence

import pandas as pd

from smlp_graph.api.analysis import Analysis
from smlp_graph.database import reading, results
from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.client import Database
from smlp_graph.evaluation.verification import VERIFIED_FIGURES, verify
from smlp_graph.feedback import step
from smlp_graph.network.multiplex import Multiplex


class StoredSnapshots:
    def __init__(self, database: Database, record: NetworkRecord) -> None:
        self._database, self.record = database, record
        self.players = reading.read_players(database, record)
        events = reading.read_events(database, record, self.players)
        with step("Building snapshots"):
            self.multiplex = Multiplex.from_events(
                self.players.ids, events, record.timeline, record.declared_hostile
            )
        self.analysis = Analysis(self.multiplex, self.names_of)

    def names_of(self, ids: list[str]) -> list[str]:
        """Each id, with the player's name where that is different."""
        properties = reading.read_properties(self._database, self.players.nodes_of(pd.Series(ids)))
        names = [str(own.get("name", each)) for own, each in zip(properties, ids, strict=True)]
        return [
            each if name == each else f"{name} ({each})"
            for name, each in zip(names, ids, strict=True)
        ]

    def verify(self, runs: Sequence[results.Run]) -> pd.DataFrame:
        multiplex, rows = self.multiplex, []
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
                table = results.read_predictions(self._database, self.record, run)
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
