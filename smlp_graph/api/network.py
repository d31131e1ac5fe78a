"""One network in Neo4j."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from smlp_graph import defaults
from smlp_graph.api import browsing, tables
from smlp_graph.api.options import (
    Evaluating,
    File,
    Names,
    Predicting,
    Time,
    listed,
)
from smlp_graph.compute.cache import Cache
from smlp_graph.database import catalog, queries, reading, results
from smlp_graph.database.client import Database
from smlp_graph.database.dropping import drop_network
from smlp_graph.database.server import LocalServer
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.feedback import log, step

if TYPE_CHECKING:
    from smlp_graph.api.analysis import Analysis
    from smlp_graph.api.stored import StoredSnapshots


class Network:
    """From `Connection.network`. Every call answers from the database as it is then.

    The analytics are imported where they are used, so that `info` and `query` start quickly.
    """

    def __init__(self, database: Database, name: str, local_server: LocalServer | None) -> None:
        self._database, self._local_server = database, local_server
        self.name = name

    def info(self) -> pd.DataFrame:
        """A row for each layer. `attrs` holds the network's totals and its timeline."""
        record = self._record()
        if record.unfinished or record.attached:
            record = reading.recounted(self._database, record)
        timeline, rows = record.timeline, []
        for layer in record.layers.values():
            first, last, snapshots = None, None, 0
            if layer.first is not None and layer.last is not None:
                snapshots = timeline.index(layer.last) - timeline.index(layer.first) + 1
                if timeline.clock != "none":
                    first, last = timeline.show(layer.first), timeline.show(layer.last)
            rows.append(
                (layer.name, layer.events, layer.players, snapshots, first, last, layer.type)
            )
        table = pd.DataFrame(
            rows, columns=["layer", "events", "players", "snapshots", "first", "last", "type"]
        )
        timed = timeline.clock != "none"
        table.attrs = {
            "network": self.name,
            "players": record.players,
            "snapshots": len(record.span()),
            "snapshot": timeline.show_width() if timed else None,
            "origin": timeline.show(timeline.origin) if timed else None,
            "unfinished": bool(record.unfinished),
            "generated": record.is_generated,
        }
        return table

    def in_memory(self) -> "Analysis":
        """The network as it is now, for analytics that write nothing, and for repeated calls."""
        return self._read().analysis

    def declare_hostile(self, layers: Names | None) -> None:
        """Store which layers are hostile. None goes back to finding that from the data."""
        record = self._record()
        names = None if layers is None else {record.layer(name).name for name in listed(layers)}
        catalog.migrate_between_loads(self._database, record)
        catalog.save_declaration(self._database, record, names)

    def signs(
        self,
        *,
        by_snapshot: bool = False,
        sign_rule: str = defaults.SIGN_RULE,
        as_of: Time | None = None,
    ) -> pd.DataFrame:
        """As `Analysis.signs`, and written back as CORRELATES."""
        stored = self._read()
        signs = stored.analysis.signs(sign_rule=sign_rule, as_of=as_of)
        with stored.writing_results():
            results.write_signs(self._database, stored.record, signs)
        self._restyle_browser()
        return stored.analysis.signs(by_snapshot=True, as_of=as_of) if by_snapshot else signs

    def predict(
        self,
        layers: Names | None = None,
        method: str = defaults.METHOD,
        **options: Unpack[Predicting],
    ) -> pd.DataFrame:
        """As `Analysis.predict`, and written back in place of the method's last predictions."""
        from smlp_graph.api.predicting import predict_and_write

        with self._database.exclusively(self.name, "predictions"):
            stored = self._read(afresh=True)
            table = predict_and_write(self._database, stored, layers, method, options)
            self._restyle_browser()
        return table

    def evaluate(
        self,
        layers: Names | None = None,
        methods: Names | None = None,
        **options: Unpack[Evaluating],
    ) -> pd.DataFrame:
        """As `Analysis.evaluate`, and stored for the report."""
        stored = self._read()
        table = stored.analysis.evaluate(layers, methods, **options)
        with stored.writing_results():
            results.write_evaluation(self._database, stored.record, table)
        return table

    def predictions(self, layers: Names | None = None, method: str | None = None) -> pd.DataFrame:
        """The stored predictions: of `method`, or else of each layer's latest run."""
        record = self._record()
        latest = {run.layer: run for run in self._runs(record, layers, method)}
        tables = [
            results.read_predictions(self._database, record, latest[name])
            for name in sorted(latest)
        ]
        return pd.concat(tables, ignore_index=True)

    def verify(self, layers: Names | None = None, method: str | None = None) -> pd.DataFrame:
        """How each stored run fared, where the events of its snapshot have been loaded since."""
        from smlp_graph.api.verifying import verify_runs

        stored = self._read()
        return verify_runs(self._database, stored, self._runs(stored.record, layers, method))

    def neighbors(
        self,
        player: str,
        other: str | None = None,
        *,
        layer: str | None = None,
        kind: str = "normal",
        snapshot: int | None = None,
        as_of: Time | None = None,
    ) -> pd.DataFrame:
        """A player's neighbours, or those two share, in one snapshot: by default the last."""
        record = self._record()
        if record.unfinished or record.attached:
            record = reading.recounted(self._database, record)
        if layer is None and len(record.layers) > 1 and kind != "global":
            raise InputError("Choose a layer with --layer. `smlp info` lists them.")
        if player == other:
            raise InputError(f"Common neighbours need two players, not {player!r} twice.")
        span = record.span()
        if as_of is not None:
            from smlp_graph.files.values.times import parse_time

            ended = record.timeline.index(parse_time(as_of, "--as-of", record.timeline.clock))
            snapshot = min(ended, span.stop) - span.start
        snapshot = len(span) if snapshot is None else snapshot
        if not 1 <= snapshot <= len(span):
            raise InputError(f"There is no snapshot {snapshot}. They run from 1 to {len(span)}.")
        ids = [str(each) for each in (player, other) if each is not None]
        return reading.read_neighbours(
            self._database,
            record,
            ids,
            layer or next(iter(record.layers)),
            kind,
            span[snapshot - 1],
        )

    def query(self, name: str, /, **parameters: Any) -> pd.DataFrame:
        """Run a shipped query."""
        return queries.run_read_only(
            self._database, *browsing.prepared(self._record(), name, parameters)
        )

    def query_text(self, name: str, /, **parameters: Any) -> str:
        """A shipped query with its parameters written in, to paste into Browser."""
        return queries.with_values(*browsing.prepared(self._record(), name, parameters))

    def browser_link(self, query: str | None = None, /, **parameters: Any) -> str:
        """The address of Neo4j Browser, with a shipped query ready to run."""
        return browsing.link(self._database, self._record(), self._local_server, query, parameters)

    def browser_style(self) -> str:
        """The Browser style sheet, with this database's hostile and friendly types."""
        return browsing.style(self._database, self.name)

    def table(self, what: str = "events", *, method: str | None = None) -> pd.DataFrame:
        """The `events` in order of time, the `players` with their properties, or `predictions`."""
        if what == "predictions":
            return self.predictions(method=method)
        readers = {"events": tables.event_table, "players": tables.player_table}
        if what not in readers:
            raise unknown_name("--what", what, [*readers, "predictions"])
        return readers[what](self._database, self._record())

    def export(
        self,
        path: File,
        what: str = "events",
        *,
        file_format: str | None = None,
        method: str | None = None,
    ) -> int:
        """Write `table(what)` to a file, and return the number of rows."""
        from smlp_graph.files import writers

        chosen, record = writers.choose_format(Path(path), file_format), self._record(warn=False)
        recipe = writers.recipe_for(record.timeline, record.declared_hostile)
        table = self.table(what, method=method)
        with step("Writing the file"):
            writers.write_table(table, Path(path), chosen, recipe if what == "events" else None)
        return len(table)

    def report(self, path: File) -> None:
        """Write one self-contained HTML file of what has been computed."""
        from smlp_graph.api.reporting import write_report

        write_report(self._database, self._read(), self.info(), path)

    def drop(self) -> None:
        """Remove the network. Of an attached graph, only what was added to it is removed."""
        database = self._database
        with (
            database.exclusively(self.name, "predictions"),
            database.exclusively(self.name, "events"),
        ):
            drop_network(database, self._record(warn=False))
            self._cache().clear()

    def _record(self, warn: bool = True) -> catalog.NetworkRecord:
        records = catalog.read_networks(self._database)
        if self.name not in records:
            raise unknown_name("network", self.name, records)
        for key, files in records[self.name].unfinished.items() if warn else ():
            what = "The drop" if key == "drop" else f"A load of {files or 'events'}"
            log.warning("%s is unfinished, so events are missing. Run it again to finish it.", what)
        return records[self.name]

    def _cache(self) -> Cache:
        return Cache.named(self._database.identity(), self.name)

    def _read(self, afresh: bool = False) -> "StoredSnapshots":
        from smlp_graph.api.stored import StoredSnapshots

        return StoredSnapshots(self._database, self._record(), self._cache(), afresh)

    def _runs(
        self, record: catalog.NetworkRecord, layers: Names | None, method: str | None
    ) -> list[results.Run]:
        names = {record.layer(name).name for name in listed(layers)} or set(record.layers)
        runs = results.read_runs(self._database, record)
        if not (
            runs := [
                r for r in runs if r.layer in names and (method or r.method).lower() == r.method
            ]
        ):
            raise InputError("There are no such predictions yet. Make them with `smlp predict`.")
        return runs

    def _restyle_browser(self) -> None:
        if self._local_server:
            self._local_server.set_browser_style(self.browser_style())
