"""Gathers what has been computed for a network, for the report."""

import json
from typing import Any

import numpy as np
import pandas as pd

from smlp_graph.api.stored import browsing
from smlp_graph.api.stored.briefing import gather_briefing
from smlp_graph.api.stored.graph import StoredGraph
from smlp_graph.api.stored.status import CHECKED
from smlp_graph.api.stored.suspicion import suspected_layers
from smlp_graph.api.stored.tables import layer_table
from smlp_graph.api.stored.verifying import track_record
from smlp_graph.briefing.contents import Briefing
from smlp_graph.briefing.recent import recent_events_of
from smlp_graph.database import queries, results
from smlp_graph.database.client import Database
from smlp_graph.evaluation.verification import VERIFIED_FIGURES, bands_in
from smlp_graph.explain.dates import Dates
from smlp_graph.graph.attributes import Described
from smlp_graph.graph.links import Links
from smlp_graph.graph.texts import arrow_texts
from smlp_graph.report.players import Players, groupings
from smlp_graph.report.results import LAYERS_IN_DETAIL, Answers, LatestRun, LayerResults, Results

_AT_RISK_SHOWN, _GROUPS_SHOWN, _ABOVE_HABIT_SHOWN = 8, 5, 4
_SNAPSHOTS_DRAWN, _NEIGHBOURS_DRAWN = 3, 6
_NARROWING = {
    "only_new": "--only-new",
    "sources": "--source",
    "targets": "--target",
    "exclude": "--exclude",
    "among": "--among",
    "min_probability": "--min-probability",
}


def gathered(
    database: Database, stored: StoredGraph, group_by: str | None, briefing: Briefing | None
) -> Results:
    """Without the `briefing` of a refresh, one is gathered from what is stored."""
    record, described = stored.record, stored.described()
    if group_by is not None:
        browsing.check_property(group_by, described.values())
    of_layers, hostile = layer_results(database, stored), record.hostile_layers
    events, players = of_layers.info.set_index("layer")["events"], Players(described)
    runs = sorted(results.read_runs(database, record), key=lambda run: -events[run.layer])
    newest = {run.layer: run for run in runs}
    latest = {layer: _with_lists(database, stored, run) for layer, run in newest.items()}
    in_detail = list(latest.values())[:LAYERS_IN_DETAIL]
    drawable = [run for run in in_detail if len(run.head)]
    drawn = max(drawable, key=lambda run: run.layer in hostile, default=None)
    multiplex = stored.graph.multiplex
    return Results(
        **vars(of_layers),
        briefing=briefing or gather_briefing(database, stored),
        span=(multiplex.start_of(0), multiplex.start_of(multiplex.snapshots)),
        players=players,
        evaluation=results.read_evaluation(database, record),
        runs=latest,
        answers=_answers(database, stored, in_detail, described, group_by),
        track_records=track_records(database, stored, runs, [run.layer for run in in_detail]),
        neighbourhood=None if drawn is None else _neighbourhood(stored, drawn, players),
        recent_events=recent_events_of(stored.graph),
    )


def layer_results(database: Database, stored: StoredGraph) -> LayerResults:
    record, signs = stored.record, results.read_signs(database, stored.record)
    return LayerResults(
        info=layer_table(database, record),
        dates=Dates(record.timeline),
        activity=stored.analysis.activity(),
        signs=signs if len(signs) else None,
        # Those that `predict` stores have no effects.
        effects=stored.analysis.signs().dropna(subset="effect") if len(signs) else None,
        by_snapshot=stored.analysis.signs(by_snapshot=True) if len(signs) else None,
        hostile=record.hostile_layers,
        suspected=list(suspected_layers(record)),
    )


def _with_lists(database: Database, stored: StoredGraph, run: results.Run) -> LatestRun:
    asked = json.loads(run.parameters)
    return LatestRun(
        run.layer,
        run.method,
        run.start,
        run.stop,
        stored.record.schema.is_undirected(run.layer),
        [flag for name, flag in _NARROWING.items() if asked.get(name)],
        results.read_predictions(database, stored.record, run),
    )


