"""The commands that forecast players' activity."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from smlp_graph import defaults
from smlp_graph.api.options import Spanning
from smlp_graph.cli.options import (
    AsOf,
    Format,
    Horizon,
    Layers,
    NetworkName,
    OutputFormat,
    Seed,
    Start,
    Write,
    opened,
)
from smlp_graph.errors import NotStoredError

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer()

_HEAD_ROWS = 30

_Budget = Annotated[int, Option("--budget", metavar="N", help="The most rows in all.")]


@app.command()
def outlook(
    players: Annotated[
        list[str] | None,
        Argument(metavar="[PLAYER]...", help="Only these players. Nothing is written then."),
    ] = None,
    network: NetworkName = None,
    layers: Layers = None,
    as_of: AsOf = None,
    start: Start = None,
    horizon: Horizon = None,
    budget: _Budget = defaults.BUDGET,
    seed: Seed = defaults.SEED,
    write: Write = True,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Forecast how many partners and events each player will have, and write that back.

    Example: smlp outlook --layer raid
    """
    asked: Spanning = {"as_of": as_of, "start": start, "horizon": horizon, "seed": seed}
    with opened(network) as stored:
        _make_and_show(
            lambda: stored.outlook(players, layers, budget=budget, write=write, **asked),
            "outlooks, each with its 80% intervals,",
            output,
            is_written=write and not players,
            shows_all=bool(players),
        )


@app.command()
def churn(
    network: NetworkName = None,
    ties: Annotated[bool, Option("--ties", help="Which pairs will lapse, in each layer.")] = False,
    layers: Layers = None,
    as_of: AsOf = None,
    start: Start = None,
    horizon: Horizon = None,
    budget: _Budget = defaults.BUDGET,
    seed: Seed = defaults.SEED,
    write: Write = True,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Forecast who will go quiet: of those who acted within the last horizon, not within the next.

    Example: smlp churn --horizon 3d
    """
    asked: Spanning = {"as_of": as_of, "start": start, "horizon": horizon, "seed": seed}
    with opened(network) as stored:
        _make_and_show(
            lambda: stored.churn(layers, ties=ties, budget=budget, write=write, **asked),
            f"active {'ties' if ties else 'players'}, each with the chance of no event,",
            output,
            is_written=write,
        )


def _make_and_show(
    make: Callable[[], "pd.DataFrame"],
    rows_are: str,
    output: OutputFormat,
    is_written: bool,
    shows_all: bool = False,
) -> None:
    from smlp_graph.cli.output import show

    failure = None
    try:
        table = make()
    except NotStoredError as error:
        table, failure = error.result, error
    caption = f"{len(table):,} {rows_are} for {table.attrs['from']} to {table.attrs['until']}"
    caption += ", written back." if is_written and not failure else "."
    if output is OutputFormat.TABLE:
        head = table if shows_all else _head(table)
        caption += " These are the first; --format csv gives all." * (len(head) < len(table))
        table = _in_brief(head)
    show(table, output, caption)
    if failure:
        raise failure


def _head(table: "pd.DataFrame") -> "pd.DataFrame":
    """The first few rows of each layer and direction."""
    if not (labels := [name for name in ("layer", "direction") if name in table]):
        return table.head(_HEAD_ROWS)
    groups = table.groupby(labels)
    return groups.head(max(_HEAD_ROWS // max(groups.ngroups, 1), 1))


def _in_brief(table: "pd.DataFrame") -> "pd.DataFrame":
    """With each interval beside its count, and no names that only repeat the ids."""
    from smlp_graph.explain.words import amount

    if "name" in table and table["name"].equals(table["player"]):
        table = table.drop(columns="name")
    for count in (count for count in ("partners", "events") if count in table):
        ends = [f"{count}_low", f"{count}_high"]
        rows = table[[count, *ends]].itertuples(index=False)
        shown = [f"{amount(mean)} ({low:,} to {high:,})" for mean, low, high in rows]
        table = table.assign(**{count: shown}).drop(columns=ends)
    return table
