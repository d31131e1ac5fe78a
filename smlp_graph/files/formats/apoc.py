"""Neo4j's export of a whole graph, in which nodes and relationships share one table."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from smlp_graph.feedback import log
from smlp_graph.files.roles.names import role_of
from smlp_graph.files.sheet import Rows, Sheet, as_flags

# A node's id and labels, then a relationship's start, end and type: in CSV, and in JSON.
_LAYOUTS = (
    ("_id", "_labels", "_start", "_end", "_type"),
    ("id", "labels", "start.id", "end.id", "label"),
)
_PREFIX = "properties."


def without_nodes(sheet: Sheet) -> Sheet:
    """The relationships, with the nodes as player properties. Any other sheet stays as it is."""
    names = sheet.names or []
    layout = next((own for own in _LAYOUTS if set(own) <= set(names)), None)
    if layout is None:
        return sheet
    node, _, *link = map(names.index, layout)
    properties = {
        place: name.removeprefix(_PREFIX)
        for place, name in enumerate(names)
        if name not in layout and (name.startswith(_PREFIX) or layout[0] == "_id")
    }
    of_links = {
        place
        for rows in sheet.chunks()
        for place in properties
        if (_is_filled(rows, link[0]) & _is_filled(rows, place)).any()
    }
    free = {
        place: name
        for place, name in properties.items()
        if place in of_links and role_of(name) not in ("source", "target", "layer")
    }
    log.warning(
        "The ids in %s are Neo4j's own, and may match no other export's. For more than one file, "
        "export a query that returns source, target, time and layer.",
        sheet.label,
    )

    def chunks() -> Iterator[Rows]:
        for rows in sheet.chunks():
            is_node = as_flags(pc.equal(rows.columns[link[0]], ""))
            is_node[list(rows.faults)] = False
            ids = rows.columns[node].filter(is_node).to_pylist()
            for place, name in properties.items():
                for player, value in zip(ids, rows.columns[place].filter(is_node), strict=True):
                    if text := value.as_py():
                        sheet.players.setdefault(player, {})[name] = text
            links = rows.where(~is_node)
            yield Rows(
                [links.columns[place] for place in (*link, *free)], links.lines, links.faults
            )

    return replace(sheet, names=["source", "target", "layer", *free.values()], chunks=chunks)


def _is_filled(rows: Rows, place: int) -> np.ndarray:
    return as_flags(pc.not_equal(rows.columns[place], ""))
