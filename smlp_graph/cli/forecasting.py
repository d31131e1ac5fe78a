"""The commands that find signs, score, predict and test."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import smlp_graph
from smlp_graph.api.options import DEFAULT_METHOD, Scoring
from smlp_graph.cli.options import (
    AsOf,
    Decay,
    Exhaustive,
    Format,
    Layer,
    Layers,
    Method,
    NetworkName,
    OutputFormat,
    Scheduler,
    Seed,
    SignRule,
    StoredMethod,
    Voters,
    Window,
    opened,
)
from smlp_graph.errors import InputError
from smlp_graph.feedback import log

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer()

_HEAD_ROWS = 30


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
    detect: Annotated[
        bool, Option("--detect", help="Forget the declaration, and go by the data.")
    ] = False,
    sign_rule: SignRule = "default",
    as_of: AsOf = None,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Find which layers oppose each other, and write that back.

    Example: smlp signs --by-snapshot --format csv
    """
    from smlp_graph.cli.output import show

    if hostile and detect:
        raise InputError("Give --hostile or --detect, not both.")
    with opened(network) as stored:
        if hostile or detect:
            stored.declare_hostile(hostile or None)
        table = stored.signs(by_snapshot=by_snapshot, sign_rule=sign_rule, as_of=as_of)
    (show if by_snapshot else show_signs)(table, output)


def show_signs(table: "pd.DataFrame", output: OutputFormat) -> None:
    from smlp_graph.cli.output import show

    hostile = ", ".join(table.attrs["hostile"][:10]) + ", ..." * (len(table.attrs["hostile"]) > 10)
    caption = f"Hostile: {hostile}." if hostile else "No layer is hostile."
    if table.empty:
        caption = "A sign is between two layers, and this network has one."
    elif doubtful := table["evidence"].isin(["thin", "undetermined"]).sum() // 2:
        caption += f" The evidence is thin or missing for {doubtful:,} pairs of layers."
    show(table, output, caption)


