"""A stored network read into memory, still tied to its nodes and runs."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any
from uuid import uuid4

from smlp_graph.api.analysis import Analysis
from smlp_graph.api.analyzing import kinds_by_property
from smlp_graph.api.configuring import cutoff_of
from smlp_graph.api.feed import about_old_events
from smlp_graph.api.options import Time
from smlp_graph.api.stored.cached_events import KnownEvents, recall, stamp_key
from smlp_graph.api.stored.last_runs import LastRuns
from smlp_graph.compute.archive import DamagedError
from smlp_graph.compute.cache import Cache
from smlp_graph.compute.lru import LruCache
from smlp_graph.config import Config
from smlp_graph.database import reading, results
from smlp_graph.database.catalog import NetworkRecord, read_network
from smlp_graph.database.claims import Claim
from smlp_graph.database.client import Database
from smlp_graph.database.log_position import log_position
from smlp_graph.database.migration import migrate_between_loads
from smlp_graph.database.queries import attribute_value
from smlp_graph.errors import DatabaseError
from smlp_graph.execution.cluster import Cluster
from smlp_graph.feedback import step, warn
from smlp_graph.graph import packing
from smlp_graph.graph.attributes import ALWAYS, Described, NodeAttribute
from smlp_graph.graph.event_store import Chunk, EventStore
from smlp_graph.graph.storage.chunk_files import ChunkFiles
from smlp_graph.graph.temporal_graph import TemporalGraph


class StoredGraph:
    """The cache spares the reading for as long as the database's log stays at one position.

    `afresh` is for callers that will write to the players' nodes. With a `cluster`, the events pass
    through temporary files to its workers, and are never in memory here. `known` events also spare
    the reading, if the log is still at their position, and `last_runs` that of the runs.
    """

    def __init__(
        self,
        database: Database,
        record: NetworkRecord,
        cache: Cache,
        config: Config,
        afresh: bool = False,
        cluster: Cluster | None = None,
        checks_feed: bool = True,
        known: KnownEvents | None = None,
        last_runs: LastRuns | None = None,
    ) -> None:
        self._database, self.record, self._cache = database, record, cache
        self._limits = config.limits
        # Taken first, so that a commit during the reading makes it out of date.
        self._position = log_position(database)
        self._reading: str | None = None
        if cluster:
            self._share_out(cluster)
        elif known and known.position in (None, self._position):
            self._build(known.players, known.by_layer)
        elif afresh or not self._recall():
            players = reading.read_players(database, record)
            self._build(players, reading.read_events(database, record, players))
        if last_runs is None:
            events, stored = self.graph.events, results.read_runs_and_models(database, record)
            last_runs = LastRuns(*stored, last_time=lambda: events.extent[1])
        self.last_runs = last_runs
        of_database = self.described, self.names, cache, last_runs, record.complete_until
        self.analysis = Analysis(self.graph, config, *of_database, checks_feed)
        #: By the id of a run, the figures that these events give it.
        self.verified = LruCache[dict[str, Any]](len(last_runs.runs))

    def names(self, ids: list[str]) -> dict[str, str]:
        """None once the database is out of reach, which must not cost a forecast its result."""
        with suppress(DatabaseError):
            players = self.players.take(self.players.places_of(ids))
            return reading.read_names(self._database, self.record, players)
        return {}

    def described(self) -> Described:
        properties = reading.read_properties(self._database, self.record, self.players)
        return {
            player: {name: attribute_value(value) for name, value in own.items()}
            for player, own in zip(self.players.ids, properties, strict=True)
        }

    def read_hostile_layers(self) -> None:
        """Again, since writing predictions also writes the signs."""
        for name, layer in read_network(self._database, self.record.name).layers.items():
            if name in self.record.layers:
                own = self.record.layers[name]
                own.hostile, own.suspected = layer.hostile, layer.suspected

    def warn_if_old(self, options: Mapping[str, Any]) -> None:
        """Whoever names a time knows when the forecast is for, and so does the demo's user."""
        names_time = options.get("as_of") is not None or options.get("start") not in (
            None,
            "latest",
        )
        if not (names_time or self.record.is_generated):
            warn(about_old_events(self.graph))

    def span_before(self, as_of: Time | None) -> range:
        """Of the snapshots that have ended by then, or of all."""
        return range(self.graph.multiplex.start_of(0), cutoff_of(self.graph, Config(as_of=as_of)))

    @contextmanager
    def writing_results(self, holder: str | None = None) -> Iterator[Claim]:
        """For writes that change no event, and so need not cost the next command a reading.

        The cached reading stays current only if the claim made every commit since it was taken.
        An attached graph is read again, since its labels may be those of our own nodes.
        """
        database, record, read_at = self._database, self.record, self._position
        migrate_between_loads(database, record)
        claim = Claim.take(database, record, holder) if holder else Claim.shared(database, record)
        if holder:
            record.tokens[holder] = claim.token
        yield claim
        if read_at and not record.attached:
            with suppress(DatabaseError):
                now = log_position(database)
                if now and now.commits_since(read_at) == claim.commits:
                    self._position = now
                    self._stamp()

    def _build(self, players: reading.Players, by_layer: Chunk) -> None:
        self.players, self._reading = players, uuid4().hex
        events = self._store_of([by_layer])
        with step("Building snapshots"):
            self.graph = TemporalGraph.of(events, self._limits)
            contents = {
                "nodes": self.players.nodes,
                "events": packing.pack_events(events),
                "multiplex": packing.pack_multiplex(self.graph.multiplex),
            }
            self._cache.put("events", self._reading, contents)
            self._stamp()

    def _share_out(self, cluster: Cluster) -> None:
        self.players = reading.read_players(self._database, self.record)
        files = ChunkFiles(reading.event_chunks(self._database, self.record, self.players))
        self.graph = TemporalGraph.of(self._store_of(files), self._limits, cluster)

    def _store_of(self, chunks: Iterable[Chunk]) -> EventStore:
        record = self.record
        declared = record.declared_hostile, record.schema, self._kinds()
        return EventStore(self.players.ids, chunks, record.timeline, *declared)

    def _kinds(self) -> NodeAttribute | None:
        if self.record.schema.kind_property:
            return kinds_by_property(self.record.schema, self.described())
        labels = reading.read_labels(self._database, self.record.mapping)
        by_id = {each: [(ALWAYS, label.lower())] for label, ids in labels.items() for each in ids}
        return NodeAttribute("label", by_id) if by_id else None

    def _recall(self) -> bool:
        if not (recalled := recall(self._database, self.record, self._cache, self._position)):
            return False
        reading_id, kept = recalled
        try:
            events = packing.unpack_events(kept["events"])
            multiplex = packing.unpack_multiplex(kept["multiplex"], events, self._limits)
        except DamagedError:
            return False
        cutoff = multiplex.start_of(multiplex.snapshots)
        self.graph = TemporalGraph(events, multiplex, cutoff, multiplex.layers)
        self._reading, self.players = reading_id, reading.Players(kept["nodes"], events.ids)
        return True

    def _stamp(self) -> None:
        """Say that the cached reading is of the database as it is at the position."""
        if self._reading and self._position and not self.record.unfinished:
            key = stamp_key(self._database, self.record, self._position)
            self._cache.put("stamp", key, {"reading": self._reading})
