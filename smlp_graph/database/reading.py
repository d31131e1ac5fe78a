"""Reads players, events and neighbourhoods."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Flags, Ints, distinct
from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.client import Database, RefusedError, in_batches
from smlp_graph.database.cypher import internal, quoted
from smlp_graph.database.mapping import Mapping
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.feedback import step
from smlp_graph.graph.events import Events
from smlp_graph.graph.texts import arrow_texts, places_among

NEIGHBOURHOODS = ("normal", "core", "global")

_EVENTS_PER_READ = 100_000
_NODES_PER_READ = 100_000
_PARALLEL_READS = 3


@dataclass(frozen=True)
class Players:
    #: As read, ascending. Neo4j reuses the ids of deleted nodes, so each write checks them.
    nodes: Ints
    ids: pd.Index

    def places_of(self, ids: Sequence[str] | pd.Series) -> Ints:
        return places_among(arrow_texts(ids), arrow_texts(self.ids))

    def take(self, which: Any) -> "Players":
        return Players(self.nodes[which], self.ids[which])

    def batches(self, size: int) -> Iterator["Players"]:
        return (self.take(slice(start, start + size)) for start in range(0, len(self.nodes), size))

    def parameters(self) -> dict[str, Any]:
        """For a query that checks that each node still has its id."""
        return {"nodes": self.nodes, "ids": self.ids.to_numpy(object)}


def read_players(database: Database, network: NetworkRecord) -> Players:
    name = "read_attached_players" if network.attached else "read_players"
    with step("Reading players"):
        rows = database.read(internal(name, **network.fragments()), network=network.name)
    nodes = np.array([node for row in rows for node in row["node"]], dtype=np.int64)
    ids = pd.Index([each for row in rows for each in row["id"]], dtype="string[pyarrow]")
    if network.attached and not ids.is_unique:
        raise InputError(
            f"Several {network.attached.shown_labels} nodes have {network.attached.id_property} = "
            f"{ids[ids.duplicated()][0]!r}. Attach the graph with a unique property as --id."
        )
    order = np.argsort(nodes)
    return Players(nodes[order], ids[order])


def read_events(database: Database, network: NetworkRecord, players: Players) -> dict[str, Events]:
    """Every layer's events, with players as positions in `players`."""
    parts: dict[str, list[Events]] = {name: [] for name in network.layers}
    for chunk in event_chunks(database, network, players):
        for name, events in chunk.items():
            parts[name].append(events)
    return {name: Events.joined(own) for name, own in parts.items() if own}


def event_chunks(
    database: Database, network: NetworkRecord, players: Players
) -> Iterator[dict[str, Events]]:
    """As `read_events`, for some sources at a time.

    All layers are read together, so each player's relationships are walked once.
    """
    if not network.layers:
        return
    query = internal("read_neighbourhoods", types=_types(network), **network.mapping.fragments())

    def read(nodes: Ints) -> list[tuple[str, Events]]:
        count = len(nodes)
        try:
            batches = in_batches(lambda b: database.read(query, nodes=nodes[b]), count, count)
            return [(row["type"], _events_of(row, players)) for rows in batches for row in rows]
        except RefusedError as error:
            if not (
                network.attached
                and error.code.endswith(("TypeError", "ArgumentError", "SyntaxError"))
            ):
                raise
            raise InputError(
                f"Some relationship's {network.attached.time_property!r} is no time of the kind "
                f"that is attached. Correct it. {error}"
            ) from error

    shares = _shares(database, network, players)
    names = {layer.type: name for name, layer in network.layers.items()}
    with (
        step("Reading events", len(shares)) as advance,
        ThreadPoolExecutor(_PARALLEL_READS) as pool,
    ):
        for share in pool.map(read, shares):
            parts: dict[str, list[Events]] = {}
            for kind, events in share:
                _check_weights(network, players, kind, events)
                parts.setdefault(names[kind], []).append(events)
            yield {name: Events.joined(own) for name, own in parts.items()}
            advance(1)


def _check_weights(network: NetworkRecord, players: Players, kind: str, events: Events) -> None:
    for bad in np.flatnonzero(~(np.isfinite(events.weight) & (events.weight >= 0)))[:1]:
        source, target = players.ids[[events.source[bad], events.target[bad]]]
        raise InputError(
            f"The {network.mapping.weight_property!r} of a :{kind} from {source!r} to {target!r} "
            "must be a number, 0 or more. Correct or remove it."
        )


def _types(network: NetworkRecord) -> str:
    return "|".join(quoted(layer.type) for layer in network.layers.values())


