"""The commands that remove events, or a whole network."""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from smlp_graph.cli.options import NetworkName, opened
from smlp_graph.feedback import log

if TYPE_CHECKING:
    from smlp_graph.api.stored.deleting import DeleteSummary

app = typer.Typer()

Yes = Annotated[bool, Option("--yes", "-y", help="Do not ask.")]


@app.command()
def delete(
    network: NetworkName = None,
    player: Annotated[
        list[str] | None,
        Option(metavar="ID", help="Events of this player; repeatable. Alone, forgets the person."),
    ] = None,
    layer: Annotated[list[str] | None, Option(help="Events of this layer; repeatable.")] = None,
    before: Annotated[str | None, Option(metavar="TIME", help="Events before this time.")] = None,
    after: Annotated[
        str | None, Option(metavar="TIME", help="Events at this time or later.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only show the counts.")] = False,
    yes: Yes = False,
) -> None:
    """Remove the events that meet all the filters given.

    Example: smlp delete --layer trade --after 2024-01-05 --before 2024-01-06
    """
    with opened(network) as stored:

        def run(dry_run: bool) -> "DeleteSummary":
            return stored.delete(
                player=player, layer=layer, before=before, after=after, dry_run=dry_run
            )

        if dry_run or not yes:
            print(f"This would remove {_counts(run(dry_run=True))} from {stored.name!r}.")
            if dry_run:
                return
            typer.confirm("Remove them for good? (--yes skips this)", abort=True, err=True)
        print(f"Removed {_counts(run(dry_run=False))} from {stored.name!r}.")


def _counts(summary: "DeleteSummary") -> str:
    layers = ", ".join(f"{count:,} in {name!r}" for name, count in summary.events.items())
    events = f"{sum(summary.events.values()):,} events" + f" ({layers})" * bool(layers)
    players = (
        f" and {summary.players:,} player{'s' * (summary.players != 1)} with their predictions"
    )
    return events + players * bool(summary.players)


@app.command()
def drop(network: NetworkName = None, yes: Yes = False) -> None:
    """Remove a network. Of an attached graph, only signs and predictions are removed.

    Example: smlp drop -n demo --yes
    """
    with opened(network) as stored:
        if not yes:
            typer.confirm(
                f"Remove the network {stored.name!r} for good? (--yes skips this)",
                abort=True,
                err=True,
            )
        stored.drop()
    log.info("The network %r is removed.", stored.name)
