"""Options that several commands take, and the network that `-n` names."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import Annotated

from typer import Option

import smlp_graph
from smlp_graph.errors import InputError


class OutputFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


Format = Annotated[
    OutputFormat, Option("--format", metavar="table|csv|json", help="How to print the result.")
]
NetworkName = Annotated[
    str | None, Option("--network", "-n", help="The network. Optional while there is only one.")
]
Layer = Annotated[str | None, Option("--layer", help="The layer. Optional if there is only one.")]
Layers = Annotated[list[str] | None, Option("--layer", help="A layer; repeatable. Default: all.")]
Method = Annotated[str, Option("--method", help="One of `smlp methods`.")]
StoredMethod = Annotated[str | None, Option("--method", help="Only this method's predictions.")]
AsOf = Annotated[
    str | None,
    Option("--as-of", metavar="TIME", help="Use only the snapshots that have ended by then."),
]
From = Annotated[
    str | None,
    Option(
        "--from", metavar="TIME|latest", help="Start the forecast then, from all earlier events."
    ),
]
Horizon = Annotated[
    str | None,
    Option(
        "--horizon", metavar="SPAN", help="The span to forecast, such as 7d. Default: a snapshot."
    ),
]
UseProperty = Annotated[
    list[str] | None,
    Option("--use-property", metavar="NAME", help="Let `learned` use this property; repeatable."),
]
Undirected = Annotated[
    list[str] | None,
    Option("--undirected", metavar="LAYER|all", help="Its links have no direction; repeatable."),
]
Directed = Annotated[
    list[str] | None,
    Option("--directed", metavar="LAYER|all", help="They have one, whatever the source says."),
]
Kinds = Annotated[
    str | None,
    Option("--kinds", metavar="SOURCE,TARGET|any", help="The kinds at the two ends, as user,page."),
]
KindProperty = Annotated[
    str | None, Option("--kind-property", metavar="NAME", help="The property that gives the kinds.")
]
Timezone = Annotated[
    str | None,
    Option(
        "--timezone",
        metavar="ZONE",
        help="Of times without a zone, and of a new network's days. Default: UTC.",
    ),
]
Window = Annotated[
    int, Option("--window", metavar="N", help="Recent snapshots that MLP and SMLP use.")
]
Decay = Annotated[
    float, Option("--decay", metavar="FACTOR", help="Their weight for each snapshot of age.")
]
SignRule = Annotated[
    str, Option("--sign-rule", help="`default`, `balance` for fixed thresholds, or `paper`.")
]
Seed = Annotated[int, Option("--seed", help="The same seed gives the same result.")]
Voters = Annotated[
    list[str] | None,
    Option(
        "--voter", metavar="NAME", help="A registered metric to add to the Borda vote; repeatable."
    ),
]
KeepModel = Annotated[
    bool, Option("--keep-model", help="Use the last run's model on today's events; do not train.")
]
Thorough = Annotated[
    bool, Option("--thorough", help="Train `learned` on more examples, for a small gain.")
]
Write = Annotated[bool, Option("--write/--no-write", help="Store the result in Neo4j.")]
Exhaustive = Annotated[bool, Option("--exhaustive", help="Rank all pairs, not just candidates.")]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Spread the work over a Dask cluster."),
]
Snapshot = Annotated[
    str | None,
    Option("--snapshot", metavar="WIDTH", help="Such as 30min, 1d, 1w, 1mo, or a number of steps."),
]
Origin = Annotated[
    str | None, Option("--origin", metavar="TIME", help="When the first snapshot starts.")
]
Parameters = Annotated[
    list[str] | None,
    Option("--param", "-p", metavar="KEY=VALUE", help="A query parameter; repeatable."),
]


@contextmanager
def opened(name: str | None) -> Iterator["smlp_graph.Network"]:
    with smlp_graph.connect() as connection:
        yield connection.network(name)


def parsed_parameters(items: list[str] | None) -> dict[str, str]:
    for item in items or ():
        if "=" not in item:
            raise InputError(f"--param takes KEY=VALUE, not {item!r}.")
    return dict(item.split("=", 1) for item in items or ())
