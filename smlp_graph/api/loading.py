"""Reading events, and putting them into a network."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from smlp_graph.api.options import File, Reading, Source, Time, checked, listed
from smlp_graph.api.stored.feed import about_feed_after_load, complete_until_on
from smlp_graph.api.stored.suspicion import about_suspected_layers, suspected_layers
from smlp_graph.compute.arrays import Flags
from smlp_graph.database import catalog, indexes, reading
from smlp_graph.database.client import Database
from smlp_graph.database.loading import Load, LoadJournal
from smlp_graph.database.structure import new_network
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.feedback import log, warn
from smlp_graph.files.event_log import Destination, EventLog, read_events
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.rows.bad_rows import BadRows
from smlp_graph.graph.events import MAX_LAYERS, PlayerProperties
from smlp_graph.graph.schema import GraphSchema
from smlp_graph.graph.timeline import Timeline


@dataclass(frozen=True)
class LoadSummary:
    #: How the source was read: files, format, columns, times, layers and snapshots.
    understood: dict[str, str]
    events: int
    bad_rows: int
    #: None in a preview.
    network: str | None = None
    #: Relationships. Rows that share a key are one.
    created: int = 0
    replaced: int = 0
    unchanged: int = 0
    added_to: int = 0
    #: The events by which replacing lowered stored counts.
    lost: int = 0


def preview(
    source: Source, *, players: File | pd.DataFrame | None = None, **options: Unpack[Reading]
) -> LoadSummary:
    """Read and check everything as a load would, and write nothing."""
    with opened(source, options, dry_run=True) as (events, bad_rows):
        events.described(players)
        timeline, schema = events.timeline(), events.schema(GraphSchema())
        events.question_direction(schema)
        return LoadSummary(events.describe(timeline, schema), events.count, bad_rows.count)


@contextmanager
def opened(
    source: Source,
    options: Reading,
    dry_run: bool = False,
    destination: Destination | None = None,
    takes_census: bool = True,
) -> Iterator[tuple[EventLog, BadRows]]:
    given = checked(options, Reading).items()
    settings: dict[str, Any] = {key: value for key, value in given if value is not None}
    file = settings.pop("bad_rows", None)
    bad_rows = BadRows(
        settings.pop("skip_bad_rows", False) or bool(file), file and Path(file), dry_run
    )
    loader = settings.pop("loader", None)
    asked = read_options(settings), loader and str(loader), bad_rows, destination or Destination()
    with read_events(source, *asked, takes_census) as events:
        if bad_rows.count:
            fate = "would be set aside" if dry_run else f"are set aside in {bad_rows.file}"
            log.warning("%s bad rows %s.", f"{bad_rows.count:,}", fate)
        yield events, bad_rows


def read_options(given: dict[str, Any]) -> ReadOptions:
    """From keyword arguments, which may be of several types."""
    settings = {key: value for key, value in given.items() if value is not None}
    for key in settings.keys() & {"snapshot", "origin"}:
        settings[key] = str(settings[key])
    for key in settings.keys() & {"hostile", "nobody", "where", "undirected", "directed"}:
        settings[key] = listed(settings[key])
    if "kinds" in settings:
        settings["kinds"] = ",".join(listed(settings["kinds"]))
    return ReadOptions(**settings)


def load(
    database: Database,
    name: str,
    source: Source,
    players: File | pd.DataFrame | None,
    options: Reading,
    *,
    add: bool = False,
    supersede: bool = False,
    is_generated: bool = False,
    complete_until: Time | None = None,
    for_refresh: bool = False,
    journal: LoadJournal | None = None,
) -> LoadSummary:
    """`for_refresh` passes over the files that were loaded before, and checks no feed."""
    loaded_files = catalog.read_loaded_files(database, name)
    stored = catalog.find_network(database, name)
    destination = destination_of(database, stored, loaded_files if for_refresh else None)
    with opened(source, options, destination=destination) as (events, bad_rows):
        described = events.described(players)
        with indexes.room_for(database, name, has_players=True):
            network = network_for(database, name, catalog.find_network(database, name), events)
            network.is_generated = is_generated
            until = complete_until_on(network.timeline, complete_until)
            _check_kind_property(database, network, described, options.get("kind_property"))
            events.question_direction(network.schema)
            understood = events.describe(network.timeline, network.schema)
            if not is_generated:
                for topic, text in understood.items():
                    log.info("%-10s %s", topic.capitalize(), text)
            loads = network.unfinished_loads
            finished = {key for key in loads if supersede or _completes(events, key)}
            own = f"{events.spool.fingerprint()} {events.first_time} {events.last_time}"
            new_layers = events.spool.layers.keys() - network.layers.keys()
            writing = Load(database, network, add, journal)
            writing.begin(events.spool.layers, own, _label(events, network.timeline))
            writing.write(events.spool.partitions(writing.enrol), events.count)
            for properties in described:
                writing.describe(properties)
            new_files = sorted(set(events.fingerprints) - loaded_files)
            writing.finish(finished | {own}, events.hostile, new_files, until)
            if not for_refresh:
                warn(about_feed_after_load(database, writing.network, writing.given))
        warn_of_counts(writing)
        # A briefing and the demo say it for themselves.
        if events.hostile is None and not (for_refresh or is_generated):
            _remark_on_suspicion(writing.network, new_layers)
        return LoadSummary(understood, events.count, bad_rows.count, name, **vars(writing.written))


def _remark_on_suspicion(network: catalog.NetworkRecord, new_layers: set[str]) -> None:
    """Only with the load that brings a suspected layer."""
    if new_layers & suspected_layers(network).keys():
        log.info("%s", *about_suspected_layers(network))


def destination_of(
    database: Database,
    network: catalog.NetworkRecord | None,
    already_loaded: frozenset[str] | None = None,
) -> Destination:
    if network is None:
        return Destination()

    def known(ids: list[str]) -> Flags:
        return reading.find_nodes(database, network, ids) >= 0

    timeline = network.timeline
    return Destination(known, timeline.zone, network.schema, timeline.clock, already_loaded)


def _check_kind_property(
    database: Database,
    network: catalog.NetworkRecord,
    described: list[PlayerProperties],
    name: str | None,
) -> None:
    known = {key for table in described for own in table.by_id.values() for key in own}
    if name and name not in known and network.is_stored:
        players = reading.read_players(database, network)
        known.update(*reading.read_properties(database, network, players))
    if name and name not in known:
        raise unknown_name("property of the players", name, known)


def _completes(events: EventLog, key: str) -> bool:
    """Whether the events hold an unfinished load's, as a log does that has grown since."""
    fingerprint, *span = key.split()
    if span:
        return events.spool.fingerprint((int(span[0]), int(span[1]))) == fingerprint
    # Schema version 1 knew a load by its layers' sizes and its span.
    identity = sorted(events.spool.layers.items()), events.first_time, events.last_time
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:16] == key


