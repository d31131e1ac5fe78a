"""What a report is made from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from smlp_graph.briefing.contents import Briefing
from smlp_graph.briefing.recent import RecentEvents
from smlp_graph.explain.dates import Dates
from smlp_graph.explain.words import listing
from smlp_graph.graph.mirrors import are_mirrors
from smlp_graph.report.players import Players

#: With more layers than this, the busiest stand for the rest.
LAYERS_IN_DETAIL = 4
_BEST_SHOWN, _BEST_NEW_SHOWN = 4, 2


@dataclass(frozen=True)
class LatestRun:
    layer: str
    method: str
    start: int
    stop: int
    is_undirected: bool
    #: The flags that kept predictions out of its lists.
    narrowed_by: list[str]
    #: Every prediction, best first.
    lists: pd.DataFrame

    @property
    def joint(self) -> str:
        return "↔" if self.is_undirected else "→"

    @cached_property
    def has_probabilities(self) -> bool:
        return bool(self.lists["probability"].notna().any())

    @cached_property
    def pairs(self) -> pd.DataFrame:
        return self.lists[~are_mirrors(self.lists)] if self.is_undirected else self.lists

    @cached_property
    def head(self) -> pd.DataFrame:
        """The best predictions, and the best first contacts, which would otherwise never show."""
        table = self.pairs
        # One busy source would otherwise fill the table.
        best, new = (own.drop_duplicates("source").index for own in (table, table[table["is_new"]]))
        return table.loc[best[:_BEST_SHOWN].union(new[:_BEST_NEW_SHOWN])]


@dataclass(frozen=True)
class Answers:
    """The first rows of the shipped queries about many pairs."""

    most_at_risk: pd.DataFrame
    #: The property that groups the players, and the others that could.
    group_by: str | None
    other_groupings: list[str]
    #: By layer.
    between_groups: dict[str, pd.DataFrame]
    above_habit: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class LayerResults:
    """What is known about a network's layers. None marks what has not been computed."""

    info: pd.DataFrame
    dates: Dates
    activity: pd.DataFrame
    signs: pd.DataFrame | None
    #: The rows of signs that have an effect.
    effects: pd.DataFrame | None
    by_snapshot: pd.DataFrame | None
    hostile: list[str]
    suspected: list[str]

    @cached_property
    def layers(self) -> list[str]:
        """The busiest first."""
        return list(self.info.sort_values("events", ascending=False, kind="stable")["layer"])


@dataclass(frozen=True)
class Results(LayerResults):
    """Everything known about a network."""

    briefing: Briefing
    #: From the start of the first snapshot to the end of the last.
    span: tuple[int, int]
    players: Players
    evaluation: pd.DataFrame | None
    #: By layer, the busiest first.
    runs: dict[str, LatestRun]
    answers: Answers
    #: By layer and method, the figures of `verify` for each run that could be checked.
    track_records: dict[tuple[str, str], pd.DataFrame]
    #: The links around one prediction, whose `attrs` give its source, target and layer.
    neighbourhood: pd.DataFrame | None
    #: Those before a time.
    recent_events: Callable[[int], RecentEvents]

    def for_span(self, layers: Iterable[str]) -> str:
        """Such as " for 9 Jan 2024", of the layers' latest runs. Nothing if there are no times."""
        spans = sorted({(self.runs[own].start, self.runs[own].stop) for own in layers})
        dates = [self.dates.span(*own) for own in spans] if self.dates.exist else []
        return f" for {listing(dates)}" if dates else ""

    @property
    def runs_in_detail(self) -> list[LatestRun]:
        return list(self.runs.values())[:LAYERS_IN_DETAIL]
