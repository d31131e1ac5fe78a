"""Shipped queries made ready for one network, and Neo4j Browser's link and style."""

import os
import re
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

import pandas as pd

from smlp_graph.api.stored.empty_results import why_empty
from smlp_graph.api.stored.naming import own_ids
from smlp_graph.database import catalog, queries, reading, results
from smlp_graph.database.client import Database
from smlp_graph.database.server import LocalServer
from smlp_graph.errors import unknown_name
from smlp_graph.feedback import log
from smlp_graph.graph.attributes import DATED
from smlp_graph.graph.own_ids import SOURCE, TARGET
from smlp_graph.graph.timeline import Timeline, from_datetime
from smlp_graph.resources import shipped

_END_OF_THE_PLAYER = {"likely-partners": SOURCE, "likely-attackers": TARGET}
_USUAL_HTTP_PORT, _USUAL_HTTPS_PORT = 7474, 7473


def list_queries() -> pd.DataFrame:
    """Each shipped query, what it answers, and its parameters, the optional ones in brackets."""
    rows = []
    for query in queries.shipped_queries().values():
        names = [name for name in query.parameters if name != "network"]
        shown = [f"[{name}]" if name in query.defaults else name for name in names]
        rows.append((query.name, " ".join(shown), query.answers))
    return pd.DataFrame(rows, columns=["query", "parameters", "answers"])


def prepared(
    database: Database, record: catalog.NetworkRecord, name: str, given: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """A shipped query's text and the values of its parameters."""
    known = queries.shipped_queries()
    if name not in known:
        raise unknown_name("query", name, known)
    query, values = known[name], {"network": record.name} | given
    if values.get("layer") is not None:
        values["layer"] = record.layer(str(values["layer"])).name
    elif "layer" in set(query.parameters) - set(query.defaults) and len(record.layers) == 1:
        values["layer"] = next(iter(record.layers))
    ends = {"source": SOURCE, "target": TARGET, "player": _END_OF_THE_PLAYER.get(name)}
    for parameter in ends.keys() & values.keys():
        layers = [values["layer"]] if values.get("layer") else list(record.layers)
        end, asked = ends[parameter], [str(values[parameter])]
        (values[parameter],) = own_ids(database, record, end).at(end, asked, layers)
    return query.text_for(record), query.bind(values)


def answered(
    database: Database, record: catalog.NetworkRecord, name: str, given: dict[str, Any]
) -> pd.DataFrame:
    """A shipped query's rows. If there are none, a warning and `attrs["why_empty"]` say why."""
    text, values = prepared(database, record, name, given)
    table = queries.run_read_only(database, text, values)
    if table.empty and "property" in values:
        players = reading.read_players(database, record)
        check_property(values["property"], reading.read_properties(database, record, players))
    if table.empty:
        table.attrs["why_empty"] = why_empty(database, record, name, values)
        log.warning("%s", table.attrs["why_empty"])
    return table.assign(**{end: _shown(record.timeline, table[end]) for end in ("from", "until")})


def _shown(timeline: Timeline, times: pd.Series) -> pd.Series:
    """As every command shows them: in the network's zone, or as steps."""
    shown = {
        time: timeline.show(time_in(time))
        for time in times.dropna().unique()
        if timeline.clock != "none"
    }
    return times.map(shown).astype("string")


def time_in(cell: str) -> int:
    """Of a shipped query's `from` or `until`."""
    return from_datetime(datetime.fromisoformat(cell))


def check_property(name: str, players: Iterable[Mapping[str, Any]]) -> None:
    if name not in (known := {key for own in players for key in own} - {DATED}):
        raise unknown_name("property of the players", name, known)


def link(
    database: Database,
    record: catalog.NetworkRecord,
    local_server: LocalServer | None,
    query: str | None,
    given: dict[str, Any],
) -> str:
    if query is None:
        runs = results.read_runs(database, record)
        query = "draw-predictions" if runs else "layer-signs"
        if runs:
            # The hostile layer is what an analyst looks at first.
            given = {
                "layer": max(runs, key=lambda run: bool(record.layers[run.layer].hostile)).layer
            } | given
    uri = database.credentials.uri
    if local_server and (running := local_server.status()):
        local_server.set_browser_style(style(database, record.name))
        address = running.browser_url
    else:
        address, uri = _addresses(uri)
    arguments = {"dbms": uri.replace("://", f"://{database.credentials.username}@")}
    if database.credentials.database:
        arguments["db"] = database.credentials.database
    arguments["cmd"] = "edit"
    arguments["arg"] = queries.with_values(*prepared(database, record, query, given))
    return f"{address}?{urlencode(arguments, quote_via=quote)}"


def _addresses(uri: str) -> tuple[str, str]:
    """Of Browser and of the server, as the user's web browser reaches them."""
    parts = urlsplit(uri)
    own = parts.netloc.removesuffix(f":{parts.port}")
    host = os.environ.get("SMLP_BROWSER_HOST") or own
    if "+s" not in parts.scheme:
        origin = f"http://{host}:{_USUAL_HTTP_PORT}"
    elif host.endswith(".neo4j.io"):
        origin = f"https://{host}"
    else:
        origin = f"https://{host}:{_USUAL_HTTPS_PORT}"
    return f"{origin}/browser/", uri.replace(f"://{own}", f"://{host}", 1)


def style(database: Database, favoured: str) -> str:
    """Where networks disagree on a type, the `favoured` one decides."""
    records = sorted(
        catalog.read_networks(database).values(), key=lambda each: each.name == favoured
    )
    is_hostile = {
        layer.type: layer.hostile for record in records for layer in record.layers.values()
    }
    lines = []
    for line in (shipped("cypher") / "style.grass").read_text(encoding="utf-8").splitlines():
        if slot := re.search(r"\{\{(hostile|friendly)\}\}", line):
            # The style language cannot quote, so a user's unusual type keeps the plain look.
            kinds = [
                k
                for k, h in is_hostile.items()
                if h == (slot[1] == "hostile") and re.fullmatch(r"\w+", k)
            ]
            lines += [line.replace(slot[0], kind) for kind in kinds]
        else:
            lines.append(line)
    return "\n".join(lines)
