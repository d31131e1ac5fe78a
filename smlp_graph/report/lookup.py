"""Packs the players' lists for `lookup.js`, cutting what does not fit the page."""

import base64
import gzip
import json
from dataclasses import dataclass
from typing import Any

import pandas as pd

from smlp_graph.explain.words import figure, percent
from smlp_graph.graph.names import printable
from smlp_graph.report.players import Players
from smlp_graph.report.plots.colours import Colours
from smlp_graph.report.results import LatestRun, Results

#: Characters. With the plots, the page then stays under 5 MB.
ROOM = 4_000_000
#: How many of each list are kept, and how many of those with reasons. None is all.
_CUTS = ((None, None), (None, 5), (None, 3), (None, 1), (None, 0), (5, 0), (3, 0), (1, 0))
#: No packed prediction is shorter, which spares trying cuts that cannot fit.
_FEWEST_CHARACTERS, _FEWEST_WITH_REASONS = 1, 8


@dataclass(frozen=True)
class Lookup:
    #: JSON, compressed and in Base64, so no name can end the element that holds it.
    packed: str
    listed: int | None
    explained: int | None


def lookup(results: Results, colours: Colours) -> Lookup:
    """Every player can be found, even where that takes more than `ROOM`."""
    runs, players = list(results.runs.values()), results.players

    def fewest_characters(listed: int | None, explained: int | None) -> int:
        return sum(
            _FEWEST_CHARACTERS * _within(run.lists, listed).sum()
            + _FEWEST_WITH_REASONS * run.lists["because"][_within(run.lists, explained)].count()
            for run in runs
        )

    everyone = {
        "ids": [printable(player) for player in players.ids],
        "names": ["" if name == own else printable(name) for own, name in players.names.items()],
    }
    for cut in [cut for cut in _CUTS[:-1] if fewest_characters(*cut) <= ROOM] + [_CUTS[-1]]:
        layers = [_columns(run, players, *cut) | {"colour": colours[run.layer]} for run in runs]
        text = json.dumps(everyone | {"layers": layers}, ensure_ascii=False, separators=(",", ":"))
        packed = base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()
        if len(packed) <= ROOM:
            break
    return Lookup(packed, *cut)


def _columns(
    run: LatestRun, players: Players, listed: int | None, explained: int | None
) -> dict[str, Any]:
    table = run.lists[_within(run.lists, listed)]
    shown = (
        table["probability"].map(percent) if run.has_probabilities else table["score"].map(figure)
    )
    # The table is best first, so a level also orders predictions of different lists.
    levels, values = pd.factorize(shown)
    ends = {end: players.ids.get_indexer(table[end]) for end in ("source", "target")}
    table = table.assign(**ends, level=levels).query("source >= 0 and target >= 0")
    # A list's reasons repeat each other's words, so they compress best side by side.
    table = table.sort_values(["source", "rank"])
    reasons = table["because"].where(_within(table, explained)).fillna("")
    return {
        "name": printable(run.layer),
        "isUndirected": run.is_undirected,
        "measure": "Probability" if run.has_probabilities else "Score",
        "values": list(values),
        **{column: table[column].tolist() for column in ("source", "target", "level")},
        "isNew": table["is_new"].astype(int).tolist(),
        "because": [printable(own) if own else "" for own in reasons.tolist()],
    }


def _within(lists: pd.DataFrame, depth: int | None) -> pd.Series:
    return lists["rank"] <= (float("inf") if depth is None else depth)
