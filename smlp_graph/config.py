"""All that a forecast depends on beside the events. Each value is checked once, here."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from typing import Any

from smlp_graph import defaults
from smlp_graph.errors import InputError, unknown_name

SIGN_RULES = ("default", "balance", "paper", "fitted")
LISTS = ("source", "target", "both")
NEW_IN = ("layer", "any")
#: What `evaluate` and `verify` can judge. `ties` is the churn of ties.
FORECASTS = ("predictions", "outlook", "churn", "ties")


@dataclass(frozen=True)
class Limits:
    """Bounds on time and memory. Lower ones let a small graph take a large one's paths."""

    # These change no result.
    links_per_shard: int = 1_250_000
    #: Of the sources' rows that travel to their targets' shards at once.
    entries_per_join: int = 1_500_000
    #: With fewer links, two threads would only take turns at the interpreter.
    links_for_two_threads: int = 50_000
    #: With fewer events, asking workers for each figure takes longer than working it out.
    events_for_cluster: int = 500_000
    events_per_message: int = 500_000
    #: How long to wait for a scheduler, for its first worker, and for a paused one.
    connect_seconds: int = 10
    worker_seconds: int = 30
    pause_seconds: int = 120

    # These are the sizes of samples.
    negatives: int = 200_000
    positives_for_own_model: int = 5_000
    #: The fewest and the most for one source.
    candidates: tuple[int, int] = (48, 480)
    #: In one evaluation fold: the pairs ranked, and those taken from the earlier links.
    ranked_pairs: int = 1_200_000
    historical_pairs: int = 1_000_000
    #: For an effect: the links taken from a layer, and the rows of each kind in the regression.
    effect_links: int = 500_000
    effect_rows: int = 8_000


@dataclass(frozen=True)
class Config:
    """What a score depends on. A field that has a flag has its name and meaning."""

    as_of: str | int | datetime | None = None
    start: str | int | datetime | None = None
    #: As `Timeline.show_width` writes it. None for one snapshot.
    horizon: str | None = None
    use_property: tuple[str, ...] = ()
    keep_model: bool = False
    seed: int = defaults.SEED
    thorough: bool = False
    window: int = defaults.WINDOW
    decay: float = defaults.DECAY
    sign_rule: str = defaults.SIGN_RULE
    #: The metrics that vote beside the paper's eight, with their names.
    voters: tuple[tuple[str, Callable[..., Any]], ...] = ()
    #: Each a `FeatureFamily` that is on trial.
    extra_features: tuple[Any, ...] = ()
    limits: Limits = Limits()

    def __post_init__(self) -> None:
        if self.as_of is not None and self.start is not None:
            raise InputError("Give --as-of or --from, not both.")
        _check_counts(self, "window")
        if not 0 <= self.decay <= 1:
            raise InputError(f"--decay must be between 0 and 1, not {self.decay}.")
        if self.seed < 0:
            raise InputError(f"--seed must not be negative, as {self.seed} is.")
        if self.sign_rule not in SIGN_RULES:
            raise unknown_name("sign rule", self.sign_rule, SIGN_RULES)


@dataclass(frozen=True)
class ListOptions:
    """Which of the scored pairs `predict` lists."""

    top: int = defaults.TOP
    only_new: bool = False
    sources: tuple[str, ...] = ()
    min_probability: float | None = None
    exhaustive: bool = False
    budget: int = defaults.BUDGET
    targets: tuple[str, ...] = ()
    #: None for the lists of the players who are named, or else of every source.
    lists: str | None = None
    new_in: str = "layer"
    #: Ids, and files of them.
    exclude: tuple[str | PathLike[str], ...] = ()
    among: tuple[str | PathLike[str], ...] | None = None
    newcomers: bool = False

    def __post_init__(self) -> None:
        _check_counts(self, "top", "budget")
        if self.min_probability is not None and not 0 <= self.min_probability <= 1:
            raise InputError(f"--min-probability must be from 0 to 1, not {self.min_probability}.")
        check_lists(self.lists)
        for end, other in (("source", "target"), ("target", "source")):
            if getattr(self, f"{end}s") and self.lists == other:
                raise InputError(
                    f"--{end} asks for a {end}'s list, which --lists {other} leaves out."
                )
        if self.new_in not in NEW_IN:
            raise unknown_name("--new-in", self.new_in, NEW_IN)
        if self.new_in != "layer" and not self.only_new:
            raise InputError(f"--new-in {self.new_in} needs --only-new.")

    @property
    def names_players(self) -> bool:
        return bool(self.sources or self.targets)

    @property
    def shows_targets(self) -> bool:
        """Whether targets' lists were asked for."""
        return bool(self.targets) or self.lists in ("target", "both")


@dataclass(frozen=True)
class EvaluationOptions:
    """How much `evaluate` tests."""

    last: int = defaults.TEST_SNAPSHOTS
    runs: int = defaults.RUNS
    ranked_sources: int | None = None

    def __post_init__(self) -> None:
        _check_counts(self, "last", "runs", "ranked_sources")


def check_lists(lists: str | None) -> None:
    if lists is not None and lists not in LISTS:
        raise unknown_name("--lists", lists, LISTS)


def check_forecast(what: str, **of_predictions: object) -> None:
    """The other arguments are options, by their flags' names, that only predictions have."""
    if what not in FORECASTS:
        raise unknown_name("--what", what, FORECASTS)
    for name, value in of_predictions.items():
        if value and what != "predictions":
            raise InputError(f"--{name.replace('_', '-')} needs --what predictions.")


def _check_counts(options: object, *names: str) -> None:
    for name in names:
        if (value := getattr(options, name)) is not None and value < 1:
            raise InputError(f"--{name.replace('_', '-')} must be at least 1, not {value}.")
