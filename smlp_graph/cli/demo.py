"""`smlp demo`."""

import shlex
from typing import Annotated

import typer

from smlp_graph import defaults
from smlp_graph.cli.forecasting import show_predictions
from smlp_graph.cli.options import Format, Method, OutputFormat, Seed, connected
from smlp_graph.cli.signs import show_signs
from smlp_graph.feedback import log

app = typer.Typer()


@app.command()
def demo(
    network: Annotated[
        str, typer.Option("--network", "-n", help="Where to put the world.")
    ] = "demo",
    players: Annotated[int, typer.Option(metavar="N", help="The size of the world.")] = 300,
    method: Method = defaults.METHOD,
    seed: Seed = defaults.SEED,
    output: Format = OutputFormat.TABLE,
) -> None:
    """Generate a game world, load it, find its signs and brief you on its next day.

    Example: smlp demo
    """
    from smlp_graph.cli.output import show_briefing

    log.info("This world is generated: its players and events are made up.")
    with connected(to_forecast=True) as connection:
        connection.load_demo(network, players=players, seed=seed)
        world = connection.network(network)
        if output is OutputFormat.TABLE:
            print()
            columns = ["layer", "other", "sign", "hostile", "weight", "evidence"]
            show_signs(world.signs()[columns], output, network)
            print()
        if output is OutputFormat.TABLE and method == defaults.METHOD:
            show_briefing(connection.refresh(None, network, min_probability=0, seed=seed).to_text())
            predictions = world.predictions("raid")
        else:
            predictions = world.predict(method=method, seed=seed)
            show_predictions(predictions, output, rows_per_layer=3)
    best, chosen = predictions.query("layer == 'raid'").iloc[0], f"-n {shlex.quote(network)}"
    log.info("")
    log.info("Try next:")
    for command in (
        f"explain {best.source} {best.target} --layer raid {chosen}",
        f"query likely-attackers --param player={best.target} {chosen}",
        f"evaluate --method learned --method smlp --method recency {chosen}",
        f"report -o report.html {chosen}",
        f"browse {chosen}",
    ):
        log.info("  smlp %s", command)
