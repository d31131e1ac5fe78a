"""Reads and checks a whole load before anything is written."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from smlp_graph.errors import InputError
from smlp_graph.feedback import log, step
from smlp_graph.files.bad_rows import BadRows
from smlp_graph.files.companions import with_numbers
from smlp_graph.files.convert import DEFAULT_LAYER, Converter
from smlp_graph.files.discovery import Discovery
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.recipes import find_recipe
from smlp_graph.files.snapshots import TimeSurvey, choose_timeline, describe_clock
from smlp_graph.files.spool import Spool
from smlp_graph.files.values.dates import find_order
from smlp_graph.network.events import PlayerProperties
from smlp_graph.network.names import layer_name
from smlp_graph.network.timeline import Timeline

_MOST_LISTED = 8


@dataclass(frozen=True)
class EventLog:
    spool: Spool
    players: list[PlayerProperties]
    _converters: list[Converter]
    _given: ReadOptions
    _survey: TimeSurvey
    _skipped: list[str]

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
            else _listed(labels, 2)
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
        first = self._converters[0]
        return choose_timeline(self._survey, first.clock, self._given, first.options, stored)

    def describe(self, timeline: Timeline) -> dict[str, str]:
        """What was understood, for the user to check."""
        each = [converter.describe() for converter in self._converters]
        understood = {key: "; ".join(dict.fromkeys(d[key] for d in each)) for key in each[0]}
        layers = [f"{name} ({count:,})" for name, count in self.spool.layers.most_common()]
        understood["layers"] = _listed(layers)
        understood["snapshots"] = "one, as there are no times"
        if timeline.clock != "none":
            span = timeline.span(self.first_time, self.last_time)
            start = timeline.show(timeline.start(span.start))
            understood["snapshots"] = f"{len(span):,} of {timeline.show_width()}, from {start}"
        if self._skipped:
            understood["not read"] = _listed(self._skipped)
        return ({"files": self.files} if self.files else {}) | understood


@contextmanager
def read_events(
    source: Any, options: ReadOptions, loader: str | None = None, bad_rows: BadRows | None = None
) -> Iterator[EventLog]:
    """The events of paths, a DataFrame or a NetworkX graph. They last as long as the block."""
    if options.layer is not None and not layer_name(options.layer):
        raise InputError("--layer is empty.")
    with TemporaryDirectory(prefix="smlp-", ignore_cleanup_errors=True) as scratch:
        found = Discovery(options, find_recipe(loader) if loader else None, Path(scratch))
        with step("Looking at the files"):
            found.add(source)
        _agree_on_time(found.converters)
        spool, survey = Spool(Path(scratch)), TimeSurvey()
        _convert(found.converters, spool, survey, bad_rows or BadRows(False, None, False))
        if not spool.size:
            hint = f" These files were not read: {_listed(found.skipped)}." if found.skipped else ""
            raise InputError(f"There are no events to load.{hint}")
        _warn_of_guesses(found.converters)
        described = [
            PlayerProperties(with_numbers(converter.sheet.players))
            for converter in found.converters
            if converter.sheet.players and converter.options.node_properties is not False
        ]
        yield EventLog(
            spool, described + found.players, found.converters, options, survey, found.skipped
        )


def _agree_on_time(converters: list[Converter]) -> None:
    @cache
    def date_order() -> str:
        dated = (converter for converter in converters if "time" in converter.roles)
        return find_order(c.time_cells(rows) for c in dated for rows in c.sheet.chunks())

    for converter in converters:
        converter.choose_time_format(date_order)
        if converter.clock != converters[0].clock:
            both = (
                f"{c.sheet.label} has {describe_clock(c.clock)}" for c in (converters[0], converter)
            )
            raise InputError(
                f"{' and '.join(both)}. Load them apart, or pick the files with --loader."
            )


def _convert(
    converters: list[Converter], spool: Spool, survey: TimeSurvey, bad_rows: BadRows
) -> None:
    with step("Reading", len(converters) if len(converters) > 1 else None) as advance:
        for file, converter in enumerate(converters):
            sheet = converter.sheet
            for rows in filter(len, sheet.chunks()):
                events, lines, bad = converter.convert(rows)
                bad_rows.take(bad)
                if len(events):
                    spool.add(events, file)
                    survey.add(events["time"].to_numpy(), lines, f"{sheet.label}, {sheet.row_noun}")
            advance(1)


def _warn_of_guesses(converters: list[Converter]) -> None:
    first = converters[0]
    unused = _listed(first.unused_columns())
    if unused and first.clock == "none" and "time=" not in (first.options.columns or ""):
        log.warning(
            "No time column was found. If it is among %s, give --columns time=NAME.", unused
        )
    unlayered = [converter for converter in converters if not converter.has_layers]
    if unlayered and (unused or len(converters) > 1):
        log.warning(
            "%s has no layer column, so its events go to the layer %r. "
            "See --layer and --columns layer=NAME.",
            *(unlayered[0].sheet.label, DEFAULT_LAYER),
        )


def _listed(items: list[str], most: int = _MOST_LISTED) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
