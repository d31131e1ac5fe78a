"""The pages about a whole network. They show the report's sections, from the stored results."""

import pandas as pd

from smlp_graph.api.live import history
from smlp_graph.api.live.answers import LiveAnswers
from smlp_graph.api.stored import reporting
from smlp_graph.api.stored.briefing import gather_briefing
from smlp_graph.briefing.contents import COLUMNS, Briefing
from smlp_graph.errors import InputError
from smlp_graph.report.results import LayerResults
from smlp_graph.report.templating import variables_of_layers
from smlp_graph.service.explorer.background import latest
from smlp_graph.service.explorer.page import Page, PageRequest

_PATIENCE_SECONDS = 3.0
_MATCHES_SHOWN = 50


def briefing(request: PageRequest) -> Page:
    computed = latest(request.network, request.now, _briefing, _PATIENCE_SECONDS)
    if computed.value is None:
        raise InputError(computed.problem)
    variables = {
        "computed": computed,
        "briefing": computed.value,
        "has_predictions": bool(request.state.last_runs.runs),
        "busiest": history.search(request.graph, request.state.names, "", 8),
    }
    tables = {name: getattr(computed.value, name) for name in COLUMNS}
    return Page("front.html", variables, {name: own for name, own in tables.items() if len(own)})


def layers(request: PageRequest) -> Page:
    computed = latest(request.network, request.now, _layers, _PATIENCE_SECONDS)
    if (results := computed.value) is None:
        raise InputError(computed.problem)
    tables = {"layers": results.info, "activity": results.activity}
    tables |= {name: getattr(results, name) for name in ("signs", "effects")}
    variables = {"computed": computed} | variables_of_layers(results)
    return Page("layers-page.html", variables, {n: t for n, t in tables.items() if t is not None})


def record(request: PageRequest) -> Page:
    computed = latest(request.network, request.now, _track_records, _PATIENCE_SECONDS)
    if (records := computed.value) is None:
        raise InputError(computed.problem)
    runs = [own.drop(columns="from").rename(columns={"start": "from"}) for own in records.values()]
    tables = {"track_record": pd.concat(runs)} if runs else {}
    return Page("record-page.html", {"computed": computed, "track_records": records}, tables)


def search(request: PageRequest) -> Page:
    text = request.parameters.get("q", "")
    matches = history.search(request.graph, request.state.names, text, _MATCHES_SHOWN)
    tables = {"players": matches[["player", "name"]]} if len(matches) else {}
    return Page("search.html", {"text": text, "matches": matches}, tables)


def _briefing(now: LiveAnswers) -> Briefing:
    return gather_briefing(now.state.database, now.state.stored)


def _layers(now: LiveAnswers) -> LayerResults:
    return reporting.layer_results(now.state.database, now.state.stored)


def _track_records(now: LiveAnswers) -> dict[tuple[str, str], pd.DataFrame]:
    state, runs = now.state, list(now.state.last_runs.runs)
    layers = sorted({run.layer for run in runs})
    return reporting.track_records(state.database, state.stored, runs, layers)
