"""`smlp db`: the local Neo4j."""

import os
from typing import Annotated

import typer

import smlp_graph
from smlp_graph.cli.options import Format, OutputFormat
from smlp_graph.feedback import log

app = typer.Typer(help="Manage the local Neo4j.\n\nExample: smlp db status", no_args_is_help=True)


@app.command()
def start(
    heap: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Java heap, kept for later starts.")
    ] = None,
    page_cache: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Page cache, kept likewise.")
    ] = None,
) -> None:
    """Start the local Neo4j, fetching it the first time.

    Example: smlp db start --heap 4g
    """
    server = smlp_graph.LocalServer()
    was_running = server.status()
    running = server.start(heap, page_cache)
    if was_running:
        log.info("Neo4j is already running at %s.", running.credentials.uri)


@app.command()
def stop() -> None:
    """Stop the local Neo4j. Its data stays.

    Example: smlp db stop
    """
    log.info("Neo4j has stopped." if smlp_graph.LocalServer().stop() else "Neo4j was not running.")


@app.command()
def status(output: Format = OutputFormat.TABLE) -> None:
    """Show whether the local Neo4j is running, and where.

    Example: smlp db status --format json
    """
    import pandas as pd

    from smlp_graph.cli.output import show

    server = smlp_graph.LocalServer()
    running = server.status()
    facts = {
        "status": "running" if running else "stopped",
        "uri": running and running.credentials.uri,
        "browser": running and running.browser_url,
        "username": running and running.credentials.username,
        "password_file": str(server.password_file),
        "pid": running and running.pid,
        "heap": running and running.heap,
        "page_cache": running and running.page_cache,
        "home": str(server.home),
    }
    if output is OutputFormat.TABLE:
        show(
            pd.DataFrame([(k, str(v)) for k, v in facts.items() if v], columns=["item", "value"]),
            output,
        )
    else:
        show(pd.DataFrame([facts]), output)
    if os.environ.get("NEO4J_URI"):
        log.info("NEO4J_URI is set, so other commands use that server and not this one.")
