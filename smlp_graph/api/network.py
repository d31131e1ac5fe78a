"""One network in Neo4j."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

import pandas as pd

from smlp_graph import defaults
from smlp_graph.api.options import (
    Evaluating,
    File,
    Names,
    Predicting,
    Refreshing,
    Searching,
    Source,
    Spanning,
    Time,
    checked,
    listed,
)
from smlp_graph.api.stored import browsing, tables
from smlp_graph.compute.cache import Cache
from smlp_graph.config import Config, check_forecast, check_lists
from smlp_graph.database import catalog, indexes, queries, results
from smlp_graph.database.activity_runs import Kind
from smlp_graph.database.catalog import NetworkRecord
from smlp_graph.database.claims import Claim
from smlp_graph.database.client import Database
from smlp_graph.database.consistent_read import read_consistently
from smlp_graph.database.deleting import drop_network
from smlp_graph.database.locks import exclusively
from smlp_graph.database.migration import migrate_between_loads
from smlp_graph.database.server import LocalServer
from smlp_graph.database.structure import save_declaration
from smlp_graph.errors import DatabaseError, InputError, unknown_name
from smlp_graph.feedback import log, step, warn
from smlp_graph.graph.schema import GraphSchema

if TYPE_CHECKING:
    from smlp_graph.api.activity import ActivityForecast
    from smlp_graph.api.analysis import Analysis
    from smlp_graph.api.stored.deleting import DeleteSummary
    from smlp_graph.api.stored.graph import StoredGraph
    from smlp_graph.briefing.contents import Briefing

_Result = TypeVar("_Result")


class Network:
    """From `Connection.network`. Every call answers from the database as it is then.

    The analytics are imported where they are used, so that `info` and `query` start quickly.
    """

    def __init__(
        self, database: Database, name: str, local_server: LocalServer | None, config: Config
    ) -> None:
        self._database, self._local_server, self._config = database, local_server, config
        self.name = name

    def info(self) -> pd.DataFrame:
        """A row for each layer. `attrs` holds the network's totals and its timeline."""
        return self._read_consistently(partial(tables.layer_table, self._database))

    def in_memory(self) -> "Analysis":
        """The network as it is now, for analytics that write nothing, and for repeated calls."""
        return self._read().analysis

    def declare_hostile(self, layers: Names | None) -> None:
        """Store which layers are hostile. None goes back to finding that from the data."""
        record = self._record()
        names = None if layers is None else {record.layer(name).name for name in listed(layers)}
        migrate_between_loads(self._database, record)
        save_declaration(Claim.shared(self._database, record), names)

    def declare_complete(self, until: Time) -> None:
        """Store that no event before that time is missing, as `load --complete-until` does."""
        from smlp_graph.api.stored.feed import declare_complete

        declare_complete(self._database, self._record(), until)

    def signs(
        self,
        *,
        by_snapshot: bool = False,
        sign_rule: str = defaults.SIGN_RULE,
        as_of: Time | None = None,
        write: bool = True,
        scheduler: str | None = None,
    ) -> pd.DataFrame:
        """As `Analysis.signs`, and written back as CORRELATES."""
        with self._read_for(scheduler) as stored:
            signs = partial(stored.analysis.signs, as_of=as_of)
            table = signs(sign_rule=sign_rule)
            if write:
                span = stored.span_before(as_of)
                self._store(stored, "signs", lambda claim: results.write_signs(claim, table, span))
            return signs(by_snapshot=True) if by_snapshot else table

    def predict(
        self,
        layers: Names | None = None,
        method: str = defaults.METHOD,
        *,
        write: bool = True,
        **options: Unpack[Predicting],
    ) -> pd.DataFrame:
        """As `Analysis.predict`, and written back in place of the method's last predictions.

        With `newcomers` nothing is written, as they have no node to link.
        """
        from smlp_graph.api.stored.predicting import predict_and_write

        options = checked(options, Predicting)
        scheduler = options.pop("scheduler", None)
        if not write or options.get("newcomers"):
            with self._read_for(scheduler) as stored:
                stored.warn_if_old(options)
                return stored.analysis.predict(layers, method, **options)
        with (
            exclusively(self._database, self.name, "predictions"),
            self._read_for(scheduler, afresh=True) as stored,
        ):
            stored.warn_if_old(options)
            table = predict_and_write(self._database, stored, layers, method, options)
        self._restyle_browser()
        return table

    def outlook(
        self,
        players: Names | None = None,
        layers: Names | None = None,
        *,
        write: bool = True,
        budget: int = defaults.BUDGET,
        **options: Unpack[Spanning],
    ) -> pd.DataFrame:
        """As `Analysis.outlook`. That of all players is written back, in place of the last."""
        players = listed(players)
        return self._forecast_activity(
            "outlook",
            lambda activity: activity.outlook(players, layers, budget),
            checked(options, Spanning),
            write and not players,
        )

    def churn(
        self,
        layers: Names | None = None,
        *,
        ties: bool = False,
        write: bool = True,
        budget: int = defaults.BUDGET,
        **options: Unpack[Spanning],
    ) -> pd.DataFrame:
        """As `Analysis.churn`, and written back in place of the last."""
        return self._forecast_activity(
            "ties" if ties else "churn",
            lambda activity: activity.churn(ties, listed(layers), budget),
            checked(options, Spanning),
            write,
        )

    def surprises(
        self,
        layers: Names | None = None,
        *,
        top: int = defaults.SURPRISES,
        **options: Unpack[Searching],
    ) -> pd.DataFrame:
        """As `Analysis.surprises`. Nothing is written."""
        return self.in_memory().surprises(layers, top=top, **options)

    def refresh(self, source: Source | None = None, **options: Unpack[Refreshing]) -> "Briefing":
        """Load any new files, verify, find surprises, forecast, and give the briefing."""
        from smlp_graph.api.refresh import refresh

        about = self._database, self.name, self._cache(), self._config
        briefing = refresh(*about, source, options, partial(self._write_report, group_by=None))
        self._restyle_browser()
        return briefing

    def evaluate(
        self,
        layers: Names | None = None,
        methods: Names | None = None,
        *,
        what: str = "predictions",
        write: bool = True,
        **options: Unpack[Evaluating],
    ) -> pd.DataFrame:
        """As `Analysis.evaluate`, and for predictions, stored for the report."""
        check_forecast(what, scheduler=options.get("scheduler"))
        with self._read_for(options.pop("scheduler", None)) as stored:
            table = stored.analysis.evaluate(layers, methods, what=what, **options)
        if write and what == "predictions":
            self._store(stored, "evaluation", lambda claim: results.write_evaluation(claim, table))
        return table

    def predictions(
        self, layers: Names | None = None, method: str | None = None, *, lists: str | None = None
    ) -> pd.DataFrame:
        """The stored predictions: of `method`, or else of each layer's latest run.

        `lists="target"` gives the targets' lists, and `"both"` all that is stored.
        """
        layers = listed(layers)
        check_lists(lists)

        def read(record: NetworkRecord) -> list[pd.DataFrame]:
            latest = {run.layer: run for run in self._runs(record, layers, method)}
            runs = (latest[name] for name in sorted(latest))
            return [
                results.read_predictions(self._database, record, run, lists=lists) for run in runs
            ]

        table = pd.concat(self._read_consistently(read, with_runs=True), ignore_index=True)
        if lists == "target" and table.empty:
            log.warning("No target's list is stored. `smlp predict --lists target` makes them.")
        return table

    def verify(
        self,
        layers: Names | None = None,
        method: str | None = None,
        *,
        what: str = "predictions",
        history: bool = False,
        by_probability: bool = False,
    ) -> pd.DataFrame:
        """How each stored run fared, where the events of its snapshot have been loaded since.

        `history` adds the runs that they replaced. `what` may also be the `outlook`, `churn` or
        `ties`. `by_probability` gives a row for each band of probability.
        """
        from smlp_graph.api.feed import about_missing_layers
        from smlp_graph.api.stored import verifying
        from smlp_graph.api.stored.activity import verify_activity

        layers = listed(layers)
        check_forecast(what, method=method, by_probability=by_probability)

        def read(record: NetworkRecord) -> pd.DataFrame:
            runs = self._runs(record, layers, method) if what == "predictions" else None
            stored = self._stored(record)
            warn(about_missing_layers(stored.graph))
            if runs is None:
                return verify_activity(self._database, stored, what, layers, history)
            table = verifying.verify_runs(self._database, stored, runs, history)
            return verifying.by_probability(table) if by_probability else table

        return self._read_consistently(read, with_runs=True)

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
        if player == other:
            raise InputError(f"Common neighbours need two players, not {player!r} twice.")
        asked = [str(each) for each in (player, other) if each is not None], layer, kind
        return self._read_consistently(
            lambda record: tables.neighbour_table(self._database, record, *asked, snapshot, as_of)
        )

    def query(self, name: str, /, **parameters: Any) -> pd.DataFrame:
        """Run a shipped query."""
        return self._read_consistently(
            lambda record: browsing.answered(self._database, record, name, parameters),
            with_runs=True,
        )

    def query_text(self, name: str, /, **parameters: Any) -> str:
        """A shipped query with its parameters written in, to paste into Browser."""
        prepared = browsing.prepared(self._database, self._record(), name, parameters)
        return queries.with_values(*prepared)

    def browser_link(self, query: str | None = None, /, **parameters: Any) -> str:
        """The address of Neo4j Browser, with a shipped query ready to run."""
        return browsing.link(self._database, self._record(), self._local_server, query, parameters)

    def browser_style(self) -> str:
        """The Browser style sheet, with this database's hostile and friendly types."""
        return browsing.style(self._database, self.name)

    def table(
        self, what: str = "events", *, method: str | None = None, lists: str | None = None
    ) -> pd.DataFrame:
        """The `events` in order of time, the `players` with their properties, or `predictions`."""
        if what == "predictions":
            return self.predictions(method=method, lists=lists)
        if lists is not None:
            raise InputError("--lists needs --what predictions.")
        readers = {"events": tables.event_table, "players": tables.player_table}
        if what not in readers:
            raise unknown_name("--what", what, [*readers, "predictions"])
        return self._read_consistently(partial(readers[what], self._database))

    def export(
        self,
        path: File,
        what: str = "events",
        *,
        file_format: str | None = None,
        method: str | None = None,
        lists: str | None = None,
    ) -> int:
        """Write `table(what)` to a file, and return the number of rows."""
        from smlp_graph.files import writers

        chosen = writers.choose_format(Path(path), file_format)
        table, record = self.table(what, method=method, lists=lists), self._record()
        recipe = writers.recipe_for(
            record.timeline, record.declared_hostile, self._schema(record, what)
        )
        with step("Writing the file"):
            writers.write_table(table, Path(path), chosen, recipe if what == "events" else None)
        return len(table)

    def report(self, path: File, *, group_by: str | None = None) -> None:
        """Write one self-contained HTML file of what has been computed.

        `group_by` names the players' property, such as an alliance, whose groups it compares.
        """
        self._write_report(path, None, group_by)

    def delete(
        self,
        *,
        player: Names | None = None,
        layer: Names | None = None,
        before: Time | None = None,
        after: Time | None = None,
        dry_run: bool = False,
    ) -> "DeleteSummary":
        """Remove the events that meet every filter. `player` alone forgets the person entirely."""
        from smlp_graph.api.stored.deleting import DeleteRequest, delete

        request = DeleteRequest(listed(player), listed(layer), before, after)
        return delete(self._database, self.name, self._cache(), request, dry_run)

    def drop(self) -> None:
        """Remove the network. Of an attached graph, only what was added to it is removed."""
        database, name = self._database, self.name
        with exclusively(database, name, "predictions"), exclusively(database, name, "events"):
            record, cache = self._record(), self._cache()
            # Both before and after, since a finished drop cannot be run again.
            cache.clear()
            drop_network(database, record)
            cache.clear()
        indexes.remove_if_unused(database)

    def _forecast_activity(
        self,
        kind: Kind,
        ask: Callable[["ActivityForecast"], pd.DataFrame],
        options: Spanning,
        write: bool,
    ) -> pd.DataFrame:
        from smlp_graph.api.stored.activity import write_back

        if not write:
            stored = self._read()
            stored.warn_if_old(options)
            return ask(stored.analysis._activity(kind, options))
        with (
            exclusively(self._database, self.name, "predictions"),
            self._read_for(None, afresh=True) as stored,
        ):
            stored.warn_if_old(options)
            activity = stored.analysis._activity(kind, options)
            table = ask(activity)
            write_back(self._database, stored, kind, table, activity.span, options)
        return table

    def _write_report(self, path: File, briefing: "Briefing | None", group_by: str | None) -> None:
        from smlp_graph.api.stored.reporting import gathered
        from smlp_graph.files.writers import replacing
        from smlp_graph.report.page import render

        with step("Writing the report"):
            found = self._read_consistently(
                lambda record: gathered(self._database, self._stored(record), group_by, briefing),
                with_runs=True,
            )
            page = render(found)
        with replacing(Path(path)) as file:
            file.write_text(page, encoding="utf-8")

    def _schema(self, record: NetworkRecord, what: str) -> GraphSchema:
        """Exported events have no labels or properties, so the kinds that those give are named."""
        if what != "events" or not (record.schema.kind_property or record.mapping.more_labels):
            return record.schema
        from smlp_graph.graph.kinds import kinds_by_layer

        prefixed = [label.prefix[:-1] for label in record.mapping.labels if label.prefix]
        kinds = kinds_by_layer(self._read().graph.multiplex) | record.schema.kinds
        return replace(record.schema, kinds=kinds, prefixed=record.schema.prefixed + prefixed)

    def _record(self) -> NetworkRecord:
        return catalog.read_network(self._database, self.name)

    def _read_consistently(
        self, read: Callable[[NetworkRecord], _Result], with_runs: bool = False
    ) -> _Result:
        return read_consistently(self._database, self.name, read, with_runs)

    def _cache(self) -> Cache:
        return Cache.named(self._database.identity(), self.name)

    def _read(self) -> "StoredGraph":
        return self._read_consistently(self._stored)

    @contextmanager
    def _read_for(self, scheduler: str | None, afresh: bool = False) -> Iterator["StoredGraph"]:
        """A large network goes straight to the scheduler's workers."""
        from smlp_graph.execution.cluster import cluster_for

        events = sum(layer.events for layer in self._record().layers.values()) if scheduler else 0
        with cluster_for(scheduler, events, self._config.limits) as cluster:
            yield self._read_consistently(partial(self._stored, afresh=afresh, cluster=cluster))

    def _stored(self, record: NetworkRecord, **options: Any) -> "StoredGraph":
        from smlp_graph.api.stored.graph import StoredGraph

        return StoredGraph(self._database, record, self._cache(), self._config, **options)

    def _store(self, stored: "StoredGraph", what: str, write: Callable[[Claim], None]) -> None:
        """The caller still has the result, so a failure is only a warning."""
        try:
            with stored.writing_results() as claim:
                write(claim)
        except DatabaseError as error:
            log.warning("Storing the %s failed. %s", what, error)
        else:
            self._restyle_browser()

    def _runs(self, record: NetworkRecord, layers: Names, method: str | None) -> list[results.Run]:
        names = {record.layer(name).name for name in layers} or set(record.layers)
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
            with suppress(DatabaseError, OSError):
                self._local_server.set_browser_style(self.browser_style())
