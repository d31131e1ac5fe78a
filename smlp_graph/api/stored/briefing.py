"""Gathers a briefing from a network's stored forecasts, and so trains nothing."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smlp_graph.api.feed import about_missing_layers
from smlp_graph.api.stored import browsing
from smlp_graph.api.stored.graph import StoredGraph
from smlp_graph.api.stored.status import CHECKED, UNFINISHED
from smlp_graph.api.stored.suspicion import about_suspected_layers
from smlp_graph.api.stored.verifying import track_record
from smlp_graph.briefing.contents import COLUMNS, Briefing
from smlp_graph.briefing.recent import recent_events_of
from smlp_graph.database import queries, results
from smlp_graph.database.activity_runs import ActivityRun, Kind, current_activity_runs, read_rows
from smlp_graph.database.client import Database
from smlp_graph.evaluation.verification import bands_in
from smlp_graph.explain.dates import Dates
from smlp_graph.explain.formatter import namer

_ROWS, _LAYERS = 5, 3


def gather_briefing(
    database: Database, stored: StoredGraph, watched: Sequence[str] = ()
) -> Briefing:
    forecasts, record = _StoredForecasts(database, stored), stored.record
    problems = about_missing_layers(stored.graph)
    problems += [
        f"A load of {record.unfinished[key] or 'events'} is unfinished, so events are missing."
        for key in record.unfinished_loads
    ]
    of_surprises = [remark for run in forecasts.runs_of("surprises") for remark in run.remarks]
    return Briefing(
        record.name,
        forecasts.track_record(),
        forecasts.surprises(),
        forecasts.at_risk(),
        forecasts.predictions(),
        forecasts.churn(),
        forecasts.watched(list(watched)),
        problems,
        about_suspected_layers(record) + of_surprises,
    )


class _StoredForecasts:
    """Each public method gives the briefing's table of its name."""

    def __init__(self, database: Database, stored: StoredGraph) -> None:
        self._database, self._stored, self._record = database, stored, stored.record
        self._runs = results.read_runs(database, stored.record)
        self._activity_runs = current_activity_runs(database, stored.record)
        self._names_of = namer(stored.names)
        layers = stored.record.layers
        #: The hostile first, and then the busiest.
        self._layers = sorted(
            layers, key=lambda own: (not layers[own].hostile, -layers[own].events)
        )
        self._recent = recent_events_of(stored.graph)

    def runs_of(self, kind: Kind) -> list[ActivityRun]:
        return [run for run in self._activity_runs if run.kind == kind]

    def track_record(self) -> pd.DataFrame:
        """Of the latest span that could be judged in any layer."""
        outcomes = track_record(self._database, self._stored, self._runs)
        outcomes = [own for own in outcomes if own["layer"] in self._layers]
        judged = [own for own in outcomes if own["status"] in (CHECKED, UNFINISHED)]
        if not judged:
            return self._table("track_record", [], None)
        last = max(judged, key=lambda own: (own["status"] == CHECKED, own["from"], own["created"]))
        same = "from", "until", "method"
        rows = [
            own | {"bands": bands_in(own)}
            for own in sorted(outcomes, key=lambda own: self._layers.index(own["layer"]))
            if all(own[key] == last[key] for key in same)
        ]
        return self._table("track_record", rows, (last["from"], last["until"]))

    def surprises(self) -> pd.DataFrame:
        for run in self.runs_of("surprises"):
            table = self._all_surprises(run)
            rows = _plain_rows(table[(table.index < _ROWS) | table["is_alert"]])
            for row in rows:
                about = row["layer"], row["source"], row["target"]
                row["recent"] = self._recent(run.stop).counts(*about)
            return self._table("surprises", rows, (run.start, run.stop))
        return self._table("surprises", [], None)

    def at_risk(self) -> pd.DataFrame:
        """Only from totals over all attackers: the listed ones alone would understate the risk."""
        table = self._query("most-at-risk", limit=_ROWS).dropna(subset="expected_attackers")
        if table.empty:
            return self._table("at_risk", [], None)
        table = table[(table[["from", "until"]] == table[["from", "until"]].iloc[0]).all(axis=1)]
        start, stop = (browsing.time_in(table[end].iloc[0]) for end in ("from", "until"))
        rows = _plain_rows(table.astype({"player": "string", "likeliest_attacker": "string"}))
        for row in rows:
            row["name"] = self._name(row["player"])
            row["attacker_name"] = self._name(row["likeliest_attacker"])
            row["recent"] = self._recent(start).counts(row["layer"], None, row["player"])
        return self._table("at_risk", rows, (start, stop))

    def predictions(self) -> pd.DataFrame:
        if not self._runs or not self._stored.graph.has_times:
            return self._table("predictions", [], None)
        latest = {run.layer: (run.start, run.stop) for run in self._runs}
        span, rows = latest[self._runs[-1].layer], []
        for layer in [own for own in self._layers if latest.get(own) == span][:_LAYERS]:
            best = self._query("top-predictions", layer=layer, limit=1)
            for row in _plain_rows(best.astype({"source": "string", "target": "string"})):
                row |= {f"{end}_name": self._name(row[end]) for end in ("source", "target")}
                row["recent"] = self._recent(span[0]).counts(layer, row["source"], row["target"])
                is_undirected = self._record.schema.is_undirected(layer)
                rows.append(row | {"layer": layer, "is_undirected": is_undirected})
        return self._table("predictions", rows, span)

    def churn(self) -> pd.DataFrame:
        """A regular acted in half of the recent snapshots. Most who go quiet came only once."""
        for run in self.runs_of("churn"):
            table, recent = read_rows(self._database, self._record, run), self._recent(run.start)
            active = recent.active_snapshots().reindex(table["player"]).to_numpy()
            regulars = table[2 * active >= recent.snapshots]
            regulars = regulars.sort_values(["probability", "player"], ascending=[False, True])
            rows = _plain_rows(regulars[:_ROWS])
            for row in rows:
                row["name"] = self._name(row["player"])
                row["recent"] = recent.counts(None, row["player"], None)
            return self._table("churn", rows, (run.start, run.stop))
        return self._table("churn", [], None)

    def watched(self, players: list[str]) -> pd.DataFrame:
        if not players:
            return self._table("watched", [], None)
        graph, newest = self._stored.graph, self.runs_of("outlook")[-1:]
        start, stop = next(((r.start, r.stop) for r in newest), (graph.cutoff, graph.stop(None)))
        table = pd.DataFrame({"name": self._names_of(players)}, pd.Index(players, name="player"))
        table = table.assign(**self._expected(players, start, stop), churn_probability=np.nan)
        for run in self.runs_of("churn"):
            churn = read_rows(self._database, self._record, run, players)
            table["churn_probability"] = churn.set_index("player")["probability"]
        surprises = [
            row
            for run in self.runs_of("surprises")
            for row in _plain_rows(self._all_surprises(run))
        ]
        rows = _plain_rows(table.reset_index())
        for row in rows:
            own = (each for each in surprises if row["player"] in (each["source"], each["target"]))
            greatest = next(own, {"because": None, "is_alert": False})
            row |= {"surprise": greatest["because"], "is_alert": greatest["is_alert"]}
            row["recent"] = self._recent(start).counts(None, row["player"], None)
        return self._table("watched", rows, (start, stop))

    def _expected(self, players: list[str], start: int, stop: int) -> dict[str, pd.Series]:
        """Summed over the layers. A row that was too unlikely to store counts as none."""
        totals: dict[str, list[pd.Series]] = {"expected_partners": [], "expected_attackers": []}
        for run in self.runs_of("outlook"):
            if (run.start, run.stop) == (start, stop):
                rows = read_rows(self._database, self._record, run, players).set_index("player")
                partners, direction = rows["partners"].astype(float), rows["direction"]
                totals["expected_partners"].append(partners[direction != "in"])
                if self._record.layer(str(run.layer)).hostile:
                    totals["expected_attackers"].append(partners[direction != "out"])
        return {
            name: pd.concat(own).groupby(level=0).sum().reindex(players, fill_value=0.0)
            for name, own in totals.items()
            if own
        }

    def _all_surprises(self, run: ActivityRun) -> pd.DataFrame:
        table = read_rows(self._database, self._record, run).astype({"is_alert": bool})
        return table.sort_values(["tail_probability", "because"], ignore_index=True)

    def _query(self, name: str, **given: Any) -> pd.DataFrame:
        prepared = browsing.prepared(self._database, self._record, name, given)
        return queries.read_table(self._database, *prepared)

    def _name(self, player: str | None) -> str | None:
        return None if player is None else self._names_of([player])[0]

    def _table(
        self, name: str, rows: Iterable[dict[str, Any]], span: tuple[int, int] | None
    ) -> pd.DataFrame:
        table, timeline = pd.DataFrame(list(rows), columns=COLUMNS[name]), self._record.timeline
        if span:
            shown = dict(zip(("from", "until"), map(timeline.show, span), strict=True))
            table.attrs = shown | {"when": Dates(timeline).span(*span)}
        return table


def _plain_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """With None for what is missing."""
    rows: list[dict[str, Any]] = table.astype(object).where(table.notna(), None).to_dict("records")
    return rows
