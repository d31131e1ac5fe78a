"""`smlp refresh`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import smlp_graph
from smlp_graph import defaults
from smlp_graph.cli.data import Add, CompleteUntil, ReadingFlags, Supersede
from smlp_graph.cli.flag_groups import flag_group
from smlp_graph.cli.options import NetworkName, Seed, UseProperty, connected

app = typer.Typer()

# 1 is for errors, and 2 for wrong usage.
NEEDS_ATTENTION = 3


class BriefingFormat(StrEnum):
    TABLE = "table"
    JSON = "json"


@app.command()
@flag_group("reading")
def refresh(
    *,
    paths: Annotated[
        list[str] | None,
        Argument(metavar="PATH...", help="As for `load`. Files loaded before are passed over."),
    ] = None,
    network: NetworkName = None,
    watch: Annotated[
        list[str] | None,
        Option(metavar="ID|FILE", help="Players who always get a line; repeatable."),
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the report to this file.")
    ] = None,
    webhook: Annotated[
        bool, Option("--webhook", help="Post the briefing to the address in SMLP_WEBHOOK_URL.")
    ] = False,
    output: Annotated[
        BriefingFormat, Option("--format", metavar="table|json", help="How to print the briefing.")
    ] = BriefingFormat.TABLE,
    min_probability: Annotated[
        float, Option(help="Store no prediction or outlook that is less likely.")
    ] = defaults.REFRESH_MIN_PROBABILITY,
    top: Annotated[int, Option(metavar="N", help="The length of each list.")] = defaults.TOP,
    budget: Annotated[
        int, Option(metavar="N", help="The most rows of each forecast.")
    ] = defaults.BUDGET,
    train: Annotated[
        bool | None,
        Option("--train/--keep-model", help="Default: train if the model is old or has drifted."),
    ] = None,
    use_property: UseProperty = None,
    churn_horizon: Annotated[
        str | None, Option(metavar="SPAN", help="For churn. Default: up to seven snapshots.")
    ] = None,
    seed: Seed = defaults.SEED,
    reading: ReadingFlags,
    add: Add = False,
    supersede: Supersede = False,
    complete_until: CompleteUntil = None,
) -> None:
    """Load new files, find surprises, forecast, and print a briefing.

    It exits with 0 if all is calm, with 3 for alerts or missing events, and with 1 for an error.

    Example: smlp refresh logs/ --watch vips.txt --report today.html
    """
    from smlp_graph.cli.output import show_briefing

    failure = None
    try:
        with connected(to_forecast=True) as connection:
            briefing = connection.refresh(
                paths or None,
                network,
                watch=watch,
                report=report,
                webhook=webhook,
                min_probability=min_probability,
                top=top,
                budget=budget,
                train=train,
                use_property=use_property,
                churn_horizon=churn_horizon,
                seed=seed,
                add=add,
                supersede=supersede,
                complete_until=complete_until,
                **vars(reading),
            )
    except smlp_graph.NotDeliveredError as error:
        briefing, failure = error.briefing, error
    if output is BriefingFormat.JSON:
        print(json.dumps(briefing.to_dict(), indent=1), flush=True)
    else:
        show_briefing(briefing.to_text())
    if failure:
        raise failure
    if briefing.needs_attention:
        raise typer.Exit(NEEDS_ATTENTION)
