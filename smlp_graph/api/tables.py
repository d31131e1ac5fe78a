"""A stored network's events and players as tables."""

import numpy as np
import pandas as pd

from smlp_graph.database import reading
from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.client import Database
from smlp_graph.database.queries import plain_value
from smlp_graph.errors import InputError
from smlp_graph.network.events import EXPORT_COLUMNS
from smlp_graph.network.timeline import SECOND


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
        map(plain_value, reading.read_properties(database, players.nodes)), dtype=object
    )
    ours = ["id", record.mapping.id_property] if record.attached else ["id", "network"]
    table = table.drop(columns=ours, errors="ignore")
    table = table[sorted(table.columns)].convert_dtypes()
    table.insert(0, "id", players.ids)
    return table.sort_values("id", ignore_index=True)
