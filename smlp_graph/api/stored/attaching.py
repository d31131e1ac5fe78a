"""Makes a network of a graph that is already in Neo4j."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smlp_graph.api.options import Names, listed
from smlp_graph.database import catalog, indexes, reading, structure
from smlp_graph.database.attaching import attached_layers, check_zone, surveyed, with_distinct_ids
from smlp_graph.database.client import Database
from smlp_graph.database.mapping import Label, Mapping
from smlp_graph.errors import DatabaseError, InputError, unknown_name
from smlp_graph.feedback import step
from smlp_graph.files.checks.direction import SAMPLED, warn_if_undirected
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.staging.declarations import declared_schema
from smlp_graph.files.staging.snapshots import TimeSurvey, choose_timeline
from smlp_graph.files.values.times import NANOSECONDS_IN, unit_by_size, zone_named
from smlp_graph.graph.events import Events
from smlp_graph.graph.timeline import Clock, Timeline


def mapping_of(labels: Names, ids: Names, time: str | None, weight: str | None) -> Mapping:
    names, keys = listed(labels), listed(ids)
    if not names or len(set(names)) < len(names) or len(keys) not in (1, len(names)):
        raise InputError("Give each --label once, with one --id for all or one for each.")
    first, *more = map(Label, names, keys * len(names))
    return Mapping(first.name, first.id_property, time, "datetime", weight, None, tuple(more))


def attach(
    database: Database, name: str, mapping: Mapping, types: Names | None, options: ReadOptions
) -> None:
    stored = catalog.find_network(database, name)
    with step("Looking at the graph"):
        layers = attached_layers(database, mapping, listed(types))
        mapping, latest_number = surveyed(database, with_distinct_ids(database, mapping), layers)
    zone = zone_named(options.timezone or (stored.timeline.zone if stored else None))
    if zone and mapping.time_kind in ("local", "text"):
        check_zone(database, zone.key)
        mapping = replace(mapping, zone=zone.key)
    clock: Clock = "utc" if mapping.time_property else "none"
    if latest_number is not None:
        unit = options.time_format or unit_by_size(abs(latest_number))
        if unit not in NANOSECONDS_IN:
            raise unknown_name("--time-format", unit, NANOSECONDS_IN)
        mapping = replace(mapping, time_kind=NANOSECONDS_IN[unit])
        clock = "steps" if unit == "steps" else "utc"
    if stored and (stored.attached != mapping or stored.layers.keys() - layers.keys()):
        raise InputError(
            f"The network {name!r} exists, and is not this graph. Drop it, or give another -n."
        )

    network = stored or structure.new_network(database, name, Timeline.untimed())
    network = replace(network, layers=layers, attached=mapping)
    survey = TimeSurvey()
    players = reading.read_players(database, network)
    by_layer = reading.read_events(database, network, players)
    for layer, events in by_layer.items():
        survey.add(events.time, np.arange(1, len(events.time) + 1), f":{layers[layer].type} number")
    network.timeline = choose_timeline(
        survey, clock, options, ReadOptions(), stored.timeline if stored else None
    )
    network.schema = declared_schema(options, network.schema, layers)
    if key := options.kind_property:
        known = set().union(*reading.read_properties(database, network, players))
        if key not in known:
            raise unknown_name("property of the players", key, known)
    warn_if_undirected(_first_events(players, by_layer), network.schema.is_directed)
    network = reading.with_counts(network, players, by_layer)
    with indexes.room_for(database, name, has_players=False):
        now = catalog.find_network(database, name)
        if (now and now.revision) != (stored and stored.revision):
            raise DatabaseError(f"Another command has just changed {name!r}. Run this one again.")
        structure.save_structure(structure.claim_events(database, network), network)


def _first_events(players: reading.Players, by_layer: dict[str, Events]) -> pd.DataFrame:
    tables = []
    for layer, events in by_layer.items():
        first = events.take(np.argsort(events.time, kind="stable")[:SAMPLED])
        ends = {"source": players.ids[first.source], "target": players.ids[first.target]}
        tables.append(pd.DataFrame(ends | {"time": first.time, "layer": layer}))
    return pd.concat(tables)
