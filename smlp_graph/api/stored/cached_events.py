"""A network's events in the cache, which hold for as long as the database's log does not move."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smlp_graph.compute.archive import Contents, DamagedError
from smlp_graph.compute.cache import Cache, digest
from smlp_graph.database.catalog import NetworkRecord, read_network
from smlp_graph.database.client import Database
from smlp_graph.database.loading import LoadJournal
from smlp_graph.database.log_position import LogPosition, log_position
from smlp_graph.database.reading import Players
from smlp_graph.graph import packing
from smlp_graph.graph.event_store import Chunk
from smlp_graph.graph.events import Events


def stamp_key(database: Database, record: NetworkRecord, position: LogPosition) -> str:
    # Two users of one database may be allowed to see different parts of it.
    return digest(position, record.revision, database.credentials.username)


def recall(
    database: Database, record: NetworkRecord, cache: Cache, position: LogPosition | None
) -> tuple[str, Contents] | None:
    """The id and the contents of the reading that was stamped as true at that position."""
    stamp = position and cache.get("stamp", stamp_key(database, record, position))
    if stamp and (contents := cache.get("events", stamp["reading"])):
        return stamp["reading"], contents
    return None


@dataclass(frozen=True)
class KnownEvents:
    """What reading the database would give, with its log at the `position`."""

    #: None if the caller vouches for them. They must then stay out of the cache.
    position: LogPosition | None
    players: Players
    by_layer: Chunk

    @classmethod
    def cached(
        cls, database: Database, record: NetworkRecord, cache: Cache
    ) -> "KnownEvents | None":
        position = log_position(database)
        if not (position and (recalled := recall(database, record, cache, position))):
            return None
        _, contents = recalled
        try:
            events = packing.unpack_events(contents["events"])
        except DamagedError:
            return None
        return cls(position, Players(contents["nodes"], events.ids), events.by_layer())

    def after(self, load: LoadJournal, database: Database, name: str) -> "KnownEvents | None":
        """None unless the load made every commit since."""
        record, position = read_network(database, name), log_position(database)
        if (
            not (position and self.position)
            or position.commits_since(self.position) != load.commits
        ):
            return None
        nodes = np.append(self.players.nodes, np.array(list(load.players.values()), np.int64))
        ids = self.players.ids.append(pd.Index(list(load.players), dtype="string[pyarrow]"))
        players = Players(nodes, ids).take(np.argsort(nodes))

        def places(some: np.ndarray) -> np.ndarray:
            return np.searchsorted(players.nodes, some).astype(np.int32)

        moved = places(self.players.nodes)
        by_layer = {layer: own.renumbered(moved) for layer, own in self.by_layer.items()}
        for layer, parts in load.events.items():
            new = Events.joined(parts)
            new = new._replace(source=places(new.source), target=places(new.target))
            by_layer[layer] = by_layer.get(layer, new.take(slice(0))).updated([new])
        # Events that were written by hand may repeat a key, and a load replaces only one of them.
        counts = {layer: int(own.rows.sum()) for layer, own in by_layer.items()}
        if counts != {layer: own.events for layer, own in record.layers.items()}:
            return None
        return KnownEvents(position, players, {layer: by_layer[layer] for layer in record.layers})
