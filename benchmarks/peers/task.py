"""One forecast that every tool makes from the same events, and the code that judges them all."""

from abc import ABC, abstractmethod
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

from benchmarks.data_sets import ENDS

#: The length of each player's list.
TOP = 10
_CUTOFF, _MOST_SOURCES = 0.85, 300
# As in the Temporal Graph Benchmark, up to half of the rivals are past partners.
_RIVALS = 200


class Task(NamedTuple):
    #: In order of time. Players are numbers from 0, and times are seconds from 0.
    events: pd.DataFrame
    players: int
    #: When the forecast starts, and how many days it covers.
    now: int
    days: int
    #: The pairs to score, by source, with `is_link`, and `is_new` if the two have never met.
    pairs: pd.DataFrame

    @classmethod
    def of(cls, events: pd.DataFrame, days: int) -> "Task":
        events = events[events["source"] != events["target"]].drop_duplicates([*ENDS, "time"])
        events = events.sort_values("time", kind="stable", ignore_index=True)
        seconds = (events["time"] - events["time"][0]).dt.total_seconds().astype(int)
        numbers = pd.factorize(events[ENDS].to_numpy().ravel())[0].reshape(-1, 2)
        events = pd.DataFrame(numbers, columns=ENDS).assign(time=seconds)
        now = int(seconds.quantile(_CUTOFF))
        past, future = events[seconds < now], events[seconds.between(now, now + days * 86_400 - 1)]
        players = int(past[ENDS].max(axis=None)) + 1
        future = future[future[ENDS].max(axis=1) < players]
        return cls(past, players, now, days, _pairs_to_score(past, future, players))

    def judge(self, scores: np.ndarray) -> tuple[float, float]:
        """The mean reciprocal rank of all links, and of first contacts among strangers."""
        pairs = self.pairs.assign(score=scores)
        return _mrr(pairs), _mrr(pairs[pairs["is_new"]])


class Tool(ExitStack, ABC):
    """What it sets up before it is trained is not timed."""

    def __init__(self, task: Task) -> None:
        super().__init__()
        self.task = task
        #: The one that does the work.
        self.process = psutil.Process()

    @abstractmethod
    def train(self) -> str:
        """Says how far it got."""

    @abstractmethod
    def score(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def make_lists(self) -> float:
        """Every player's best targets. Returns the share of that work which it did."""


def _pairs_to_score(past: pd.DataFrame, future: pd.DataFrame, players: int) -> pd.DataFrame:
    rng, tables = np.random.default_rng(0), []
    for source in np.sort(rng.permutation(future["source"].unique())[:_MOST_SOURCES]):
        linked = future["target"][future["source"] == source].unique()
        met = np.unique(past[ENDS][(past[ENDS] == source).any(axis=1)])
        partners = rng.permutation(np.setdiff1d(met, [source, *linked]))[: _RIVALS // 2]
        strangers = rng.permutation(np.setdiff1d(np.arange(players), [*met, *linked]))
        targets = np.concatenate([linked, partners, strangers[: _RIVALS - len(partners)]])
        marks = {"is_link": np.isin(targets, linked), "is_new": ~np.isin(targets, met)}
        tables.append(pd.DataFrame({"source": source, "target": targets, **marks}))
    return pd.concat(tables, ignore_index=True)


def _mrr(pairs: pd.DataFrame) -> float:
    """A source's other links are no rivals, and ties take their mean rank."""
    among_all, among_links = (
        own.groupby("source")["score"].rank(ascending=False)
        for own in (pairs, pairs[pairs["is_link"]])
    )
    return float((1 / (among_all[among_links.index] - among_links + 1)).mean())