def _shares(database: Database, network: NetworkRecord, players: Players) -> list[Ints]:
    events = sum(layer.events for layer in network.layers.values())
    if events > _EVENTS_PER_READ:
        # With a `count` column, one relationship can stand for a trillion events.
        events = min(events, database.read(internal("count_relationships"))[0]["relationships"])
    count = max(events // _EVENTS_PER_READ, len(players.nodes) // _NODES_PER_READ) + 1
    # Busy players can be neighbours in the order of nodes, so small networks are dealt out in turn.
    if len(players.nodes) < _NODES_PER_READ:
        return [players.nodes[start::count] for start in range(count)]
    return np.array_split(players.nodes, count)


def _events_of(row: Any, players: Players) -> Events:
    source, target, time, count = (
        np.array(row[name], dtype=np.int64) for name in ("source", "target", "time", "count")
    )
    xs, ys = (np.searchsorted(players.nodes, end).astype(np.int32) for end in (source, target))
    events = Events(xs, ys, time, np.array(row["weight"], dtype=np.float64), count)
    # A relationship to a node that is not one of the players is not an event.
    return events.take(players.nodes.take(ys, mode="clip") == target)


def recounted(database: Database, network: NetworkRecord) -> NetworkRecord:
    """The record with counts taken from the graph, for when the stored ones may be out of date."""
    players = read_players(database, network)
    return with_counts(network, players, read_events(database, network, players))


def with_counts(
    network: NetworkRecord, players: Players, by_layer: dict[str, Events]
) -> NetworkRecord:
    layers = {
        name: replace(old, events=0, players=0, first=None, last=None)
        for name, old in network.layers.items()
    }
    for name, events in by_layer.items():
        if len(events.time):
            layer = layers[name]
            layer.events = int(events.rows.sum())
            layer.players = len(distinct(np.append(events.source, events.target)))
            layer.first, layer.last = int(events.time.min()), int(events.time.max())
    return replace(network, layers=layers, players=len(players.nodes))


def find_nodes(database: Database, network: NetworkRecord, ids: Sequence[str]) -> Ints:
    """Each id's node, or -1."""
    name = "find_attached_players" if network.attached else "find_players"
    query, nodes = internal(name, **network.fragments()), np.full(len(ids), -1, dtype=np.int64)

    def find(batch: slice) -> None:
        (row,) = database.read(query, network=network.name, ids=np.array(ids[batch], dtype=object))
        nodes[batch][row["places"]] = row["nodes"]

    in_batches(find, len(ids), _NODES_PER_READ)
    return nodes


def stand_at(database: Database, network: NetworkRecord, ids: Sequence[str], end: int) -> Flags:
    """Which ids of an attached graph are the source (0) or the target (1) of some event."""
    nodes = find_nodes(database, network, ids)
    query = internal("find_ends", types=_types(network), **network.fragments())
    rows = database.read(query, nodes=nodes[nodes >= 0].tolist())
    return np.isin(nodes, [row["node"] for row in rows if row["ends"][end]])


def read_properties(
    database: Database, network: NetworkRecord, players: Players
) -> list[dict[str, Any]]:
    """In the order of `players`. One who is gone has none."""
    by_id = _read_by_id(database, network, players, "read_player_properties")
    return [by_id.get(player, {}) for player in players.ids]


def read_names(database: Database, network: NetworkRecord, players: Players) -> dict[str, str]:
    names = _read_by_id(database, network, players, "read_player_names")
    return {player: str(name) for player, name in names.items()}


def _read_by_id(
    database: Database, network: NetworkRecord, players: Players, query: str
) -> dict[str, Any]:
    text = internal(query, **network.fragments())

    def read(batch: slice) -> Any:
        return database.read(text, network=network.name, nodes=players.nodes[batch])[0][0]

    parts = in_batches(read, len(players.nodes), _NODES_PER_READ)
    return {player: found for part in parts for player, found in part}


def read_labels(database: Database, mapping: Mapping) -> dict[str, list[str]]:
    """The ids of each label's players. Empty unless there are several labels."""
    if not mapping.more_labels:
        return {}
    rows = database.read(internal("read_labels", **mapping.fragments()))
    return {row["label"]: row["ids"] for row in rows}


def read_neighbours(
    database: Database,
    network: NetworkRecord,
    ids: Sequence[str],
    layer: str,
    kind: str,
    snapshot: int,
) -> pd.DataFrame:
    """The neighbours that all of `ids` have in the snapshot of that index on the timeline."""
    if kind not in NEIGHBOURHOODS:
        raise unknown_name("--kind", kind, NEIGHBOURHOODS)
    nodes = find_nodes(database, network, ids)
    if (nodes < 0).any():
        known = read_players(database, network).ids if network.players <= 50_000 else []
        raise unknown_name("player", ids[int(nodes.argmin())], known)
    rows = database.read(
        internal("neighbours", types=_types(network), **network.fragments()),
        network=network.name,
        nodes=nodes.tolist(),
        type=network.layer(layer).type,
        kind=kind,
        start=network.timeline.start(snapshot),
        stop=network.timeline.start(snapshot + 1),
    )
    return pd.DataFrame([row.values() for row in rows], columns=["id", "name"])
