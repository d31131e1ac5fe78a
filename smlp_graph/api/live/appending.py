"""Loads a small batch of events in one transaction, so that it is stored whole or not at all."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from smlp_graph.api.loading import LoadSummary, destination_of, network_for, opened, warn_of_counts
from smlp_graph.api.options import Reading, Source
from smlp_graph.compute.arrays import Ints
from smlp_graph.database.catalog import NetworkRecord, read_network
from smlp_graph.database.client import Database
from smlp_graph.database.loading import Load, LoadJournal
from smlp_graph.database.locks import exclusively
from smlp_graph.database.migration import migrate
from smlp_graph.graph.events import Events, EventTable, Roster


@dataclass(frozen=True)
class AppendedBatch:
    summary: LoadSummary
    #: The network just before the batch, and just after it.
    before: NetworkRecord
    after: NetworkRecord
    #: The batch's events as they are now stored, and the node of each of its players.
    events: EventTable
    nodes: dict[str, int]
    has_properties: bool

    @property
    def has_changed_events(self) -> bool:
        return bool(self.summary.created or self.summary.replaced or self.summary.added_to)


def append(
    database: Database,
    record: NetworkRecord,
    source: Source,
    options: Reading,
    add: bool,
    check: Callable[[EventTable], None],
) -> AppendedBatch:
    """`record` may be out of date. `check` may refuse the events before any is written."""
    name, destination = record.name, destination_of(database, record)
    with opened(source, options, destination=destination) as (events, bad_rows):
        described = events.described(None)

        def write(transaction: Database) -> AppendedBatch:
            journal, nodes = LoadJournal(), dict[str, int]()
            writing = Load(transaction, deepcopy(network), add, journal)

            def enrol(roster: Roster) -> Ints:
                found = writing.enrol(roster)
                nodes.update(zip(roster.ids, found.tolist(), strict=True))
                return found

            writing.begin(events.spool.layers, "batch", "a batch")
            writing.write(events.spool.partitions(enrol), events.count)
            for properties in described:
                writing.describe(properties)
            writing.finish({"batch"}, events.hostile, [], None)
            warn_of_counts(writing)
            counts = vars(writing.written)
            summary = LoadSummary(understood, events.count, bad_rows.count, name, **counts)
            records = before, read_network(transaction, name)
            return AppendedBatch(summary, *records, _table(journal, nodes), nodes, bool(described))

        with exclusively(database, name, "events"):
            before = read_network(database, name)
            migrate(database, before)
            network = network_for(database, name, before, events)
            check(events.spool.whole())
            understood = events.describe(network.timeline, network.schema)
            return database.in_one_transaction(write)


def _table(journal: LoadJournal, nodes: dict[str, int]) -> EventTable:
    ids = sorted(nodes, key=nodes.__getitem__)
    ascending = np.array([nodes[player] for player in ids])

    def with_places(events: Events) -> Events:
        source, target = np.searchsorted(ascending, [events.source, events.target]).astype(np.int32)
        return events._replace(source=source, target=target)

    layers = {name: with_places(Events.joined(parts)) for name, parts in journal.events.items()}
    return EventTable(ids, layers)
