"""A stored network's layers, events and players as tables."""

import numpy as np
import pandas as pd

from smlp_graph.api.options import Time
from smlp_graph.api.stored.naming import own_ids
from smlp_graph.database import reading
from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.client import Database
from smlp_graph.database.queries import plain_value
from smlp_graph.errors import InputError
from smlp_graph.graph.attributes import DATED
from smlp_graph.graph.events import EXPORT_COLUMNS
from smlp_graph.graph.timeline import SECOND


def layer_table(database: Database, record: NetworkRecord) -> pd.DataFrame:
    if record.unfinished or record.attached:
        record = reading.recounted(database, record)
    timeline, rows = record.timeline, []
    timed = timeline.clock != "none"
    for layer in record.layers.values():
        first, last, snapshots = None, None, 0
        if layer.first is not None and layer.last is not None:
            snapshots = timeline.index(layer.last) - timeline.index(layer.first) + 1
            if timed:
                first, last = timeline.show(layer.first), timeline.show(layer.last)
        rows.append((layer.name, layer.events, layer.players, snapshots, first, last, layer.type))
    table = pd.DataFrame(
        rows, columns=["layer", "events", "players", "snapshots", "first", "last", "type"]
    )
    table["directed"] = [not record.schema.is_undirected(name) for name in record.layers]
    table["kinds"] = [",".join(record.schema.kinds.get(name, ())) or None for name in record.layers]
    table.attrs = {
        "network": record.name,
        "players": record.players,
        "snapshots": len(record.span()),
        "snapshot": timeline.show_width() if timed else None,
        "origin": timeline.show(timeline.origin) if timed else None,
        "timezone": timeline.zone,
        "unfinished": bool(record.unfinished),
        "generated": record.is_generated,
    }
    return table


def neighbour_table(
    database: Database,
    record: NetworkRecord,
    ids: list[str],
    layer: str | None,
    kind: str,
    snapshot: int | None,
    as_of: Time | None,
) -> pd.DataFrame:
    if record.unfinished or record.attached:
        record = reading.recounted(database, record)
    if layer is None and len(record.layers) > 1 and kind != "global":
        raise InputError("Choose a layer with --layer. `smlp info` lists them.")
    if not (span := record.span()):
        raise InputError("The network has no events.")
    if as_of is not None:
        from smlp_graph.files.values.times import time_on

        ended = record.timeline.index(time_on(record.timeline, as_of, "--as-of"))
        snapshot = min(ended, span.stop) - span.start
    snapshot = len(span) if snapshot is None else snapshot
    if not 1 <= snapshot <= len(span):
        raise InputError(f"There is no snapshot {snapshot}. They run from 1 to {len(span)}.")
    layer = layer or next(iter(record.layers))
    ids = own_ids(database, record).at(None, ids)
    return reading.read_neighbours(database, record, ids, layer, kind, span[snapshot - 1])


def event_table(database: Database, record: NetworkRecord) -> pd.DataFrame:
    players = reading.read_players(database, record)
    layers = reading.read_events(database, record, players)
    if not layers:
        raise InputError("The network has no events.")
    source, target, time, weight, count = map(np.concatenate, zip(*layers.values(), strict=True))
    layer = np.repeat(np.arange(len(layers)), [len(events.time) for events in layers.values()])
    alphabetical = np.argsort(players.ids.argsort())
    order = np.lexsort((alphabetical[target], alphabetical[source], layer, time))
    time = time[order]
    shown = {
        "utc": lambda: pd.to_datetime(time.astype("datetime64[us]"), utc=True),
        "steps": lambda: time / SECOND if (time % SECOND).any() else time // SECOND,
        "none": lambda: np.full(len(time), np.nan),
    }[record.timeline.clock]()
    ends = players.ids[source[order]], players.ids[target[order]]
    columns = *ends, shown, pd.Index(list(layers))[layer[order]], weight[order], count[order]
    return pd.DataFrame(dict(zip(EXPORT_COLUMNS, columns, strict=True)))


def player_table(database: Database, record: NetworkRecord) -> pd.DataFrame:
    players = reading.read_players(database, record)
    table = pd.DataFrame(
        map(plain_value, reading.read_properties(database, record, players)), dtype=object
    )
    ours = ["id", record.mapping.id_property] if record.attached else ["id", "network"]
    table = table.drop(columns=ours, errors="ignore")
    table = table[sorted(table.columns, key=lambda name: (name == DATED, name))].convert_dtypes()
    table.insert(0, "id", players.ids)
    return table.sort_values("id", ignore_index=True)
