"""`smlp signs`."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from smlp_graph import defaults
from smlp_graph.cli.options import (
    AsOf,
    Format,
    NetworkName,
    OutputFormat,
    Scheduler,
    SignRule,
    Write,
    opened,
)
from smlp_graph.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer()


@app.command()
def signs(
    network: NetworkName = None,
    by_snapshot: Annotated[
        bool, Option("--by-snapshot", help="The evidence for each snapshot.")
    ] = False,
    hostile: Annotated[
        list[str] | None,
        Option(metavar="LAYER", help="Declare a layer hostile, for good; repeatable."),
    ] = None,
    none_hostile: Annotated[
        bool, Option("--none-hostile", help="Declare that no layer is hostile.")
    ] = False,
    detect: Annotated[
        bool, Option("--detect", help="Forget the declaration, and go by the data.")
    ] = False,
    sign_rule: SignRule = defaults.SIGN_RULE,
    as_of: AsOf = None,
    write: Write = True,
    scheduler: Scheduler = None,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Find which layers oppose each other, and what each foretells of another.

    Example: smlp signs --by-snapshot --format csv
    """
    from smlp_graph.cli.output import show

    if hostile and detect:
        raise InputError("Give --hostile or --detect, not both.")
    if none_hostile and (hostile or detect):
        raise InputError("--none-hostile cannot go with --hostile or --detect.")
    declares = hostile or none_hostile or detect
    if declares and not write:
        raise InputError(
            "--hostile, --none-hostile and --detect store a choice, so they cannot go with "
            "--no-write."
        )
    with opened(network) as stored:
        if declares:
            stored.declare_hostile(None if detect else hostile or [])
        table = stored.signs(
            by_snapshot=by_snapshot,
            sign_rule=sign_rule,
            as_of=as_of,
            write=write,
            scheduler=scheduler,
        )
    if by_snapshot:
        show(table, output)
    else:
        show_signs(table, output, stored.name)


def show_signs(table: "pd.DataFrame", output: OutputFormat, network: str) -> None:
    from smlp_graph.cli.output import show
    from smlp_graph.signs.remarks import about_doubts, about_meaning, about_suspicion

    hostile = ", ".join(table.attrs["hostile"][:10]) + ", ..." * (len(table.attrs["hostile"]) > 10)
    caption = f"Hostile: {hostile}." if hostile else "No layer is found to be hostile."
    if table.empty:
        caption = "A sign is between two layers, and this network has one."
    suspicion = about_suspicion(table.attrs["suspected_because"], table.attrs["hostile"], network)
    remarks = *suspicion, *about_meaning(table), *about_doubts(table, with_advice=not suspicion)
    show(table, output, " ".join([caption, *remarks]))
