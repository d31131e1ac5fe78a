"""Reads and checks a whole load before anything is written."""

import weakref
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from smlp_graph.errors import InputError
from smlp_graph.feedback import step
from smlp_graph.files.checks.census import Census
from smlp_graph.files.checks.direction import warn_if_undirected
from smlp_graph.files.checks.doubts import in_brief, warn_of_guesses, warn_of_players, warn_of_rows
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.roles.names import simplified
from smlp_graph.files.rows.bad_rows import BadRows
from smlp_graph.files.rows.convert import Converted, Converter
from smlp_graph.files.sources.dated_names import take_times_from_names
from smlp_graph.files.sources.discovery import Discovery
from smlp_graph.files.sources.players import matched, read_players, with_changes
from smlp_graph.files.sources.recipes import find_recipe
from smlp_graph.files.staging.declarations import declared_schema, separate_kinds, two_kinds
from smlp_graph.files.staging.snapshots import TimeSurvey, choose_timeline, describe_clock
from smlp_graph.files.staging.spans import ONGOING, Spans
from smlp_graph.files.staging.spool import Spool
from smlp_graph.files.values.dates import find_order
from smlp_graph.files.values.ids import Known, Spelling, none_known
from smlp_graph.graph.events import PlayerProperties
from smlp_graph.graph.names import layer_name
from smlp_graph.graph.own_ids import IdResolver
from smlp_graph.graph.schema import GraphSchema
from smlp_graph.graph.timeline import Clock, Timeline


@dataclass(frozen=True)
class Destination:
    """What the network that events are for already has, as far as it changes how they are read."""

    known: Known = none_known
    zone: str | None = None
    schema: GraphSchema = field(default_factory=GraphSchema)
    #: None for a new network.
    clock: Clock | None = None
    #: The fingerprints of the files to pass over. None reads all.
    already_loaded: frozenset[str] | None = None


class NoNewEventsError(InputError):
    """Every file is loaded already, or holds no events."""


@dataclass(frozen=True)
class EventLog:
    spool: Spool
    players: list[PlayerProperties]
    #: Of the files of events.
    fingerprints: list[str]
    _converters: list[Converter]
    _given: ReadOptions
    _survey: TimeSurvey
    _skipped: list[str]
    _spans: Spans
    _census: Census
    _destination: Destination
    _prefixed: list[str]

    @property
    def count(self) -> int:
        return self.spool.layers.total()

    @property
    def files(self) -> str:
        """The files in brief; empty for standard input and for data in memory."""
        labels = [converter.sheet.label for converter in self._converters]
        return (
            ""
            if labels[0] in ("standard input", "the DataFrame", "the graph")
            else in_brief(labels, 2)
        )

    @property
    def first_time(self) -> int:
        return self._survey.first[0]

    @property
    def last_time(self) -> int:
        return self._survey.last[0]

    @property
    def hostile(self) -> frozenset[str] | None:
        declared = self._converters[0].options.hostile
        return None if declared is None else frozenset(map(layer_name, declared))

    def timeline(self, stored: Timeline | None = None) -> Timeline:
        """Call it before using the spool, which then gets the events that last in each snapshot."""
        first = self._converters[0]
        timeline = choose_timeline(self._survey, first.clock, self._given, first.options, stored)
        self._spans.spread(timeline, self.last_time, self.spool)
        return timeline

    def schema(self, stored: GraphSchema, stored_layers: Collection[str] = ()) -> GraphSchema:
        layers = {*stored_layers, *self.spool.layers}
        return declared_schema(self._given, stored, layers, self._converters, self._prefixed)

    def question_direction(self, schema: GraphSchema) -> None:
        first = self._converters[0]
        names = first.sheet.names
        ends = (simplified(names[first.roles[end]]) for end in ("source", "target") if names)
        two_kinds = (layer for layer, kinds in schema.kinds.items() if len(set(kinds)) == 2)
        warn_if_undirected(self._census.sample, [*schema.is_directed, *two_kinds], " ".join(ends))

    def described(self, table: str | PathLike[str] | pd.DataFrame | None) -> list[PlayerProperties]:
        """What the files say about players, and then a table of them."""
        if table is None:
            return self.players
        first = self._converters[0]
        options = replace(
            first.options, encoding=self._given.encoding, exact_ids=self._given.exact_ids
        )
        return [*self.players, self.matched(read_players(table, options, first.clock))]

    def matched(self, players: PlayerProperties) -> PlayerProperties:
        """With the ids spelt as those of the events are."""
        stored, first = self._destination, self._converters[0]
        declared = {c: two_kinds(c.options.kinds) for c in self._converters if c.options.kinds}
        kinds = stored.schema.kinds | {n: own for c, own in declared.items() for n in c.layers}
        own_ids = IdResolver.declared(
            GraphSchema(kinds=kinds, prefixed=self._prefixed),
            lambda ids: self._census.has(ids) | stored.known(ids),
        )
        columns = [first.column_names()[first.roles[end]] for end in ("source", "target")]
        ends = next((own for name in first.layers if len(own := kinds.get(name, [])) == 2), [])
        return matched(players, first.options, own_ids, dict(zip(columns, ends, strict=False)))

    def describe(self, timeline: Timeline, schema: GraphSchema) -> dict[str, str]:
        """What was understood, for the user to check."""
        each = [converter.describe() for converter in self._converters]
        understood = {key: "; ".join(dict.fromkeys(d[key] for d in each)) for key in each[0]}
        layers = [f"{name} ({count:,})" for name, count in self.spool.layers.most_common()]
        understood["layers"] = in_brief(layers)
        understood["snapshots"] = "one, as there are no times"
        if timeline.clock != "none":
            span = timeline.span(self.first_time, self.last_time)
            start = timeline.show(timeline.start(span.start))
            understood["snapshots"] = f"{len(span):,} of {timeline.show_width()}, from {start}"
            understood["snapshots"] += f" ({timeline.zone})" if timeline.zone else ""
        if schema.undirected:
            understood["undirected"] = in_brief(schema.undirected)
        if kinds := [f"{layer} ({' → '.join(own)})" for layer, own in schema.kinds.items()]:
            understood["kinds"] = in_brief(kinds)
        if self._skipped:
            understood["not read"] = in_brief(self._skipped)
        return (
            ({"files": self.files} if self.files else {})
            | understood
            | self._census.describe(timeline)
        )


