"""Decides how a column tells the time, and reads it."""

from collections.abc import Callable
from datetime import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smlp_graph.compute.arrays import Flags, Ints
from smlp_graph.errors import InputError, unknown_name
from smlp_graph.feedback import log
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.sheet import as_flags
from smlp_graph.files.values.dates import (
    COMPACT_DATE,
    ORDERS,
    UNREADABLE,
    find_order,
    needs_order,
    read_dates,
)
from smlp_graph.files.values.numbers import NumberReader
from smlp_graph.graph.timeline import (
    DAY,
    EARLIEST,
    LATEST,
    Clock,
    Timeline,
    from_datetime,
    to_datetime,
)

# Nanoseconds for each unit.
_UNITS = {"seconds": 10**9, "milliseconds": 10**6, "microseconds": 10**3, "nanoseconds": 1}
NANOSECONDS_IN = _UNITS | {"steps": 10**9}
_COUNTED = NANOSECONDS_IN | {"excel": DAY * 1000, "days": DAY * 1000}
TIME_FORMATS = (*_UNITS, "steps", "excel", "iso", *ORDERS)

_SMALLEST_UNIX_TIME = 1e8
_EXCEL_DAY_ZERO = from_datetime(datetime(1899, 12, 30))
_EXCEL_RECENT_DAYS = (32_000, 55_000)
_DAY, _MONTH, _YEAR = r"(0[1-9]|[12]\d|3[01])", "(0[1-9]|1[0-2])", r"(19|20)\d\d"
# Dates in digits alone that could be step numbers too.
_DOUBTFUL_DATES = {
    "%Y%m": _YEAR + _MONTH,
    "%y%m%d": rf"\d\d{_MONTH}{_DAY}",
    "%d%m%Y": _DAY + _MONTH + _YEAR,
    "%m%d%Y": _MONTH + _DAY + _YEAR,
}
_FEWEST_TO_DOUBT = 3


