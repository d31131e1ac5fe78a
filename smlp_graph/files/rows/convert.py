"""Turns a sheet's rows into events, and says what is wrong with the rows that are not."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.rows.bad_rows import BadRow, Problems
from smlp_graph.files.rows.ends import EndReader
from smlp_graph.files.sheet import NO_DIRECTION, OPEN_END, Rows, Sheet, as_flags, mapped
from smlp_graph.files.spreadsheet import unescape_formulas
from smlp_graph.files.staging.spans import ONGOING
from smlp_graph.files.values.dates import UNREADABLE, from_parts
from smlp_graph.files.values.ids import Spelling
from smlp_graph.files.values.numbers import NumberReader
from smlp_graph.files.values.times import TimeReader
from smlp_graph.graph.names import layer_name
from smlp_graph.graph.timeline import Clock

DEFAULT_LAYER = "interaction"
# Products and sums of weights must stay within single precision, which Borda reads.
MIN_WEIGHT, MAX_WEIGHT = 1e-12, 1e15

MAX_COUNT = 10**12
# An export must load again. Its row is a sum of many rows, or comes from an attached graph.
_MAX_EXPORTED_COUNT, _MAX_EXPORTED_WEIGHT = 2**53, 1e100
_NEVER_MISSING = "source", "target", "time", "time_of_day", "layer", "weight", "count"
_NO_END = r"(?i)^(|na|nan|nat|null|\\N|inf|infinity|9999-.*)$"


class Converted(NamedTuple):
    events: pa.Table
    lines: Ints
    #: When each ends, if events last.
    ends: Ints | None


class Converter:
    def __init__(
        self,
        sheet: Sheet,
        options: ReadOptions,
        sample: Rows,
        roles: dict[str, int],
        spelling: Spelling,
        player_names: Mapping[str, str],
        layer_names: Mapping[str, str],
        date_in_name: str | None,
    ) -> None:
        self.sheet, self.options, self.roles = sheet, options, roles
        self.date_in_name, self._is_dated_by_name = date_in_name, False
        self._width = len(sample.columns)
        self._layer_names = {layer_name(code): name for code, name in layer_names.items()}
        self._is_export = sheet.has_export_columns and options.delimiter is not None
        self.ends = EndReader(sheet, options, roles, player_names, spelling, self._is_export)
        self.ends.look_at(sample)
        self._numbers = {role: NumberReader(options, sheet.label) for role in ("weight", "count")}
        self._time_sample = None
        if "time" in self.roles:
            self._time_sample = self.time_cells(sample)
            # An export of a network without times has the column, and nothing in it.
            if sheet.has_export_columns and not pc.max(pc.binary_length(self._time_sample)).as_py():
                del self.roles["time"]
        self._times: TimeReader | None = None
        #: What goes before each source and each target, by layer. None stands for any other.
        self.prefixes: dict[str | None, list[str]] = {}
        #: The layers met so far, and what their rows said about having a direction.
        self.layers: set[str] = set()
        self.directions: set[tuple[str, bool]] = set()

    def choose_time_format(self, date_order: Callable[[], str], stored: Clock | None) -> None:
        if self.has_times:
            label = self.sheet.label
            self._times = TimeReader(self._time_sample, self.options, label, date_order, stored)
        self._time_sample = None

    def take_time_from_name(self) -> None:
        self._is_dated_by_name, self._time_sample = True, pa.array([self.date_in_name])

    def read_times(self, texts: list[str]) -> list[int]:
        """Other times that the file holds, read as its events' are."""
        if not (self._times and texts):
            return [int(UNREADABLE)] * len(texts)
        return list(self._times.read(pa.array(texts, pa.string())).tolist())

    @property
    def has_times(self) -> bool:
        return "time" in self.roles or self._is_dated_by_name

    @property
    def clock(self) -> Clock:
        return self._times.clock if self._times else "none"

    @property
    def has_layers(self) -> bool:
        return bool("layer" in self.roles or self.options.layer or self.options.layers_by_sign)

    def column_names(self) -> list[str]:
        return self.sheet.names or [f"column {number + 1}" for number in range(self._width)]

    def unused_columns(self) -> list[str]:
        names = enumerate(self.column_names())
        return [name for place, name in names if name and place not in self.roles.values()]

    def describe(self) -> dict[str, str]:
        names = self.column_names()
        columns = [f"{role} = {names[place]}" for role, place in self.roles.items()]
        columns += ["time = the file's name"] * self._is_dated_by_name
        unused = f" (not used: {', '.join(self.unused_columns())})" if self.unused_columns() else ""
        return {
            "format": ", ".join(self.sheet.notes) or "table",
            "columns": ", ".join(columns) + unused,
            "times": self._times.describe() if self._times else "none",
        }

    def time_cells(self, rows: Rows) -> pa.Array:
        if self._is_dated_by_name:
            return pa.repeat(self.date_in_name, len(rows))
        places = (place for role, place in self.roles.items() if role.split()[0] == "time")
        cells, *smaller = (rows.columns[place].fill_null("") for place in places)
        if smaller:
            parts = pc.binary_join_element_wise(cells, *smaller, "\n")
            cells = mapped(parts, lambda text: from_parts(text.split("\n")))
        if "time_of_day" not in self.roles:
            return cells
        # A workbook gives a date as that day's midnight.
        dates = pc.replace_substring_regex(cells, "[T ]00:00:00(\\.0+)?$", "")
        return pc.binary_join_element_wise(
            dates, rows.columns[self.roles["time_of_day"]].fill_null(""), " "
        )

    def convert(self, rows: Rows) -> tuple[Iterator[Converted], Iterator[BadRow], int]:
        """The good rows as events, the bad rows, and how many those are."""
        problems = Problems({row: fault for row, (fault, _) in rows.faults.items()})
        cells = {}
        for role, place in self.roles.items():
            cells[role] = rows.columns[place].fill_null("")
            missing = as_flags(rows.columns[place].is_null()) & (role in _NEVER_MISSING)
            problems.note(missing, cells[role], f"too few values: the {role} is missing")
        count = self._count(cells, len(rows), problems)
        weight = self._weight(cells, count, problems)
        pairs = self.ends.read(rows, problems)
        layer, time = self._layers(cells, weight, problems), self._time(rows, problems)
        ends = self._ends(cells["end"], time, problems) if "end" in cells else None
        good = np.ones(len(rows), dtype=bool)
        good[list(problems.by_row)] = False
        self.layers.update(layer.filter(good).unique().to_pylist())
        if "direction" in cells:
            has_none = as_flags(
                pc.is_in(pc.ascii_lower(cells["direction"]), pa.array(NO_DIRECTION))
            )
            for is_directed in (False, True):
                names = layer.filter(good & (has_none != is_directed)).unique().to_pylist()
                self.directions.update((name, is_directed) for name in names)

        def events() -> Iterator[Converted]:
            for own, source, target in pairs.of(good):
                names = layer.take(own)
                ids = self._prefixed(source, 0, names), self._prefixed(target, 1, names)
                table = {"source": ids[0], "target": ids[1], "layer": names}
                table |= {"time": time[own], "weight": np.abs(weight[own]), "count": count[own]}
                yield Converted(
                    pa.table(table), rows.lines[own], None if ends is None else ends[own]
                )

        sheet = self.sheet
        bad = (
            BadRow(sheet.label, sheet.row_noun, int(rows.lines[row]), problem, rows.cells(row))
            for row, problem in sorted(problems.by_row.items())
        )
        return events(), bad, len(problems.by_row)

    def _prefixed(self, ids: pa.Array, end: int, layers: pa.Array) -> pa.Array:
        usual = self.prefixes.get(None, ["", ""])
        for layer in layers.unique().to_pylist() if self.prefixes else ():
            if prefix := self.prefixes.get(layer, usual)[end]:
                lacks_it = pc.and_not(pc.equal(layers, layer), pc.starts_with(ids, prefix))
                ids = pc.if_else(lacks_it, pc.binary_join_element_wise(prefix, ids, ""), ids)
        return ids

    def _layers(self, cells: dict[str, pa.Array], weight: Floats, problems: Problems) -> pa.Array:
        options = self.options
        if options.layers_by_sign and "weight" in cells:
            problems.note(weight == 0, cells["weight"], "the rating {} has no sign")
            names = pa.array(options.layers_by_sign).take((weight < 0).astype(np.int8))
        elif "layer" in cells and not options.layer:
            names = cells["layer"]
            problems.check_lengths("layer", names)
            problems.check_characters("layer", names)
            names = unescape_formulas(names) if self._is_export else names
        else:
            return pa.repeat(self._layer(options.layer or DEFAULT_LAYER), len(weight))
        return mapped(names, self._layer)

    def _layer(self, name: str) -> str:
        return layer_name(self._layer_names.get(layer_name(name), name))

    def _time(self, rows: Rows, problems: Problems) -> Ints:
        if self._times is None:
            return np.zeros(len(rows), dtype=np.int64)
        cells = self.time_cells(rows)
        times = self._times.read(cells)
        problem = (
            f"cannot read the time {{}} (expected {self._times.describe()}; see --time-format)"
        )
        problems.note(times == UNREADABLE, cells, problem)
        return times

    def _ends(self, cells: pa.Array, starts: Ints, problems: Problems) -> Ints:
        assert self._times
        ends = self._times.read(pc.replace_substring(cells, OPEN_END, ""))
        ends[as_flags(pc.match_substring_regex(cells, _NO_END))] = ONGOING
        problems.note(ends == UNREADABLE, cells, "cannot read the end {}")
        problems.note(ends < starts, cells, "the end {} is before the start")
        return np.maximum(ends - as_flags(pc.ends_with(cells, OPEN_END)), starts)

    def _count(self, cells: dict[str, pa.Array], rows: int, problems: Problems) -> Ints:
        if "count" not in cells:
            return np.ones(rows, dtype=np.int64)
        count = self._numbers["count"].floats(cells["count"])
        is_whole = (count >= 1) & (count == np.rint(count))
        problems.note(~is_whole, cells["count"], "the count {} is not a whole number above 0")
        most = _MAX_EXPORTED_COUNT if self.sheet.has_export_columns else MAX_COUNT
        problems.note(count > most, cells["count"], f"the count {{}} is over {most:,}")
        return np.where(is_whole & (count <= most), count, 1).astype(np.int64)

    def _weight(self, cells: dict[str, pa.Array], count: Ints, problems: Problems) -> Floats:
        if "weight" not in cells:
            return count.astype(np.float64)
        text = cells["weight"]
        weight = self._numbers["weight"].floats(text)
        problems.note(np.isnan(weight), text, "the weight {} is not a number")
        size = np.abs(weight)
        extreme = (size > MAX_WEIGHT) | ((size < MIN_WEIGHT) & (size > 0))
        if self.sheet.has_export_columns:
            extreme = size > _MAX_EXPORTED_WEIGHT * count
        problems.note(extreme, text, f"the weight {{}} is outside {MIN_WEIGHT:g} to {MAX_WEIGHT:g}")
        if not self.options.layers_by_sign:
            advice = "--loader signed makes a layer of each sign; --where leaves rows out"
            problems.note(weight < 0, text, f"the weight {{}} is negative ({advice})")
        return weight
