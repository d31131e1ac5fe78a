"""`smlp surprises`."""

from typing import Annotated

import typer
from typer import Option

from smlp_graph import defaults
from smlp_graph.cli.options import (
    AsOf,
    Format,
    Horizon,
    KeepModel,
    Layers,
    NetworkName,
    OutputFormat,
    Seed,
    Start,
    UseProperty,
    opened,
)
from smlp_graph.feedback import log

app = typer.Typer()

_HEAD_ROWS = 20


@app.command()
def surprises(
    network: NetworkName = None,
    layers: Layers = None,
    top: Annotated[
        int, Option(metavar="N", help="How many to give. Alerts past that are given too.")
    ] = defaults.SURPRISES,
    as_of: AsOf = None,
    start: Start = None,
    horizon: Horizon = None,
    keep_model: KeepModel = False,
    use_property: UseProperty = None,
    seed: Seed = defaults.SEED,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Find the last snapshot's least expected bursts and pile-ons.

    Example: smlp surprises --layer raid
    """
    from smlp_graph.cli.output import show
    from smlp_graph.explain.words import counted

    with opened(network) as stored:
        table = stored.surprises(
            layers,
            top=top,
            as_of=as_of,
            start=start,
            horizon=horizon,
            keep_model=keep_model,
            use_property=use_property,
            seed=seed,
        )
    facts, alerts = table.attrs, int(table["is_alert"].sum())
    caption = (
        f"{counted(alerts, 'alert')} in {counted(facts['tests'], 'test')}, "
        f"for {facts['from']} to {facts['until']}."
    )
    if output is OutputFormat.TABLE:
        head = table[: max(_HEAD_ROWS, alerts)]
        caption += " These are the first; --format csv gives all." * (len(head) < len(table))
        # The sentence has the rest.
        table = head[["kind", "tail_probability", "is_alert", "because"]]
    show(table, output, caption)
    for remark in facts["remarks"]:
        log.info("%s", remark)