def _label(events: EventLog, timeline: Timeline) -> str:
    """The span tells yesterday's today.csv from today's."""
    files = events.files or "events"
    if timeline.clock == "none":
        return files
    return f"{files} ({timeline.show(events.first_time)} to {timeline.show(events.last_time)})"


def warn_of_counts(writing: Load) -> None:
    if lost := writing.written.lost:
        log.warning(
            "Stored counts fell by %s, since a load replaces events of the same layer, players and "
            "time. If this was no correction, load the earlier files again with --add to get "
            "them back.",
            f"{lost:,}",
        )
    if unknown := writing.of_unknown_files:
        log.warning(
            "%s relationships that were added to do not say which files they came from, as an "
            "earlier release stored them. If they held these files already, load all their "
            "files in one command, without --add.",
            f"{unknown:,}",
        )


def network_for(
    database: Database, name: str, stored: catalog.NetworkRecord | None, events: EventLog
) -> catalog.NetworkRecord:
    """The network as it will be, after every check that could refuse the load."""
    if stored is None:
        network = new_network(database, name, events.timeline())
    elif stored.attached:
        raise InputError(
            f"{name!r} is an attached graph, which loads never change. Give another -n."
        )
    else:
        network = replace(stored, timeline=events.timeline(stored.timeline))
        network.span(events.first_time, events.last_time)
        if network.timeline != stored.timeline:
            log.warning(
                "The snapshots of %r change to those given. Its events stay as they are.", name
            )
    layers = {*network.layers, *events.spool.layers}
    if len(layers) > MAX_LAYERS:
        raise InputError(
            f"The network would have {len(layers):,} layers; the limit is {MAX_LAYERS:,}."
        )
    for layer in (events.hostile or set()) - layers:
        raise unknown_name("hostile layer", layer, layers)
    network.schema = events.schema(network.schema, network.layers)
    return network
