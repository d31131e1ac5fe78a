"""Reads written dates and times of day.

A value is cut into its date, clock and zone for a whole column at once. Few dates and zones are
distinct, so only those are parsed one by one.
"""

import re
from collections.abc import Callable, Iterable
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from smlp_graph.compute.arrays import Flags, Ints
from smlp_graph.errors import InputError
from smlp_graph.files.sheet import as_flags
from smlp_graph.graph.timeline import DAY, SECOND

ORDERS = ("dmy", "mdy", "ymd")
#: Stands for a time that could not be read. It is also NumPy's NaT.
UNREADABLE = np.iinfo(np.int64).min

_PARTS = (
    r"(?i)^(?P<date>.+?)(?:(?:T|[\s,:_]+(?:at\s+)?)(?P<hour>\d{1,2})[:.h](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d{1,2}(?::?\d\d)?|UT|[A-Z]{3,4})?(?P<year>\s\d{4})?)?$"
)
#: Digits alone, from the year to the day, the hour, the minute, the second or the millisecond.
COMPACT_DATE = (
    r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
    r"(([01]\d|2[0-3])([0-5]\d([0-5]\d(\d{3})?)?)?)?(\.0)?$"
)
# Steps that bring such a time to the usual form.
_FROM_COMPACT = (
    (r"^(\d{8,14})\.0$", r"\1"),
    (r"^(\d{14})(\d{3})$", r"\1.\2"),
    (r"^(\d{8})[T _-]?(\d\d)(\d\d)(\d\d)", r"\1T\2:\3:\4"),
    (r"^(\d{8})[T _-]?(\d\d)(\d\d)($|[Z +-])", r"\1T\2:\3\4"),
    (r"^(\d{8})[T _-]?(\d\d)$", r"\1T\2:00"),
)
# Mail, JavaScript, Go and Neo4j name the zone once more after its offset.
_AFTER_OFFSET = (
    r"(:\d\d(?:[.,]\d+)?\s*(?:Z|(?:UTC|GMT)?[+-]\d\d:?\d\d))"
    r"\s*(?:\(.*\)|\[.*\]|[A-Z]{3,5}|[+-]\d+)$"
)
_NAMED_ZONE = r"^(?P<rest>.*\d)\s*[\[ ](?P<zone>[A-Za-z]+/[\w/+-]+|UTC)\]?$"
_THREE_NUMBERS = re.compile(r"(\d{1,4})\s?([-/.年])\s?(\d{1,2})\s?[-/.月]\s?(\d{1,4})[.日]?")
# Only abbreviations that mean one thing the world over; CST and IST do not.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONE_HOURS |= {"edt": -4, "est": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "ut": 0}


def read_dates(cells: pa.Array, order: str | None) -> tuple[Ints, Flags]:
    """Microseconds since 1970, and which of them are local because they name no zone."""
    for zone in ("UTC", None):
        try:
            pc.cast(cells[:1], pa.timestamp("us", zone))
            times = pc.cast(cells, pa.timestamp("us", zone)).cast(pa.int64())
        except pa.ArrowInvalid:
            continue
        return np.array(times.fill_null(UNREADABLE)), np.full(len(cells), zone is None)

    parts = _parts(cells)

    def number(name: str) -> Ints:
        return np.array(pc.cast(pc.utf8_lpad(parts[name], 1, "0"), pa.int64()))

    days = _each_distinct(parts["date"], lambda text: _days(text, order))
    offset = _each_distinct(parts["zone"], _offset_seconds)
    hour, minute, second = number("hour"), number("minute"), number("second")
    half = pc.utf8_lower(parts["half"])
    has_half = as_flags(pc.not_equal(half, ""))
    valid = (days != UNREADABLE) & (offset != UNREADABLE) & (minute < 60) & (second <= 60)
    valid &= np.where(has_half, hour <= 12, (hour < 24) | ((hour == 24) & (minute + second == 0)))
    hour = np.where(has_half, hour % 12 + 12 * as_flags(pc.equal(half, "p")), hour)
    fraction = pc.utf8_slice_codeunits(pc.utf8_rpad(parts["fraction"], 6, "0"), 0, 6)
    seconds = hour * 3600 + minute * 60 + second - offset
    times = days * DAY + seconds * SECOND + np.array(pc.cast(fraction, pa.int64()))
    times, is_local = np.where(valid, times, UNREADABLE), as_flags(pc.equal(parts["zone"], ""))
    for name in filter(None, pc.unique(parts["place"]).to_pylist()):
        there = as_flags(pc.equal(parts["place"], name)) & is_local
        times[there], is_local[there] = _in_zone(times[there], name), False
    return times, is_local


def from_parts(parts: list[str]) -> str:
    """One time, from a year, a month and a day or from a date, and then from a clock's parts.

    >>> from_parts(["2024", "3", "9.0", "7"]), from_parts(["24", "Mar"])
    ('2024-03-09 07:00', '01 Mar 2024')
    """
    first, *rest = (re.sub(r"\.0$|[T ]00:00:00(\.0+)?$", "", part) for part in parts)
    if not all(rest):
        return " ".join(parts)
    rest = [part.zfill(2) for part in rest]
    if re.fullmatch(r"\d\d|\d{4}", first, re.ASCII):
        year = datetime.strptime(first, "%y").year if len(first) == 2 else first
        month, day, *rest = rest if len(rest) > 1 else [*rest, "01"]
        first = f"{year}-{month}-{day}" if month.isdigit() else f"{day} {month} {year}"
    clock = ":".join(rest) + ":00" * (len(rest) == 1 and ":" not in rest[0])
    return f"{first} {clock}".strip()


