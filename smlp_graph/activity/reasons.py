"""The reasons for a forecast of activity: its own history, and what else weighed most.

Each is a fact that can be checked against the events. None names another player.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from smlp_graph.activity.features import Topic
from smlp_graph.activity.history import EVENTS, Activity, ActivityHistory, LayerActivity
from smlp_graph.activity.series import CountSeries
from smlp_graph.compute.arrays import Flags, Floats, Ints
from smlp_graph.explain.dates import Dates
from smlp_graph.explain.sentences import Texts
from smlp_graph.explain.words import counted

_RECENT_PERIODS = 7
#: In log-odds. A topic that moved the forecast less is not worth a clause.
_LEAST_CONTRIBUTION = 0.15
_VERBS = {"out": "sent", "in": "received", "both": "took part in"}
_PREPOSITIONS = {"out": "to", "in": "from", "both": "with"}

#: From rows of the question to a clause for each.
_Clause = Callable[[Ints], Texts]


def of_outlook(
    history: ActivityHistory,
    activity: LayerActivity,
    players: Ints,
    contributions: Mapping[Topic, Floats],
) -> pd.arrays.ArrowStringArray:
    facts = _ActivityFacts(history)
    own = facts.of_players(activity, players, dated=True) + facts.partners(activity, players)
    return _joined(own, facts.clauses(players, contributions, but=activity), contributions)


def of_churn(
    history: ActivityHistory, players: Ints, contributions: Mapping[Topic, Floats]
) -> pd.arrays.ArrowStringArray:
    facts = _ActivityFacts(history)
    own = facts.of_players(history.sent, players, dated=True) + facts.trend(
        history.sent.series, players
    )
    return _joined(own, facts.clauses(players, contributions, but=history.sent), contributions)


def of_ties(
    history: ActivityHistory, layer: int, places: Ints, contributions: Mapping[Topic, Floats]
) -> pd.arrays.ArrowStringArray:
    facts, ties = _ActivityFacts(history), history.ties[layer]
    sent, received = history.layers[layer][0], history.layers[layer][-1]
    sources, targets = ties.sources[places], ties.targets[places]
    clauses: dict[Topic, _Clause] = {
        "source": lambda rows: "the source " + facts.of_players(sent, sources[rows]),
        "target": lambda rows: "the target " + facts.of_players(received, targets[rows]),
    }
    if sent is not received:
        back = ties.find(targets, sources)
        clauses["reverse"] = lambda rows: "the other way, " + facts.events(ties.series, back[rows])
    own = facts.events(ties.series, places, dated=True) + facts.trend(ties.series, places)
    return _joined(own, clauses, contributions)


def each(say: Callable[..., str], *columns: Ints | Flags) -> Texts:
    """`say` of each row of the columns. It is called once for each distinct row."""
    places, rows = pd.MultiIndex.from_arrays(columns).factorize() if len(columns[0]) else ([], [])
    return np.array([say(*map(int, row)) for row in rows], dtype=object)[places]


def _joined(
    own: Texts, clauses: Mapping[Topic, _Clause], contributions: Mapping[Topic, Floats]
) -> pd.arrays.ArrowStringArray:
    """With the clause of the topic that moved each forecast most, up or down."""
    floor = np.full(len(own), _LEAST_CONTRIBUTION)
    strongest = np.argmax([*(np.abs(contributions[topic]) for topic in clauses), floor], axis=0)
    for number, clause in enumerate(clauses.values()):
        if len(rows := np.flatnonzero(strongest == number)):
            own[rows] += "; " + clause(rows)
    return pd.array(own, dtype="string[pyarrow]")


class _ActivityFacts:
    def __init__(self, history: ActivityHistory) -> None:
        self._history, self._periods = history, history.periods
        self._dates, self._now = Dates(history.graph.timeline), history.periods.count
        self._recent = min(max(_RECENT_PERIODS, history.periods.span), self._now)

    def clauses(
        self, players: Ints, topics: Mapping[Topic, Floats], but: Activity
    ) -> dict[Topic, _Clause]:
        def of_rows(say: Callable[[Ints], Texts]) -> _Clause:
            return lambda rows: say(players[rows])

        clauses = {
            topic: of_rows(partial(self.of_players, topic))
            for topic in topics
            if isinstance(topic, Activity) and topic.series is not but.series
        }
        return clauses | {"arrival": of_rows(self._arrival)}

    def of_players(self, activity: Activity, players: Ints, dated: bool = False) -> Texts:
        """Such as "received 174 events in raid on 7 of the last 7 days"."""
        layers = self._history.graph.layers
        if isinstance(activity, LayerActivity):
            where = f" in {layers[activity.layer]}"
        else:
            where = " across all layers" * (len(layers) > 1)
        return f"{_VERBS[activity.direction]} " + self.events(
            activity.series, players, where, dated
        )

    def events(
        self, series: CountSeries, owners: Ints, where: str = "", dated: bool = False
    ) -> Texts:
        """How many were recent. `dated` adds when the last was, unless that is the last period."""
        start, now, grain = self._now - self._recent, self._now, self._dates.grain
        on = self._dates.preposition(self._periods.width)
        recent = f"the last {self._dates.periods(self._recent, self._periods.width)}"

        def how_often(events: int, periods: int, has_any: int) -> str:
            if not events:
                return f"no event{where} {f'in {recent}' if has_any else 'so far'}"
            total = counted(events, "event") + where
            return f"{total} {on} {periods} of {recent}" if events > 1 else f"{total} in {recent}"

        def when(time: int) -> str:
            return f" (the latest {self._dates.when(time, self._history.graph.cutoff)})"

        last = series.first_and_last(owners, now)[1]
        events = series.total(EVENTS, owners, start, now).round().astype(np.int64)
        said = each(how_often, events, series.active_periods(owners, start, now), last >= 0)
        if dated:
            rows = np.flatnonzero(last >= 0)
            rows = rows[series.period[last[rows]] < now - 1]
            said[rows] += each(when, series.last_time[last[rows]] // grain * grain)
        return said

    def partners(self, activity: LayerActivity, players: Ints) -> Texts:
        """In a span like the forecast's, if there were any."""
        span = self._dates.length(self._periods.width * self._periods.span)
        preposition = _PREPOSITIONS[activity.direction]

        def say(count: int) -> str:
            return f", {preposition} {counted(count, 'partner')} in the last {span}" * (count > 0)

        return each(say, activity.partners(players, self._now).astype(np.int64))

    def trend(self, series: CountSeries, owners: Ints) -> Texts:
        """The events in as long a time before the recent periods, if the history reaches there."""
        stop = self._now - self._recent
        before = self._dates.periods(self._recent, self._periods.width)
        events = series.total(EVENTS, owners, stop - self._recent, stop).round().astype(np.int64)

        def say(count: int) -> str:
            return f", after {f'{count:,}' if count else 'none'} in the {before} before"

        return each(say if stop >= self._recent else lambda count: "", events)

    def _arrival(self, players: Ints) -> Texts:
        def say(period: int) -> str:
            ago = self._dates.periods(self._now - period, self._periods.width)
            return f"first seen within the last {ago}" if period else "there from the start"

        return each(say, self._history.arrival[players])
