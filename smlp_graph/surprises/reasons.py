"""A sentence for each surprise: what happened, beside what was expected and what came before."""

from typing import Any

import numpy as np
import pandas as pd

from smlp_graph.activity.history import EVENTS, ActivityHistory
from smlp_graph.explain.dates import Dates
from smlp_graph.explain.formatter import Namer
from smlp_graph.explain.words import counted, rounded, times

_PERIODS_BACK = 14


def of_surprises(
    history: ActivityHistory, found: pd.DataFrame, ids: pd.Index, names_of: Namer
) -> pd.Series:
    """The rows' layers and players are numbers, and a missing player is negative."""
    players = np.unique(found[["source", "target"]].to_numpy(int))
    players = players[players >= 0]
    names = dict(zip(players.tolist(), names_of(ids[players].tolist()), strict=True))
    sentences = [
        (_of_pair if row.kind == "pair" else _of_player)(history, row, names)
        for row in found.itertuples()
    ]
    return pd.Series(sentences, found.index, dtype="string[pyarrow]")


def _of_pair(history: ActivityHistory, row: Any, names: dict[int, str]) -> str:
    what = _between(history, row, names[row.source], names[row.target])
    if np.isnan(row.probability):
        return f"{what}, and {names[max(row.source, row.target)]} is new"
    if row.is_new:
        odds = rounded(1 / max(row.probability, 1e-9))
        return f"{what}, a first contact with a chance of 1 in {odds}"
    periods, ties = history.periods, history.ties[row.layer]
    place, back = ties.find(np.array([row.source]), np.array([row.target])), _PERIODS_BACK
    earlier = int(ties.series.total(EVENTS, place, periods.count - back, periods.count)[0])
    before = Dates(history.graph.timeline).periods(min(back, periods.count), periods.width)
    return f"{what}, after {f'{earlier:,}' if earlier else 'none'} in the {before} before"


def _of_player(history: ActivityHistory, row: Any, names: dict[int, str]) -> str:
    player, partners = max(row.source, row.target), counted(int(row.partners), "player")
    ends = (names[player], partners) if row.kind == "sent" else (partners, names[player])
    what = _between(history, row, *ends)
    if player >= history.graph.known:
        return f"{what}, and {names[player]} is new"
    expected = f"{rounded(row.expected_partners)} players and {rounded(row.expected_events)} times"
    return f"{what}, where {expected} were expected"


def _between(history: ActivityHistory, row: Any, source: str, target: str) -> str:
    graph = history.graph
    joint = "↔" if graph.allowed_pairs(row.layer).is_undirected else "→"
    return f"{source} {joint} {target} in {graph.layers[row.layer]}: {times(int(row.events))}"
