"""Options that several commands take, and the network that `-n` names."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, cast

from typer import Option

import smlp_graph
from smlp_graph import defaults
from smlp_graph.api.options import Asking, Forecasting

_OPTIONAL = "keep_model", "start", "horizon", "use_property", "thorough"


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
Lists = Annotated[
    str | None,
    Option("--lists", metavar="source|target|both", help="Whose lists to give. Default: source."),
]
AsOf = Annotated[
    str | None,
    Option("--as-of", metavar="TIME", help="Use only the snapshots that have ended by then."),
]
Start = Annotated[
    str | None,
    Option(
        "--from", metavar="TIME|latest", help="Start the forecast then, from all earlier events."
    ),
]
Horizon = Annotated[
    str | None,
    Option(
        "--horizon",
        metavar="SPAN",
        help="The span to forecast, such as 7d. Default: a snapshot, and for churn seven.",
    ),
]
UseProperty = Annotated[
    list[str] | None,
    Option("--use-property", metavar="NAME", help="Let `learned` use this property; repeatable."),
]
KeepModel = Annotated[
    bool, Option("--keep-model", help="Use the last run's model on today's events; do not train.")
]
What = Annotated[
    str,
    Option("--what", metavar="predictions|outlook|churn|ties", help="Which forecast to judge."),
]
SignRule = Annotated[
    str,
    Option(
        "--sign-rule",
        help="`default`, `balance`, `paper`, or `fitted` for what forecast best.",
    ),
]
Seed = Annotated[int, Option("--seed", help="The same seed gives the same result.")]
Write = Annotated[bool, Option("--write/--no-write", help="Store the result in Neo4j.")]
Exhaustive = Annotated[bool, Option("--exhaustive", help="Rank all pairs, not just candidates.")]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Spread the work over a Dask cluster."),
]


@dataclass
class ScoringFlags:
    """What a score depends on. The fields have the names of the library's options."""

    as_of: AsOf = None
    start: Start = None
    horizon: Horizon = None
    use_property: UseProperty = None
    window: Annotated[int, Option(metavar="N", help="Recent snapshots that MLP and SMLP use.")] = (
        defaults.WINDOW
    )
    decay: Annotated[
        float, Option(metavar="FACTOR", help="Their weight for each snapshot of age.")
    ] = defaults.DECAY
    sign_rule: SignRule = defaults.SIGN_RULE
    voters: Annotated[
        list[str] | None,
        Option(
            "--voter",
            metavar="NAME",
            help="A registered metric to add to the Borda vote; repeatable.",
        ),
    ] = None
    seed: Seed = defaults.SEED
    keep_model: KeepModel = False
    thorough: Annotated[
        bool, Option("--thorough", help="Train `learned` on more examples, for a small gain.")
    ] = False

    def asking(self) -> Asking:
        """The options of an evaluation."""
        flags = {name: getattr(self, name) for name in Asking.__annotations__}
        return cast(Asking, flags | {"voters": self.voters or []})

    def forecasting(self) -> Forecasting:
        """A run records what was asked, so the optional flags are passed on only if given."""
        flags = {**self.asking(), "start": self.start, "keep_model": self.keep_model}
        given = {name: value for name, value in flags.items() if value or name not in _OPTIONAL}
        return cast(Forecasting, given)


def connected(to_forecast: bool) -> "smlp_graph.Connection":
    if to_forecast:
        from smlp_graph.api.precompiling import compile_in_background

        compile_in_background()
    return smlp_graph.connect()


@contextmanager
def opened(name: str | None, to_forecast: bool = False) -> Iterator["smlp_graph.Network"]:
    with connected(to_forecast) as connection:
        yield connection.network(name)