def _answers(
    database: Database,
    stored: StoredGraph,
    runs: list[LatestRun],
    described: Described,
    group_by: str | None,
) -> Answers:
    """From the shipped queries, so that the report and `smlp query` agree."""
    record = stored.record

    def ask(name: str, **given: Any) -> pd.DataFrame:
        return queries.read_table(database, *browsing.prepared(database, record, name, given))

    def in_each(name: str, among: list[LatestRun], **given: Any) -> dict[str, pd.DataFrame]:
        return {run.layer: ask(name, layer=run.layer, method=run.method, **given) for run in among}

    choices = groupings(described, but=[record.schema.kind_property])
    group_by = group_by or next(iter(choices), None)
    grouped = runs if group_by else []
    timed = [run for run in runs if run.has_probabilities and record.timeline.clock != "none"]
    return Answers(
        ask("most-at-risk", limit=_AT_RISK_SHOWN),
        group_by,
        [name for name in choices if name != group_by],
        in_each("between-groups", grouped, property=group_by, limit=_GROUPS_SHOWN),
        in_each("above-habit", timed, limit=_ABOVE_HABIT_SHOWN),
    )


def track_records(
    database: Database, stored: StoredGraph, runs: list[results.Run], layers: list[str]
) -> dict[tuple[str, str], pd.DataFrame]:
    """The runs whose whole span could be checked."""
    outcomes = track_record(database, stored, [run for run in runs if run.layer in layers])
    checked = [own | {"bands": bands_in(own)} for own in outcomes if own["status"] == CHECKED]
    columns = ["layer", "method", "from", "is_look_back", "predictions", *VERIFIED_FIGURES, "bands"]
    table = pd.DataFrame(checked, columns=columns)
    table["start"] = [stored.record.timeline.show(start) for start in table["from"]]
    return {
        (layer, str(method)): own
        for layer in layers
        for method, own in table[table["layer"] == layer].groupby("method")
    }


def _neighbourhood(stored: StoredGraph, run: LatestRun, players: Players) -> pd.DataFrame:
    """The links around whichever of the best predictions has most common neighbours."""
    multiplex = stored.graph.multiplex
    stop = multiplex.snapshot_of(run.start)
    start = min(max(stop - _SNAPSHOTS_DRAWN, 0), stop - 1)
    recent = [multiplex.during(layer, start, stop) for layer in range(len(multiplex.layers))]
    links = pd.concat(
        pd.DataFrame({"source": own.source, "target": own.target, "layer": name})
        for name, own in zip(multiplex.layers, recent, strict=True)
    )
    common = Links.joined(recent).common_neighbours
    numbers = (stored.graph.numbers_of(arrow_texts(run.head[end])) for end in ("source", "target"))
    pairs = np.column_stack(list(numbers))
    pair = max(pairs, key=lambda each: len(common(each)))
    neighbours, ends = common(pair), links[["source", "target"]]
    drawn = [*pair, *neighbours[:_NEIGHBOURS_DRAWN]]
    links = links[ends.isin(drawn).all(axis=1) & ends.isin(pair).any(axis=1)]

    def names(numbers: np.ndarray | pd.Series) -> list[str]:
        return [players.name(player) for player in multiplex.players[numbers]]

    table = links.assign(**{end: names(links[end]) for end in ends})
    table.attrs = dict(zip(ends, names(pair), strict=True)) | {
        "layer": run.layer,
        "undirected": list(filter(stored.record.schema.is_undirected, multiplex.layers)),
        "neighbours": len(neighbours),
        "is_cut": len(neighbours) > _NEIGHBOURS_DRAWN,
        "span": (multiplex.start_of(start), multiplex.start_of(stop)),
    }
    return table
