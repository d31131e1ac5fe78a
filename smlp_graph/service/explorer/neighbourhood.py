"""The drawing of one player's links in one snapshot, with their neighbours in a ring."""

import cmath
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from smlp_graph.api.live import history
from smlp_graph.errors import InputError, NotReadyError
from smlp_graph.report.results import LAYERS_IN_DETAIL
from smlp_graph.service.explorer.page import Page, PageRequest

_NEIGHBOURS_DRAWN, _PREDICTIONS_DRAWN, _MOST_LINES_OF_A_PAIR = 10, 4, 4
# In the units of the drawing, whose centre is 0.
_RING, _GAP_AT_PLAYER, _BEND = 165, 15, 16


@dataclass(frozen=True)
class Line:
    source: str
    target: str
    layer: str
    #: `predicted`, or the layer's nature.
    kind: str
    #: In SVG.
    path: str
    has_direction: bool


def neighbourhood(request: PageRequest) -> Page:
    who, graph = request.player(), request.graph
    every, last = history.links_of(graph, who), graph.multiplex.last
    active = sorted(map(int, every["snapshot"].unique()))
    snapshot = _snapshot(request, active[-1])
    own = every[every["snapshot"] == snapshot].sort_values("events", ascending=False, kind="stable")
    others = own["source"].where(own["source"] != who, own["target"])
    # Each layer's busiest come first, so that one busy layer does not hide the others.
    by_turn = own.groupby("layer").cumcount().sort_values(kind="stable").index
    neighbours = list(dict.fromkeys(others[by_turn]))
    predicted = _predicted(request, who) if snapshot == active[-1] or snapshot == last else None
    foretold = [] if predicted is None else list(predicted["target"])
    ring = list(dict.fromkeys([*neighbours[:_NEIGHBOURS_DRAWN], *foretold]))
    places = {who: 0j} | {
        other: cmath.rect(_RING, 2 * cmath.pi * (turn / len(ring) - 0.25))
        for turn, other in enumerate(ring)
    }
    links = history.links_among(graph, list(places), snapshot)
    variables = {
        "player": who,
        "snapshot": snapshot,
        "places": places,
        "links": own,
        "earlier": max((each for each in active if each < snapshot), default=None),
        "later": min((each for each in active if each > snapshot), default=None),
        "neighbours": len(neighbours),
        "neighbours_drawn": len(set(neighbours) & places.keys()),
        "lines": _lines(request, links, predicted, places),
        "predicted": predicted,
    }
    tables = {"links": request.with_starts(own)}
    tables |= {} if predicted is None else {"predictions": predicted}
    return Page("neighbourhood.html", variables, tables)


def _snapshot(request: PageRequest, default: int) -> int:
    """The address counts from 1, as the commands do."""
    given, count = request.parameters.get("snapshot"), request.graph.multiplex.snapshots
    if given is None:
        return default
    if not (given.isdecimal() and len(given) < 10 and 1 <= int(given) <= count):
        raise InputError(f"There is no snapshot {given}. They run from 1 to {count}.")
    return int(given) - 1


def _predicted(request: PageRequest, who: str) -> pd.DataFrame | None:
    """None while there is no model. What has happened is still worth drawing."""
    try:
        table = request.now.predict(
            request.layers[:LAYERS_IN_DETAIL],
            sources=who,
            top=_PREDICTIONS_DRAWN,
            only_new=not request.dates.exist,
        )
    except (NotReadyError, InputError):
        return None
    return table.sort_values(["probability", "rank"], ascending=[False, True])[:_PREDICTIONS_DRAWN]


def _lines(
    request: PageRequest,
    links: pd.DataFrame,
    predicted: pd.DataFrame | None,
    places: dict[str, complex],
) -> list[Line]:
    rows = [] if predicted is None else [(row, "predicted") for row in predicted.itertuples()]
    rows += [(row, request.nature_of(row.layer)) for row in links.itertuples()]
    # Where a pair has more lines than there is room for, friendly ones give way.
    rows.sort(key=lambda each: each[1] in ("friendly", "unexamined"))
    lines, drawn = [], Counter[tuple[str, str]]()
    for row, kind in rows:
        drawn[row.source, row.target] += 1
        if (turn := drawn[row.source, row.target]) <= _MOST_LINES_OF_A_PAIR:
            path = _curve(places[row.source], places[row.target], turn * _BEND)
            has_direction = not request.state.record.schema.is_undirected(row.layer)
            lines.append(Line(row.source, row.target, row.layer, kind, path, has_direction))
    return lines[::-1]


def _curve(start: complex, end: complex, bend: float) -> str:
    """It bends to its right, so the two directions of a pair lie apart."""

    def unit(vector: complex) -> complex:
        return vector / abs(vector)

    middle = (start + end) / 2 + unit(end - start) * 1j * bend
    start, end = (own + unit(middle - own) * _GAP_AT_PLAYER for own in (start, end))
    first, control, last = (f"{point.real:.0f},{point.imag:.0f}" for point in (start, middle, end))
    return f"M{first} Q{control} {last}"
