"""The commands that predict, score and explain."""

from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import smlp_graph
from smlp_graph import defaults
from smlp_graph.cli.flag_groups import flag_group
from smlp_graph.cli.options import (
    Exhaustive,
    Format,
    Layer,
    Layers,
    Lists,
    Method,
    NetworkName,
    OutputFormat,
    Scheduler,
    ScoringFlags,
    opened,
)
from smlp_graph.errors import NotStoredError

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer()

_HEAD_ROWS = 30


@app.command()
@flag_group("scoring")
def predict(
    *,
    network: NetworkName = None,
    layers: Layers = None,
    method: Method = defaults.METHOD,
    top: Annotated[int, Option(metavar="N", help="The length of each list.")] = defaults.TOP,
    only_new: Annotated[
        bool, Option("--only-new", help="Only links that have never occurred.")
    ] = False,
    new_in: Annotated[
        str | None,
        Option(metavar="layer|any", help="With --only-new: `any` for never linked in any layer."),
    ] = None,
    sources: Annotated[
        list[str] | None,
        Option("--source", metavar="ID", help="Only this player's targets; repeatable."),
    ] = None,
    targets: Annotated[
        list[str] | None,
        Option("--target", metavar="ID", help="Only this player's sources; repeatable."),
    ] = None,
    lists: Lists = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="ID|FILE", help="Players who are in no list; repeatable.")
    ] = None,
    among: Annotated[
        list[str] | None, Option(metavar="FILE", help="The only targets allowed, an id a line.")
    ] = None,
    newcomers: Annotated[
        bool,
        Option("--newcomers", help="Also list for players who have yet to join. Writes nothing."),
    ] = False,
    min_probability: Annotated[float | None, Option(help="Leave out anything less likely.")] = None,
    budget: Annotated[
        int, Option(metavar="N", help="The most predictions in all.")
    ] = defaults.BUDGET,
    write: Annotated[
        bool, Option(help="Replace the stored predictions of the same layers and method.")
    ] = True,
    exhaustive: Exhaustive = False,
    scoring: ScoringFlags,
    scheduler: Scheduler = None,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Predict each player's likeliest next links, and write them back.

    Example: smlp predict --layer raid --only-new --top 5
    """
    failure = None
    # A run records what was asked, so these are passed on only if given.
    optional = {
        "targets": targets,
        "lists": lists,
        "new_in": new_in,
        "exclude": exclude,
        "among": among,
        "newcomers": newcomers or None,
    }
    given: dict[str, Any] = {name: own for name, own in optional.items() if own is not None}
    try:
        with opened(network, to_forecast=True) as stored:
            table = stored.predict(
                layers,
                method,
                write=write,
                top=top,
                only_new=only_new,
                sources=sources,
                min_probability=min_probability,
                budget=budget,
                exhaustive=exhaustive,
                scheduler=scheduler,
                **given,
                **scoring.forecasting(),
            )
    except NotStoredError as error:
        table, failure = error.result, error
    rows = max(_HEAD_ROWS // len(table.attrs["layers"]), 1)
    show_predictions(table, output, rows, written=write and not (failure or newcomers))
    if failure:
        raise failure


def show_predictions(
    table: "pd.DataFrame", output: OutputFormat, rows_per_layer: int, written: bool = True
) -> None:
    from smlp_graph.cli.output import show
    from smlp_graph.graph.mirrors import are_mirrors

    facts = table.attrs
    when = f" for {facts['from']} to {facts['until']}" if facts["from"] else ""
    caption = f"{len(table):,} predictions by {facts['method']}{when}{', written back' * written}."
    if age := facts["model_age"]:
        caption += f" The model is {age} snapshot{'s' * (age > 1)} old."
    if output is OutputFormat.TABLE:
        head = table.groupby("layer").head(2 * rows_per_layer)
        for layer in facts["undirected"]:
            own = head[head["layer"] == layer]
            head = head.drop(own.index[are_mirrors(own)])
        head = head.groupby("layer").head(rows_per_layer)
        caption += " These are the best; --format csv gives all." * (len(head) < len(table))
        table = head.drop(columns="because") if head["because"].isna().all() else head
    show(table, output, caption)


@app.command()
@flag_group("scoring")
def score(
    *,
    pairs: Annotated[
        str, Argument(metavar="PAIRS.csv", help="A file with the header source,target.")
    ],
    network: NetworkName = None,
    layer: Layer = None,
    method: Method = defaults.METHOD,
    scoring: ScoringFlags,
    skip_bad_rows: Annotated[
        bool,
        Option("--skip-bad-rows", help="Leave out self-pairs and pairs with an unknown player."),
    ] = False,
    newcomers: Annotated[
        bool, Option("--newcomers", help="Take an unknown player for one who is about to join.")
    ] = False,
    given_link: Annotated[
        bool, Option("--given-link", help="The chance of this layer, if the pair has an event.")
    ] = False,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Score the given pairs, in order. Nothing is written.

    Example: smlp score pairs.csv --layer trade --method aa
    """
    from smlp_graph.cli.output import show

    with opened(network) as stored:
        table = stored.in_memory().score(
            pairs,
            layer,
            method,
            skip_bad_rows=skip_bad_rows,
            newcomers=newcomers,
            given_link=given_link,
            **scoring.forecasting(),
        )
    show(table, output)


@app.command()
@flag_group("scoring")
def explain(
    *,
    source: Annotated[str, Argument(help="A player's id.")],
    target: Annotated[str, Argument(help="Another player's id.")],
    network: NetworkName = None,
    layer: Layer = None,
    method: Method = defaults.METHOD,
    exhaustive: Exhaustive = False,
    scoring: ScoringFlags,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Say what drives one pair's score.

    Example: smlp explain alice bob --layer raid
    """
    from smlp_graph.cli.output import show
    from smlp_graph.explain.brief import in_brief

    with opened(network) as stored:
        table = stored.in_memory().explain(
            source, target, layer, method, exhaustive=exhaustive, **scoring.forecasting()
        )
    show(in_brief(table) if output is OutputFormat.TABLE else table, output)


@app.command()
def methods(output: Format = OutputFormat.TABLE) -> None:
    """List the scoring methods.

    Example: smlp methods
    """
    from smlp_graph.cli.output import show

    show(smlp_graph.list_methods(), output)
