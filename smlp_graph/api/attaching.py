"""Makes a network of a graph that is already in Neo4j."""

from dataclasses import replace

import numpy as np

from smlp_graph.api.options import Names, listed
from smlp_graph.database import catalog, reading, schema, structure
from smlp_graph.database.attaching import attached_layers, surveyed
from smlp_graph.database.client import Database
from smlp_graph.database.mapping import Mapping
from smlp_graph.errors import DatabaseError, InputError, unknown_name
from smlp_graph.feedback import step
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.snapshots import TimeSurvey, choose_timeline
from smlp_graph.files.values.times import NANOSECONDS_IN, unit_by_size
from smlp_graph.network.timeline import Clock, Timeline


def attach(
    database: Database, name: str, mapping: Mapping, types: Names | None, options: ReadOptions
) -> None:
    stored = catalog.read_networks(database).get(name)
    with step("Looking at the graph"):
        layers = attached_layers(database, mapping, listed(types))
        mapping, latest_number = surveyed(database, mapping, layers)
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
    network = reading.with_counts(network, players, by_layer)
    with schema.room_for(database, name, has_players=False):
        now = catalog.read_networks(database).get(name)
        if (now and now.revision) != (stored and stored.revision):
            raise DatabaseError(f"Another command has just changed {name!r}. Run this one again.")
        structure.save_structure(structure.claim_events(database, network), network)