class TimeReader:
    """Reads one file's times. `date_order` scans the whole load, so it is called only at need."""

    def __init__(
        self,
        sample: pa.Array,
        options: ReadOptions,
        label: str,
        date_order: Callable[[], str],
        stored: Clock | None = None,
    ) -> None:
        self._numbers, self._label, self._date_order = (
            NumberReader(options, label),
            label,
            date_order,
        )
        self._zone = zone_named(options.timezone)
        self._day_zero = parse_time(options.day_zero, "day_zero") if options.day_zero else None
        given = options.time_format
        if given and "%" not in given and (given := given.lower()) not in TIME_FORMATS:
            raise InputError(
                f"{unknown_name('--time-format', given, TIME_FORMATS)} Or give a % pattern."
            )
        self.format = given or ("days" if options.day_zero else self._recognise(sample, stored))

    @property
    def clock(self) -> Clock:
        return "steps" if self.format == "steps" else "utc"

    def describe(self) -> str:
        if self.format in _UNITS:
            return f"Unix {self.format}"
        if self.format in ("steps", "days"):
            return f"{self.format[:-1]} numbers"
        kind = {"iso": "dates", "excel": "spreadsheet days"}.get(
            self.format, f"dates as {self.format}"
        )
        return f"{kind}, in {self._zone or 'UTC'} where they name no zone"

    def read(self, cells: pa.Array) -> Ints:
        """Microseconds since 1970, UTC, or UNREADABLE."""
        if self.format in _COUNTED:
            times, is_local = self._count(cells), np.full(len(cells), self.format == "excel")
        elif "%" in self.format:
            times, is_local = self._by_pattern(cells)
        else:
            if self.format == "iso" and needs_order(cells):
                self.format = self._date_order()
            times, is_local = read_dates(cells, self.format if self.format in ORDERS else None)
        times[(times < EARLIEST) | (times > LATEST)] = UNREADABLE
        if self._zone:
            times[is_local] = self._to_utc(times[is_local], self._zone)
        return times

    def _recognise(self, sample: pa.Array, stored: Clock | None) -> str:
        """`stored` is the clock of the network that the times are for."""
        sample = sample.filter(pc.not_equal(sample, ""))
        values = self._numbers.floats(sample)
        values = values[np.isfinite(values)]
        if 2 * len(values) <= len(sample):
            return "iso"
        if as_flags(pc.match_substring_regex(sample, COMPACT_DATE)).sum() > 0.9 * len(values):
            return "iso"
        typical = np.quantile(np.abs(values), 0.5, method="higher")
        if stored == "steps" and typical < _SMALLEST_UNIX_TIME:
            return "steps"
        if _EXCEL_RECENT_DAYS[0] < values.min() and values.max() < _EXCEL_RECENT_DAYS[1]:
            raise InputError(
                f"In {self._label}, a time such as {sample[0].as_py()!r} could be a spreadsheet's "
                "date or a step number. Give --time-format excel or --time-format steps."
            )
        if 1e5 <= typical < _SMALLEST_UNIX_TIME and len(np.unique(values)) >= _FEWEST_TO_DOUBT:
            self._refuse_doubtful_dates(sample.unique())
        return unit_by_size(float(typical))

    def _refuse_doubtful_dates(self, distinct: pa.Array) -> None:
        flags = [
            f"--time-format {pattern}"
            for pattern, form in _DOUBTFUL_DATES.items()
            if pc.all(pc.match_substring_regex(_padded(distinct, pattern), f"^{form}$")).as_py()
        ]
        if flags:
            raise InputError(
                f"In {self._label}, a time such as {distinct[0].as_py()!r} could be a date or a "
                f"step number. Give {' or '.join(flags)} or --time-format steps."
            )

    def _count(self, cells: pa.Array) -> Ints:
        plain, nanoseconds = self._numbers.plain(cells), _COUNTED[self.format]
        values = np.array(pc.cast(plain, pa.float64()).fill_null(np.inf)) * (nanoseconds / 1000)
        valid = np.abs(values) < LATEST
        # A spreadsheet's day number is only good to a millisecond.
        values = np.round(np.where(valid, values, 0), -3 if self.format == "excel" else 0)
        times = values.astype(np.int64)
        if self.format == "nanoseconds":
            # A float would round these, perhaps across the edge of a snapshot.
            whole = as_flags(pc.match_substring_regex(plain, r"^\d{4,19}$"))
            times[whole] = pc.cast(pc.utf8_slice_codeunits(plain.filter(whole), 0, -3), pa.int64())
        zero = {"excel": _EXCEL_DAY_ZERO, "days": self._day_zero}.get(self.format) or 0
        return np.where(valid, times + zero, UNREADABLE)

    def _by_pattern(self, cells: pa.Array) -> tuple[Ints, Flags]:
        try:
            moments = pd.to_datetime(
                _padded(cells, self.format).to_pandas(),
                format=self.format,
                errors="coerce",
                utc=True,
            )
        except ValueError as error:
            raise InputError(f"Cannot use --time-format {self.format!r}: {error}") from error
        times = np.array(pd.DatetimeIndex(moments).as_unit("us").asi8)
        return times, np.full(len(cells), "%z" not in self.format.lower())

    def _to_utc(self, local: Ints, zone: ZoneInfo) -> Ints:
        moments = pd.DatetimeIndex(local.astype("datetime64[us]"))
        earlier, later = (
            moments.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="NaT").asi8
            for summer in (True, False)
        )
        if twice := int((earlier != later).sum()):
            log.warning(
                "In %s, %d times fall in the hour that %s repeats when clocks go back. "
                "They are read as its first pass.",
                *(self._label, twice, zone),
            )
        times = np.array(earlier)
        # A date stands for the day's first instant, even where clocks skip its midnight.
        is_skipped = (times == UNREADABLE) & (local != UNREADABLE) & (local % DAY == 0)
        for midnight in np.unique(local[is_skipped]):
            times[local == midnight] = from_datetime(to_datetime(midnight).replace(tzinfo=zone))
        return times


def _padded(cells: pa.Array, pattern: str) -> pa.Array:
    """A date that was kept as a number has lost its leading zero."""
    is_compact = pattern in ("%d%m%Y", "%m%d%Y")
    return pc.replace_substring_regex(cells, r"^(\d{7})$", r"0\1") if is_compact else cells


def unit_by_size(time: float) -> str:
    """Unix time in the unit that puts it between 1973 and 5138, or else a step number."""
    if time < _SMALLEST_UNIX_TIME:
        return "steps"
    return list(_UNITS)[min(int(np.log10(time / _SMALLEST_UNIX_TIME) // 3), 3)]


def parse_time(value: object, flag: str, clock: Clock = "utc", timezone: str | None = None) -> int:
    """One time, given as an argument."""
    if isinstance(value, datetime) and value.tzinfo:
        return from_datetime(value)
    cells = pa.array([str(value).strip()])
    options = ReadOptions(timezone=timezone, time_format="steps" if clock == "steps" else None)
    try:
        reader = TimeReader(cells, options, flag, lambda: find_order([cells]))
        time = int(reader.read(cells)[0])
    except InputError:
        time = int(UNREADABLE)
    if time == UNREADABLE or reader.clock != ("steps" if clock == "steps" else "utc"):
        example = "a step number" if clock == "steps" else "a time such as 2024-01-31T05:00:00Z"
        raise InputError(f"Cannot read {flag} {str(value)!r}. Give {example}.")
    return time


def time_on(timeline: Timeline, value: object, flag: str) -> int:
    """One that names no zone is in the network's own."""
    return parse_time(value, flag, timeline.clock, timeline.zone)


def zone_named(name: str | None) -> ZoneInfo | None:
    if name is None or name.upper() in ("UTC", "Z"):
        return None
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise unknown_name("--timezone", name, available_timezones()) from None
