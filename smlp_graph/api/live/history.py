"""What has happened, looked up by player or by pair. Players are their stored ids."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from smlp_graph.api.naming import own_ids, player_numbers
from smlp_graph.compute.arrays import Ints
from smlp_graph.graph.links import Links
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.texts import arrow_texts


def stored_id(graph: TemporalGraph, player: str) -> str:
    """Raises if no such player has had an event."""
    return str(graph.ids[numbers(graph, *own_ids(graph).at(None, [player]))[0]])


def search(graph: TemporalGraph, names: Mapping[str, str], text: str, most: int) -> pd.DataFrame:
    """The players whose name or id holds the text: exact matches first, and then the busiest."""
    ids, wanted = arrow_texts(graph.ids), pc.utf8_lower(text.strip()).as_py()
    called = arrow_texts([names.get(own, "") for own in ids.to_pylist()] if names else graph.ids)
    texts = [pc.utf8_lower(own) for own in (ids, called)]
    is_match, is_exact = (
        pc.or_(*(test(own, wanted) for own in texts)).to_numpy(zero_copy_only=False)
        for test in (pc.match_substring, pc.equal)
    )
    multiplex = graph.multiplex
    links = sum(multiplex.degrees(layer).sum(axis=0) for layer in range(len(graph.layers)))
    found = np.flatnonzero(is_match)
    found = found[np.lexsort((-np.asarray(links)[found], ~is_exact[found]))][:most]
    table = pd.DataFrame({"player": graph.ids[found], "is_exact": is_exact[found]})
    table.insert(1, "name", [names.get(player) for player in table["player"]])
    table.attrs["matches"] = int(is_match.sum())
    return table


def links_of(graph: TemporalGraph, *players: str) -> pd.DataFrame:
    """`layer, snapshot, source, target, events`, with one of the players at an end."""
    return _table(graph, graph.multiplex.of_players(np.sort(numbers(graph, *players))))


def links_among(graph: TemporalGraph, players: list[str], snapshot: int) -> pd.DataFrame:
    """As `links_of`, in one snapshot, with the players at both ends."""
    ends = numbers(graph, *players)
    return _table(graph, [links.between(ends, ends) for links in graph.multiplex.at(snapshot)])


def numbers(graph: TemporalGraph, *players: str) -> Ints:
    return player_numbers(graph, graph, arrow_texts(players))


def _table(graph: TemporalGraph, by_layer: list[Links]) -> pd.DataFrame:
    links = Links.joined(by_layer)
    return pd.DataFrame(
        {
            "layer": np.repeat(np.array(graph.layers, object), list(map(len, by_layer))),
            "snapshot": links.snapshot,
            "source": graph.ids[links.source],
            "target": graph.ids[links.target],
            "events": links.events,
        }
    )
