"""The keyword arguments that several calls share. Each has the meaning of the flag of its name."""

import os
from collections.abc import Iterable, Mapping, Set
from datetime import datetime
from typing import Any, TypedDict, TypeVar, cast

from smlp_graph.errors import InputError

#: An ISO 8601 time, a datetime, or a step number.
Time = str | int | datetime
Names = str | Iterable[str]
File = str | os.PathLike[str]
#: Players' ids, or files that list them.
Players = File | Iterable[File]
#: One or more paths, a DataFrame, or a NetworkX graph.
Source = Any


class PlayerId(str):
    """Among `Players`, an id that is never taken for the name of a file."""


class Reading(TypedDict, total=False):
    loader: str | None
    layer: str | None
    columns: str | None
    snapshot: str | None
    origin: Time | None
    timezone: str | None
    time_format: str | None
    file_format: str | None
    header: bool | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    hostile: Names | None
    skip_bad_rows: bool
    bad_rows: File | None
    exact_ids: bool | None
    split: str | None
    nobody: Names | None
    skip_placeholders: bool | None
    json_path: str | None
    where: Names | None
    time_from_name: bool | None
    undirected: Names | None
    directed: Names | None
    kinds: Names | None
    kind_property: str | None


class Refreshing(Reading, total=False):
    #: A file or a DataFrame.
    players: Any
    add: bool
    supersede: bool
    complete_until: Time | None
    watch: Players | None
    report: File | None
    webhook: bool
    min_probability: float
    top: int
    budget: int
    #: True is `--train`, and False `--keep-model`.
    train: bool | None
    use_property: Names | None
    churn_horizon: str | int | None
    seed: int


class Scoring(TypedDict, total=False):
    as_of: Time | None
    window: int
    decay: float
    sign_rule: str
    seed: int
    voters: Names
    thorough: bool


class Asking(Scoring, total=False):
    horizon: str | int | None
    use_property: Names | None


class Forecasting(Asking, total=False):
    #: The flag is `--from`.
    start: Time | None
    keep_model: bool


class Spanning(TypedDict, total=False):
    """All that an outlook or churn depends on."""

    as_of: Time | None
    start: Time | None
    horizon: str | int | None
    seed: int


class Searching(Spanning, total=False):
    """All that surprises depend on."""

    keep_model: bool
    use_property: Names | None


class Listing(TypedDict, total=False):
    top: int
    only_new: bool
    sources: Names | None
    min_probability: float | None
    exhaustive: bool
    budget: int
    targets: Names | None
    lists: str | None
    new_in: str
    exclude: Players | None
    among: Players | None
    newcomers: bool
    scheduler: str | None


class Predicting(Forecasting, Listing, total=False):
    pass


class Evaluating(Asking, total=False):
    last: int
    runs: int
    ranked_sources: int | None
    scheduler: str | None


_Options = TypeVar("_Options", bound=Mapping[str, Any])


def checked(options: _Options, kind: type) -> _Options:
    """A copy in plain values: what is stored of them can be searched, and read more than once.

    A misspelt option fails as it would in an ordinary signature.
    """
    # Imported here, since `smlp --help` reads this module.
    import numpy as np

    plain = {}
    for name, value in options.items():
        if name not in kind.__annotations__:
            raise TypeError(f"unexpected keyword argument {name!r}")
        if kind.__annotations__[name] in (Names, Names | None):
            value = value if value is None or isinstance(value, str) else listed(value)
        elif kind.__annotations__[name] == Players | None:
            value = None if value is None else _ids_and_files(value)
        elif isinstance(value, np.number | np.bool_):
            value = value.item()
        plain[name] = value
    return cast(_Options, plain)


def listed(names: Names | None) -> list[str]:
    """From one name, or from any collection of them, such as a Series. A set is sorted."""
    if names is None:
        return []
    if isinstance(names, str) or not isinstance(names, Iterable):
        return [str(names)]
    return sorted(map(str, names)) if isinstance(names, Set) else list(map(str, names))


def _ids_and_files(players: Players) -> list[File]:
    if isinstance(players, str) or not isinstance(players, Iterable):
        players = [players]
    elif hasattr(players, "columns"):
        raise InputError("Give the players as one column of the table, such as table['id'].")
    given = [own if isinstance(own, os.PathLike | PlayerId) else str(own) for own in players]
    return sorted(given, key=str)
