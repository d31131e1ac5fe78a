"""The command tree and the options that come before a command."""

import os
import runpy
from pathlib import Path
from typing import Annotated

import typer

from smlp_graph.cli import (
    activity,
    data,
    db,
    demo,
    evaluating,
    exploring,
    forecasting,
    refresh,
    removing,
    serve,
    signs,
    surprises,
)
from smlp_graph.cli.help import Command, Group

app = typer.Typer(
    cls=Group,
    help="Forecast who will interact with whom, on Neo4j. Start with `smlp demo`.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Plain help needs no Rich, whose import would double the time to show it.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_MODULES = (
    *(demo, refresh, data, removing, signs, forecasting),
    *(activity, surprises, evaluating, exploring, serve, db),
)
for module in _MODULES:
    for command in module.app.registered_commands:
        command.cls = Command
    if module is not db:
        app.add_typer(module.app)
app.add_typer(db.app, name="db", cls=Group)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"smlp {version('smlp-graph')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    context: typer.Context,
    credentials: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A file with NEO4J_URI and so on, such as Aura gives."),
    ] = None,
    plugin: Annotated[
        list[Path] | None,
        typer.Option(
            exists=True,
            dir_okay=False,
            metavar="FILE",
            help="A Python file to run first, to register metrics and models.",
        ),
    ] = None,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    from smlp_graph.cli.progress import showing_feedback

    context.with_resource(showing_feedback())
    if credentials:
        os.environ["SMLP_CREDENTIALS"] = str(credentials)
    for file in plugin or ():
        runpy.run_path(str(file))