@app.command()
def predict(
    network: NetworkName = None,
    layers: Layers = None,
    method: Method = DEFAULT_METHOD,
    top: Annotated[int, Option(help="Targets for each source.")] = 10,
    only_new: Annotated[
        bool, Option("--only-new", help="Only links that have never occurred.")
    ] = False,
    sources: Annotated[
        list[str] | None, Option("--source", help="Only this player; repeatable.")
    ] = None,
    min_probability: Annotated[float | None, Option(help="Leave out anything less likely.")] = None,
    budget: Annotated[int, Option(help="The most predictions in all.")] = 1_000_000,
    write: Annotated[
        bool, Option(help="Replace the stored predictions of the same layers and method.")
    ] = True,
    exhaustive: Exhaustive = False,
    as_of: AsOf = None,
    window: Window = 3,
    decay: Decay = 0.4,
    sign_rule: SignRule = "default",
    voters: Voters = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Predict each player's likeliest links in the next snapshot, and write them back.

    Example: smlp predict --layer raid --only-new --top 5
    """
    scoring = Scoring(
        as_of=as_of, window=window, decay=decay, sign_rule=sign_rule, voters=voters or [], seed=seed
    )
    with opened(network) as stored:
        table = (stored if write else stored.in_memory()).predict(
            layers,
            method,
            top=top,
            only_new=only_new,
            sources=sources,
            min_probability=min_probability,
            budget=budget,
            exhaustive=exhaustive,
            scheduler=scheduler,
            **scoring,
        )
    show_predictions(table, output, max(_HEAD_ROWS // len(table.attrs["layers"]), 1), write)


def show_predictions(
    table: "pd.DataFrame", output: OutputFormat, rows_per_layer: int, written: bool = True
) -> None:
    from smlp_graph.cli.output import show

    facts = table.attrs
    when = f" for {facts['from']} to {facts['until']}" if facts["from"] else ""
    caption = f"{len(table):,} predictions by {facts['method']}{when}{', written back' * written}."
    if output is OutputFormat.TABLE:
        head = table.groupby("layer").head(rows_per_layer)
        caption += " These are the best; --format csv gives all." * (len(head) < len(table))
        table = head.drop(columns="because") if head["because"].isna().all() else head
    show(table, output, caption)


@app.command()
def score(
    pairs: Annotated[
        str, Argument(metavar="PAIRS.csv", help="A file with the header source,target.")
    ],
    network: NetworkName = None,
    layer: Layer = None,
    method: Method = DEFAULT_METHOD,
    as_of: AsOf = None,
    window: Window = 3,
    decay: Decay = 0.4,
    sign_rule: SignRule = "default",
    voters: Voters = None,
    seed: Seed = 0,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Score the given pairs, in order. Nothing is written.

    Example: smlp score pairs.csv --layer trade --method aa
    """
    from smlp_graph.cli.output import show

    scoring = Scoring(
        as_of=as_of, window=window, decay=decay, sign_rule=sign_rule, voters=voters or [], seed=seed
    )
    with opened(network) as stored:
        show(stored.in_memory().score(pairs, layer, method, **scoring), output)


@app.command()
def explain(
    source: Annotated[str, Argument(help="A player's id.")],
    target: Annotated[str, Argument(help="Another player's id.")],
    network: NetworkName = None,
    layer: Layer = None,
    method: Method = DEFAULT_METHOD,
    exhaustive: Exhaustive = False,
    as_of: AsOf = None,
    window: Window = 3,
    decay: Decay = 0.4,
    sign_rule: SignRule = "default",
    voters: Voters = None,
    seed: Seed = 0,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Say what drives one pair's score.

    Example: smlp explain alice bob --layer raid
    """
    from smlp_graph.cli.output import show

    scoring = Scoring(
        as_of=as_of, window=window, decay=decay, sign_rule=sign_rule, voters=voters or [], seed=seed
    )
    with opened(network) as stored:
        show(
            stored.in_memory().explain(
                source, target, layer, method, exhaustive=exhaustive, **scoring
            ),
            output,
        )


@app.command()
def evaluate(
    network: NetworkName = None,
    layers: Layers = None,
    methods: Annotated[
        list[str] | None,
        Option(
            "--method", help="A method, or paper (19), fixed (21) or all; repeatable. Default: all."
        ),
    ] = None,
    last: Annotated[int, Option(help="How many of the last snapshots to forecast.")] = 3,
    runs: Annotated[int, Option(help="Runs of sampling.")] = 10,
    ranked_sources: Annotated[
        int | None,
        Option(help="Sources sampled for mrr in each snapshot. Default: by the network's size."),
    ] = None,
    as_of: AsOf = None,
    window: Window = 3,
    decay: Decay = 0.4,
    sign_rule: SignRule = "default",
    voters: Voters = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Compare methods by forecasting past snapshots, each from those before it.

    Example: smlp evaluate --method fixed --last 10
    """
    from smlp_graph.cli.output import show
    from smlp_graph.evaluation.summary import FIGURES

    scoring = Scoring(
        as_of=as_of, window=window, decay=decay, sign_rule=sign_rule, voters=voters or [], seed=seed
    )
    with opened(network) as stored:
        table = stored.evaluate(
            layers,
            methods,
            last=last,
            runs=runs,
            ranked_sources=ranked_sources,
            scheduler=scheduler,
            **scoring,
        )
    if output is not OutputFormat.TABLE:
        show(table, output)
        return
    best = table.groupby("layer")[list(FIGURES)].transform("max")
    marked = {
        (row, figure) for figure in FIGURES for row in table.index[table[figure] == best[figure]]
    }
    show(table.loc[:, :"hits_at_10"], output, "* the best in its layer", marked)
    for row in table.drop_duplicates("layer")[:_HEAD_ROWS].itertuples():
        if row.positives:
            log.info(
                "%s: %s links tested in %d snapshots; %.1f%% left out for involving a newcomer.",
                *(row.layer, f"{row.positives:,}", row.snapshots, 100 * row.newcomer_share),
            )
        else:
            log.info("%s: no link between known players in the test snapshots.", row.layer)


@app.command()
def verify(
    network: NetworkName = None,
    layers: Layers = None,
    method: StoredMethod = None,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Show how the stored predictions fared, after newer events are loaded.

    Example: smlp verify --layer raid
    """
    from smlp_graph.cli.output import show

    with opened(network) as stored:
        table = stored.verify(layers, method)
    waiting = (table["status"] == "waiting for events").any()
    show(
        table,
        output,
        "Load the events of the forecast snapshot, then verify again." if waiting else None,
    )


@app.command()
def methods(output: Format = OutputFormat.TABLE) -> None:
    """List the scoring methods.

    Example: smlp methods
    """
    from smlp_graph.cli.output import show

    show(smlp_graph.list_methods(), output)
