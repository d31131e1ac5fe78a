"""Why a shipped query gave no rows."""

from collections.abc import Mapping
from typing import Any

from smlp_graph.database import reading, results
from smlp_graph.database.activity_runs import current_activity_runs
from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.client import Database
from smlp_graph.explain.words import named
from smlp_graph.graph.multiplex import unknown_player

_ABOUT_HOSTILE_LAYERS = {
    "likely-attackers",
    "friends-turning-hostile",
    "most-at-risk",
    "worst-offenders",
}
#: The queries that read churn, with its kind and the command that stores it.
_ABOUT_CHURN = {
    "likely-to-leave": ("churn", "smlp churn"),
    "fading-ties": ("ties", "smlp churn --ties"),
}
_NOBODY = "The forecast is there, and nobody in it meets the query."


def why_empty(
    database: Database, record: NetworkRecord, query: str, values: Mapping[str, Any]
) -> str:
    if asked := [values[name] for name in ("player", "source", "target") if name in values]:
        players = reading.read_players(database, record).ids
        for player in (player for player in asked if player not in players):
            return str(unknown_player(player, players))
    if query == "layer-signs":
        if len(record.layers) < 2:
            return "Signs are between layers, and the network does not have two."
        return "No signs are stored. Find them with `smlp signs`."
    hostile = record.hostile_layers
    layers = [values["layer"]] if values.get("layer") else list(record.layers)
    if query in _ABOUT_CHURN:
        kind, command = _ABOUT_CHURN[query]
        stored = {run.layer for run in current_activity_runs(database, record) if run.kind == kind}
        if not stored & {None, *layers}:
            return f"No such forecast is stored. Make one with `{command}`."
        if not values.get("layer") and stored <= set(hostile):
            return "Only hostile layers have such a forecast. Name one with --param layer=NAME."
        return _NOBODY
    runs = results.read_runs(database, record)
    # Until the first `predict` or `signs`, no layer has been looked at.
    if query in _ABOUT_HOSTILE_LAYERS and not values.get("layer") and (runs or hostile):
        layers = hostile
        if not layers:
            return (
                "No layer is known to be hostile. Declare one with `smlp signs --hostile LAYER`, "
                "or name one with --param layer=NAME."
            )
    method = values.get("method")
    if not (runs := [run for run in runs if run.layer in layers and method in (None, run.method)]):
        by_method = f" by {method}" if method else ""
        where = named(layers, count_the_rest=True)
        return f"No predictions{by_method} are stored for {where}. Make them with `smlp predict`."
    last_time = record.layers[runs[-1].layer].last
    if query == "came-true" and not record.attached and (last_time or 0) < runs[-1].start:
        return "The events of the forecast's span have not been loaded yet."
    return _NOBODY