def needs_order(cells: pa.Array) -> bool:
    """Whether any date is like 03/04/2024, which does not say where its month is."""
    if pc.all(pc.match_substring_regex(cells, r'^"?\d{4}')).as_py():
        return False
    return any(_orders_that_fit(text) is not None for text in _distinct_dates(cells))


def find_order(columns: Iterable[pa.Array]) -> str:
    """The one order of day, month and year that fits, read from as many dates as it takes."""
    dates: dict[str, set[str]] = {}
    best = list(ORDERS)
    for cells in columns:
        dates |= {t: fit for t in _distinct_dates(cells) if (fit := _orders_that_fit(t))}
        fits = {order: sum(order in fit for fit in dates.values()) for order in ORDERS}
        best = [order for order in ORDERS if fits[order] == max(fits.values())]
        if len(best) == 1:
            return best[0]
    for text in dates:
        if len({_days(text, order) for order in best}) > 1:
            raise InputError(
                f"Dates such as {text!r} can be read in more than one order, and none in the data "
                f"settles it. Give {' or '.join(f'--time-format {order}' for order in best)}."
            )
    return best[0]


def _parts(cells: pa.Array) -> dict[str, pa.Array]:
    if pc.any(pc.match_substring_regex(cells, r"^\d{8}")).as_py():
        for pattern, written in _FROM_COMPACT:
            cells = pc.replace_substring_regex(cells, pattern, written)
    cells = pc.replace_substring_regex(cells, "[\u00a0\u202f]", " ")
    place = pa.repeat("", len(cells))
    if pc.any(pc.match_substring_regex(cells, r'^"|[)\]]$|\d [A-Za-z]+/|\d{4} \S{3,5}$')).as_py():
        cells = pc.replace_substring_regex(pc.utf8_trim(cells, '"'), _AFTER_OFFSET, r"\1")
        cells = pc.replace_substring_regex(cells, r"(:\d\d) \(([A-Z]{2,4})\)$", r"\1 \2")
        # Postgres can put the zone after the year.
        cells = pc.replace_substring_regex(cells, r"(:[\d.]+)( \d{4})( \S{3,5})$", r"\1\3\2")
        rest, place = pc.extract_regex(cells, _NAMED_ZONE).flatten()
        cells, place = pc.coalesce(rest, cells), place.fill_null("")
    found = pc.extract_regex(cells, _PARTS)
    parts = {
        f.name: part.fill_null("") for f, part in zip(found.type, found.flatten(), strict=True)
    }
    dates = pc.binary_join_element_wise(parts["date"], parts["year"], "")
    return parts | {"date": dates, "place": place}


def _in_zone(local: Ints, name: str) -> Ints:
    """A time that occurs twice is the first, and one that never does is unreadable."""
    try:
        moments = pd.DatetimeIndex(local.astype("datetime64[us]"))
        first = np.ones(len(local), dtype=bool)
        return np.asarray(moments.tz_localize(ZoneInfo(name), first, nonexistent="NaT").asi8)
    except (LookupError, ValueError, OSError, OverflowError):
        return np.full(len(local), UNREADABLE)


def _distinct_dates(cells: pa.Array) -> list[str]:
    return list(pc.unique(_parts(cells)["date"]).to_pylist())


def _each_distinct(cells: pa.Array, read: Callable[[str], int]) -> Ints:
    encoded = cells.dictionary_encode()
    values = np.array([read(text) for text in encoded.dictionary.to_pylist()], dtype=np.int64)
    return values[encoded.indices.to_numpy()]


def _orders_that_fit(text: str) -> set[str] | None:
    match = _THREE_NUMBERS.fullmatch(text)
    if not match or len(match[1]) > 2:
        return None
    fit = {order for order in ORDERS if _days(text, order) != UNREADABLE}
    # Those who write 03.04.2024 put the day first.
    return {"dmy"} if match[2] == "." and "dmy" in fit else fit


def _days(text: str, order: str | None) -> int:
    try:
        return (_date(text, order) - date(1970, 1, 1)).days
    except (ValueError, ArithmeticError):
        return int(UNREADABLE)


def _date(text: str, order: str | None) -> date:
    if match := _THREE_NUMBERS.fullmatch(text):
        order = "ymd" if len(match[1]) > 2 else order
        part = dict(zip(order or "", match.group(1, 3, 4), strict=True))
        if len(part["y"]) not in (2, 4):
            raise ValueError(text)
        year = datetime.strptime(part["y"], "%Y" if len(part["y"]) == 4 else "%y").year
        return date(year, int(part["m"]), int(part["d"]))
    if re.fullmatch(r"\d{4}-\d\d", text):
        return date.fromisoformat(text + "-01")
    if re.fullmatch(r"\d{8}|\d{4}-W\d\d(-\d)?", text):
        return date.fromisoformat(text)
    if len(text) > 60 or not re.search("[A-Za-z]{3}", text):
        raise ValueError(text)
    # dateutil fills what is missing from a default; two defaults show whether it had to.
    readings = {
        parser.parse(
            text, default=default, ignoretz=True, dayfirst=order != "ymd", yearfirst=order == "ymd"
        )
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
    }
    moment, *others = readings
    if others or moment.hour or moment.minute:
        raise ValueError(text)
    return moment.date()


def _offset_seconds(zone: str) -> int:
    if match := re.search(r"([+-])", zone):
        digits = re.sub(r"\D", "", zone)
        hours, minutes = (int(digits), 0) if len(digits) <= 2 else divmod(int(digits), 100)
        seconds = (hours * 3600 + minutes * 60) * (-1 if match[1] == "-" else 1)
        return seconds if hours < 24 and minutes < 60 else int(UNREADABLE)
    hours_ahead = _ZONE_HOURS.get(zone.lower() or "z")
    return int(UNREADABLE) if hours_ahead is None else hours_ahead * 3600
