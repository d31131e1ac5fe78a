"""The commands that test forecasts."""

from typing import Annotated, Any

import typer
from typer import Option

from smlp_graph import defaults
from smlp_graph.cli.flag_groups import flag_group
from smlp_graph.cli.options import (
    Format,
    Layers,
    NetworkName,
    OutputFormat,
    Scheduler,
    ScoringFlags,
    StoredMethod,
    What,
    Write,
    opened,
)
from smlp_graph.feedback import log
from smlp_graph.graph.names import printable

app = typer.Typer()

_LAYERS_REMARKED_ON = 30
_SHOWN = [
    *("layer", "method", "auroc", "auroc_sd", "auroc_new", "auroc_hard", "mrr", "hits_at_10"),
    *("mrr_low", "mrr_high", "mrr_new", "mrr_all"),
]


@app.command()
@flag_group("scoring", without=("start", "keep_model"))
def evaluate(
    *,
    network: NetworkName = None,
    layers: Layers = None,
    what: What = "predictions",
    methods: Annotated[
        list[str] | None,
        Option(
            "--method", help="A method, or paper (19), fixed (23) or all; repeatable. Default: all."
        ),
    ] = None,
    last: Annotated[
        int, Option(help="How many of the last snapshots, or horizons, to forecast.")
    ] = defaults.TEST_SNAPSHOTS,
    runs: Annotated[int, Option(help="Runs of sampling.")] = defaults.RUNS,
    ranked_sources: Annotated[
        int | None,
        Option(help="Sources sampled for mrr in each snapshot. Default: at least 250."),
    ] = None,
    scoring: ScoringFlags,
    scheduler: Scheduler = None,
    write: Write = True,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Compare methods by forecasting past snapshots, each from those before it.

    Example: smlp evaluate --method fixed --last 10
    """
    from smlp_graph.cli.output import show

    with opened(network, to_forecast=True) as stored:
        table = stored.evaluate(
            layers,
            methods,
            what=what,
            last=last,
            runs=runs,
            ranked_sources=ranked_sources,
            scheduler=scheduler,
            write=write,
            **scoring.asking(),
        )
    if output is not OutputFormat.TABLE or what != "predictions":
        show(table, output)
        return
    leaders, is_contest = table.attrs["leaders"], table["method"].nunique() > 1
    marked = {
        (row.Index, "mrr")
        for row in table.itertuples()
        if is_contest and leaders[row.layer] == [row.method]
    }
    caption = "* the best in its layer, by a paired comparison" if marked else None
    show(table[_SHOWN], output, caption, marked)
    for row in table.dropna(subset="hits")[:_LAYERS_REMARKED_ON].itertuples():
        log.info(
            "%s: a sample of the lists of %s had %.0f hits, with %.0f expected. Log loss: %.3g.",
            *(row.layer, row.method, row.hits, row.expected_hits, row.log_loss),
        )
    for layer, tied in [*leaders.items()][:_LAYERS_REMARKED_ON]:
        if len(tied) > 1:
            log.info("%s: the mrr of %s cannot be told apart.", layer, ", ".join(tied))
    for row in table.drop_duplicates("layer")[:_LAYERS_REMARKED_ON].itertuples():
        if row.positives:
            log.info(
                "%s: %s links tested; %.1f%% had a newcomer, and count only in mrr_all.",
                *(row.layer, f"{row.positives:,}", 100 * row.newcomer_share),
            )
        else:
            log.info("%s: no link between known players in the test snapshots.", row.layer)
    for layer, share in [*table.attrs["coming_newcomer_share"].items()][:_LAYERS_REMARKED_ON]:
        log.info("%s: newcomers are expected in %.1f%% of the coming links.", layer, 100 * share)


@app.command()
def verify(
    network: NetworkName = None,
    layers: Layers = None,
    what: What = "predictions",
    method: StoredMethod = None,
    history: Annotated[bool, Option("--history", help="Also the runs that were replaced.")] = False,
    by_probability: Annotated[
        bool, Option("--by-probability", help="A row for each band of probability.")
    ] = False,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Show how the stored forecasts fared, after newer events are loaded.

    Example: smlp verify --layer raid
    """
    from smlp_graph.cli.output import show
    from smlp_graph.explain.bands import about_bands

    with opened(network) as stored:
        table = stored.verify(
            layers, method, what=what, history=history, by_probability=by_probability
        )
    is_waiting = (table["status"] == "waiting for events").any()
    caption = "Load the events of the forecast snapshot, then verify again." * bool(is_waiting)
    if output is not OutputFormat.TABLE:
        show(table, output, caption)
        return
    show(
        table if table["is_look_back"].any() else table.drop(columns="is_look_back"),
        output,
        caption,
    )
    bands: dict[str, list[dict[str, Any]]] = {}
    for band in table.attrs.get("by_probability", ()):
        if band["status"] == "checked":
            bands.setdefault(f"{band['layer']} by {band['method']}", []).append(band)
    for run, own in [*bands.items()][:_LAYERS_REMARKED_ON]:
        print(printable(f"{run}: {about_bands(own)}"))