@contextmanager
def read_events(
    source: Any,
    options: ReadOptions,
    loader: str | None,
    bad_rows: BadRows,
    destination: Destination,
    takes_census: bool = True,
) -> Iterator[EventLog]:
    """The events of paths, a DataFrame or a NetworkX graph. They last as long as the block."""
    known = destination.known
    if options.layer is not None and not layer_name(options.layer):
        raise InputError("--layer is empty.")
    with TemporaryDirectory(prefix="smlp-", ignore_cleanup_errors=True) as scratch:
        folder, spelling = Path(scratch), Spelling(known)
        # These flags are about the whole network, and outrank what any file says.
        of_files = replace(options, undirected=None, directed=None)
        recipe = find_recipe(loader) if loader else None
        already_loaded = destination.already_loaded
        found = Discovery(of_files, recipe, folder, spelling, destination.zone, already_loaded)
        with step("Looking at the files"):
            found.add(source)
            if already_loaded is not None and not found.converters and found.has_event_files:
                raise NoNewEventsError("There are no new events to load.")
            prefixed = separate_kinds(found.converters, destination.schema)
        take_times_from_names(found.converters, destination.clock)
        _agree_on_time(found.converters, destination.clock)
        spool, survey, spans, census = Spool(folder), TimeSurvey(), Spans(folder), Census()
        for file, (events, lines, ends) in _converted(found.converters, bad_rows):
            sheet = found.converters[file].sheet
            place = f"{sheet.label}, {sheet.row_noun}"
            spool.add(events, file)
            survey.add(events["time"].to_numpy(), lines, place)
            if takes_census:
                census.add(events)
            if ends is not None:
                spans.add(events, ends, file)
                survey.add(np.where(ends == ONGOING, events["time"].to_numpy(), ends), lines, place)
        if not spool.size:
            hint = (
                f" These files were not read: {in_brief(found.skipped)}." if found.skipped else ""
            )
            hint += " No row meets --where." * bool(options.where)
            raise InputError(f"There are no events to load.{hint}")
        spelling.remark()
        warn_of_guesses(found.converters)
        warn_of_rows(found.converters)
        if takes_census:
            warn_of_players(found.converters, census, options)
        described = [
            with_changes(converter.sheet, converter.read_times)
            for converter in found.converters
            if converter.sheet.players and converter.options.node_properties is not False
        ]
        first = found.converters[0]
        described += [read_players(own, first.options, first.clock) for own in found.player_tables]
        read = EventLog(
            spool,
            [],
            found.fingerprints,
            found.converters,
            options,
            survey,
            found.skipped,
            spans,
            census,
            destination,
            prefixed,
        )
        read.players.extend(map(read.matched, described + found.players) if takes_census else ())
        yield read


def _agree_on_time(converters: list[Converter], stored: Clock | None) -> None:
    # Each converter holds `date_order`. A cycle would keep a forecaster's earlier state alive.
    proxies = list(map(weakref.proxy, converters))

    @cache
    def date_order() -> str:
        dated = (converter for converter in proxies if converter.has_times)
        return find_order(c.time_cells(rows) for c in dated for rows in c.sheet.chunks())

    for converter in converters:
        converter.choose_time_format(date_order, stored)
        if converter.clock != converters[0].clock:
            both = (
                f"{c.sheet.label} has {describe_clock(c.clock)}" for c in (converters[0], converter)
            )
            raise InputError(
                f"{' and '.join(both)}. Load them apart, or pick the files with --loader."
            )


def _converted(converters: list[Converter], bad_rows: BadRows) -> Iterator[tuple[int, Converted]]:
    """With the number of the file."""
    with step("Reading", len(converters) if len(converters) > 1 else None) as advance:
        for file, converter in enumerate(converters):
            for rows in filter(len, converter.sheet.chunks()):
                parts, bad, count = converter.convert(rows)
                bad_rows.take(bad, count, len(rows))
                yield from ((file, part) for part in parts if len(part.events))
            advance(1)
