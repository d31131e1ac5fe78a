"""A player's page, with the parts that it fetches, and a pair's page."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smlp_graph.api.live import history
from smlp_graph.api.live.answers import LiveAnswers
from smlp_graph.errors import InputError, NotReadyError
from smlp_graph.explain.brief import in_brief
from smlp_graph.files.values.times import time_on
from smlp_graph.service.explorer.background import latest
from smlp_graph.service.explorer.page import Page, PageRequest

_SNAPSHOTS_DRAWN, _ROWS_OF_HISTORY, _NEIGHBOURS_DRAWN = 30, 20, 6


@dataclass(frozen=True)
class ActivityModels:
    """Answers whose outlook model is fitted, and everyone's churn from the same events."""

    answers: LiveAnswers
    #: By player. None if the history is too short, and then `churn_problem` says so.
    churn: pd.DataFrame | None
    churn_problem: str | None


def player(request: PageRequest) -> Page:
    who = request.player()
    links = history.links_of(request.graph, who)
    layer = request.layer(links)
    variables = {"player": who, "layer": layer, "events": links.groupby("layer")["events"].sum()}
    return Page("player.html", variables | {"ends": _ends(request, who, layer)})


def activity(request: PageRequest) -> Page:
    """A player's events in each snapshot, their outlook and their churn."""
    who = request.player()
    links = history.links_of(request.graph, who)
    layer = request.layer(links)
    links, ends = links[links["layer"] == layer], _ends(request, who, layer)
    is_at = {"out": links["source"] == who, "in": links["target"] == who, "both": slice(None)}
    series = {end: _by_snapshot(request, links[is_at[end]]) for end in ends}
    tables = {"activity": request.with_starts(links)}
    variables: dict[str, Any] = {"layer": layer, "series": series, "links": links, "player": who}
    if not request.dates.exist:
        return Page("activity.html", variables | {"computed": None, "waiting": None}, tables)
    try:
        computed = latest(request.network, request.now, _activity_models, 0)
    except NotReadyError as waiting:
        return Page(
            "activity.html", variables | {"computed": None, "waiting": str(waiting)}, tables
        )
    variables |= {"computed": computed, "waiting": None, "outlook": {}, "churn": None}
    if (models := computed.value) is not None:
        try:
            tables["outlook"] = outlook = models.answers.outlook(who, layer)
        except InputError:
            # The player or the layer is newer than the models.
            pass
        else:
            variables["outlook"] = {row.direction: row for row in outlook.itertuples()}
            variables["outlook_span"] = _span(request, outlook)
        if models.churn is not None:
            variables["churn_span"] = _span(request, models.churn)
            if who in models.churn.index:
                tables["churn"] = models.churn.loc[[who]]
                variables["churn"] = next(tables["churn"].itertuples())
    return Page("activity.html", variables, tables)


def one_list(request: PageRequest) -> Page:
    """A player's likeliest targets, or with `end=in` their likeliest sources."""
    who, is_incoming = request.player(), request.parameters.get("end") == "in"
    layer = request.parameters.get("layer") or request.layer(history.links_of(request.graph, who))
    # Without times, the links that exist would fill the list.
    asked: dict[str, Any] = {
        "targets" if is_incoming else "sources": who,
        "only_new": not request.dates.exist,
    }
    table = request.now.predict(layer, **asked)
    variables = {"rows": table, "other": "source" if is_incoming else "target"}
    return Page("list.html", variables | {"span": _span(request, table)}, {"predictions": table})


def pair(request: PageRequest) -> Page:
    source, target = request.player("source"), request.player("target")
    around = history.links_of(request.graph, source, target)
    own = around[around["source"].isin([source, target]) & around["target"].isin([source, target])]
    layer = request.layer(own)
    explanation = request.now.explain(source, target, layer)
    in_layer, is_undirected = own[own["layer"] == layer], _is_undirected(request, layer)
    is_reversible = "out" in _ends(request, target, layer) and "in" in _ends(request, source, layer)
    ways = [(source, target), (target, source)] if is_reversible else [(source, target)]
    series = {
        way: _by_snapshot(request, in_layer[is_undirected | (in_layer["source"] == way[0])])
        for way in ways
    }
    own = own.sort_values(["snapshot", "layer"], ascending=[False, True])
    variables = {
        "source": source,
        "target": target,
        "layer": layer,
        "series": series,
        "joint": "↔" if is_undirected else "→",
        "events": own.groupby("layer")["events"].sum(),
        "explanation": in_brief(explanation),
        "span": _span(request, explanation),
        "history": own[:_ROWS_OF_HISTORY],
        "history_rows": len(own),
        "common": _common_neighbours(request, around, source, target, layer),
    }
    tables = {"explanation": explanation, "history": request.with_starts(own)}
    return Page("pair.html", variables, tables)


def _activity_models(now: LiveAnswers) -> ActivityModels:
    now.outlook(now.state.graph.ids[0])
    try:
        churn = now.churn()
    except InputError as error:
        return ActivityModels(now, None, str(error))
    return ActivityModels(now, churn.set_index("player", drop=False), None)


def _is_undirected(request: PageRequest, layer: str) -> bool:
    return request.state.record.schema.is_undirected(layer)


def _ends(request: PageRequest, who: str, layer: str) -> list[str]:
    """The directions in which the player can have links in the layer."""
    graph = request.graph
    allowed, (number,) = graph.allowed_pairs(graph.layers.index(layer)), history.numbers(graph, who)
    may = {"out": allowed.may_send[number], "in": allowed.may_receive[number]}
    ends = [end for end in may if may[end]]
    return ["both"] if allowed.is_undirected and ends else ends


def _by_snapshot(request: PageRequest, links: pd.DataFrame) -> pd.Series:
    """The events in each of the last snapshots."""
    snapshots = request.graph.multiplex.snapshots
    sums = np.bincount(links["snapshot"], links["events"], snapshots).astype(np.int64)
    return pd.Series(sums).iloc[-_SNAPSHOTS_DRAWN:]


def _span(request: PageRequest, table: pd.DataFrame) -> str | None:
    if not request.dates.exist:
        return None
    times = (time_on(request.graph.timeline, table.attrs[end], end) for end in ("from", "until"))
    return request.dates.span(*times)


def _common_neighbours(
    request: PageRequest, around: pd.DataFrame, source: str, target: str, layer: str
) -> pd.DataFrame | None:
    """The links of the busiest of them, with names, as `plots.neighbourhood` takes them."""
    is_sent = around["source"].isin([source, target])
    around = around.assign(
        end=around["source"].where(is_sent, around["target"]),
        other=around["target"].where(is_sent, around["source"]),
    )
    events = around.groupby(["other", "end"])["events"].sum().unstack()
    common = (
        events.reindex(columns=[source, target]).drop([source, target], errors="ignore").dropna()
    )
    if common.empty:
        return None
    drawn = list(common.min(axis=1).nlargest(_NEIGHBOURS_DRAWN).index)
    names = {own: request.name(own) for own in (source, target, *drawn)}
    if len(set(names.values())) < len(names):
        names = {own: f"{name} ({own})" for own, name in names.items()}
    links = around[around["other"].isin(drawn)]
    links = links.assign(**{end: links[end].map(names) for end in ("source", "target")})
    undirected = [own for own in request.layers if _is_undirected(request, own)]
    links.attrs = {"layer": layer, "undirected": undirected, "count": len(common), "drawn": drawn}
    links.attrs |= {"source": names[source], "target": names[target]}
    return links
