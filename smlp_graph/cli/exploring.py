"""The commands for looking at a network: queries, neighbourhoods, Browser and the report."""

import json
import os
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import smlp_graph
from smlp_graph.cli.options import AsOf, Format, Layer, NetworkName, OutputFormat, opened
from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.graph.names import printable

app = typer.Typer()

Parameters = Annotated[
    list[str] | None,
    Option("--param", "-p", metavar="KEY=VALUE", help="A query parameter; repeatable."),
]


@app.command()
def neighbors(
    player: Annotated[str, Argument(help="A player's id.")],
    other: Annotated[
        str | None, Argument(help="Another player, for the neighbours they share.")
    ] = None,
    network: NetworkName = None,
    layer: Layer = None,
    kind: Annotated[
        str, Option(help="normal (this layer), core (also in another) or global (any).")
    ] = "normal",
    snapshot: Annotated[
        int | None, Option(metavar="N", help="Its number, counting from 1. Default: the last.")
    ] = None,
    as_of: AsOf = None,
    output: Format = OutputFormat.TABLE,
) -> None:
    """List a player's neighbours, or two players' common neighbours, in one snapshot.

    Example: smlp neighbors alice bob --layer trade --kind core
    """
    from smlp_graph.cli.output import show

    with opened(network) as stored:
        show(
            stored.neighbors(player, other, layer=layer, kind=kind, snapshot=snapshot, as_of=as_of),
            output,
        )


@app.command()
def query(
    text: Annotated[
        str | None,
        Argument(metavar="NAME|CYPHER", help="Leave it out to list the shipped queries."),
    ] = None,
    network: NetworkName = None,
    parameters: Parameters = None,
    show_text: Annotated[
        bool, Option("--show", help="Print a shipped query, ready to paste into Browser.")
    ] = False,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Run a shipped query or your own Cypher, read-only.

    Example: smlp query top-predictions --param layer=raid
    """
    from smlp_graph.cli.output import show

    given = _parsed_parameters(parameters)
    if text is None:
        show(smlp_graph.list_queries(), output)
        return
    with smlp_graph.connect() as connection:
        if not re.fullmatch(r"[\w-]+", text):
            values = {key: _typed(value) for key, value in given.items()}
            if "$network" in text and "network" not in values:
                values["network"] = connection.network(network).name
            table = connection.cypher(text, **values)
            show(table, output)
            for line in table.attrs.get("plan", "").splitlines():
                log.info("%s", line)
            return
        stored = connection.network(given.pop("network", network))
        if show_text:
            # An attached graph's labels and types are written in.
            print("\n".join(map(printable, stored.query_text(text, **given).split("\n"))))
            return
        table = stored.query(text, **given)
    show(table, output, "No rows." if table.empty else None)


def _parsed_parameters(items: list[str] | None) -> dict[str, str]:
    for item in items or ():
        if "=" not in item:
            raise InputError(f"--param takes KEY=VALUE, not {item!r}.")
    return dict(item.split("=", 1) for item in items or ())


def _typed(value: str) -> Any:
    """JSON where it is JSON: 7 is a number, while "7" and 007 are text."""
    try:
        return json.loads(value)
    except ValueError:
        return value


@app.command()
def browse(
    name: Annotated[
        str | None, Argument(metavar="QUERY", help="A shipped query to have ready.")
    ] = None,
    network: NetworkName = None,
    parameters: Parameters = None,
    launch: Annotated[
        bool, Option("--open/--no-open", help="Open the link, or only print it.")
    ] = True,
    style: Annotated[
        bool, Option("--style", help="Print the style command for a server of your own.")
    ] = False,
) -> None:
    """Open Neo4j Browser with a query ready.

    Example: smlp browse draw-predictions --param layer=raid
    """
    import webbrowser

    with smlp_graph.connect() as connection:
        stored = connection.network(network)
        if style:
            print(":style " + printable(" ".join(stored.browser_style().splitlines())))
            return
        link = stored.browser_link(name, **_parsed_parameters(parameters))
    print(link)
    if server := connection.local_server:
        log.info(
            "Sign in as neo4j, with the password in %s. Then run the query in the editor.",
            server.password_file,
        )
    else:
        log.info(
            "Sign in with your Neo4j user and password. For the colours, paste in what `smlp "
            "browse --style` prints."
        )
    # Without a display, Python would start a text browser, which cannot run Neo4j's.
    has_display = (
        sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys()
    )
    if launch and has_display:
        webbrowser.open(link)


@app.command()
def report(
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The file to write.")
    ] = Path("report.html"),
    network: NetworkName = None,
    group_by: Annotated[
        str | None,
        Option(metavar="PROPERTY", help="The players' groups, such as alliance. Default: a guess."),
    ] = None,
) -> None:
    """Write one self-contained HTML page of the findings.

    Example: smlp report -o report.html
    """
    with opened(network) as stored:
        stored.report(output, group_by=group_by)
    log.info("Wrote %s.", output)
