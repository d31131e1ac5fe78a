"""How time is cut into snapshots. Times are whole microseconds since 1970, UTC.

A step number is kept as that many seconds, and a network without times has every event at 0.
"""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from dateutil.relativedelta import relativedelta
from numpy.typing import NDArray

from smlp_graph.errors import InputError

Clock = Literal["utc", "steps", "none"]

SECOND = 1_000_000
DAY = 86_400 * SECOND
MAX_SNAPSHOTS = 10_000
MAX_WIDTH = 1_000 * 366 * DAY
#: The times that an event may have: from the year 2 to 8000.
EARLIEST, LATEST = -718_797 * DAY, 2_202_412 * DAY

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIXED_UNITS = {"d": DAY, "h": 3_600 * SECOND, "min": 60 * SECOND, "s": SECOND}
_UNIT_SPELLINGS = {
    "s": ("s", "sec", "secs", "second", "seconds", "step", "steps"),
    "min": ("m", "min", "mins", "minute", "minutes"),
    "h": ("h", "hr", "hour", "hours"),
    "d": ("d", "day", "days"),
    "w": ("w", "week", "weeks"),
    "mo": ("mo", "month", "months"),
    "y": ("y", "year", "years"),
}
# A shorter snapshot could fall wholly within the time that clocks skip.
_SHORTEST_BY_THE_CLOCK = 3 * _FIXED_UNITS["h"]


def to_datetime(time: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(time))


def from_datetime(moment: datetime) -> int:
    """Microseconds since 1970. A moment without a zone is UTC."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return (moment - _EPOCH) // timedelta(microseconds=1)


@dataclass(frozen=True)
class Width:
    """The length of a snapshot: a fixed duration, or a number of calendar months."""

    microseconds: int = 0
    months: int = 0

    @classmethod
    def parse(cls, text: str, clock: Clock = "utc", flag: str = "--snapshot") -> "Width":
        """Read a width such as `30min`, `1d` or `1mo`. A bare number counts steps.

        >>> str(Width.parse("2 weeks"))
        '14d'
        """
        match = re.fullmatch(r"(\d{1,100})?\s*([A-Za-z]*)", text.strip())
        # A capital M is a month to some tools and a minute to others.
        if match and match[0] and match[2] != "M":
            number = int(match[1] or 1)
            spelling = match[2].lower() or ("step" if clock == "steps" else "")
            for unit, spellings in _UNIT_SPELLINGS.items():
                if spelling in spellings and number > 0:
                    width = cls._of(number, unit)
                    if width.about > MAX_WIDTH:
                        raise InputError(
                            f"{flag} {text.strip()} is too long: the limit is 1,000 years."
                        )
                    return width
        raise InputError(
            f"Cannot read the {'snapshot width' if flag == '--snapshot' else 'span'} {text!r}. "
            f"Give {flag} a whole number and a unit, "
            "such as 30min, 6h, 1d, 1w, 1mo or 1y."
        )

    @classmethod
    def _of(cls, number: int, unit: str) -> "Width":
        if unit in ("mo", "y"):
            return cls(months=number * (12 if unit == "y" else 1))
        return cls(number * (7 * DAY if unit == "w" else _FIXED_UNITS[unit]))

    @property
    def about(self) -> int:
        """The length in microseconds, taking a month at its mean length."""
        return self.microseconds or self.months * 2_629_746 * SECOND

    @property
    def delta(self) -> relativedelta:
        return relativedelta(months=self.months, microseconds=self.microseconds)

    def __mul__(self, count: int) -> "Width":
        return Width(count * self.microseconds, count * self.months)

    def __str__(self) -> str:
        if self.months:
            return f"{self.months}mo"
        unit = next(u for u, length in _FIXED_UNITS.items() if self.microseconds % length == 0)
        return f"{self.microseconds // _FIXED_UNITS[unit]}{unit}"


@dataclass(frozen=True)
class Timeline:
    """Snapshot i is the half-open interval from `start(i)` to `start(i + 1)`."""

    origin: int
    width: Width
    clock: Clock = "utc"
    #: Whose days, weeks and months these are. None for UTC.
    zone: str | None = None

    @classmethod
    def starting_near(
        cls, first_time: int, width: Width, clock: Clock = "utc", zone: str | None = None
    ) -> "Timeline":
        """The timeline whose origin is the first time, floored to the width or to a day.

        Calendar months start on the first of the month, and whole years in January.
        """
        if zone:
            wall = cls(0, width, clock, zone).local(first_time).replace(tzinfo=None)
            floored = to_datetime(cls.starting_near(from_datetime(wall), width).origin)
            return cls(0, width, clock, zone).with_boundary_at(floored)
        if width.months:
            moment = to_datetime(first_time)
            month = 1 if width.months % 12 == 0 else moment.month
            return cls(from_datetime(datetime(moment.year, month, 1)), width, clock)
        grain = SECOND if clock == "steps" else min(width.microseconds, DAY)
        return cls(first_time - first_time % grain, width, clock)

    @classmethod
    def untimed(cls) -> "Timeline":
        return cls(0, Width(DAY), "none")

    def with_boundary_at(self, wall: datetime) -> "Timeline":
        """With the origin at that reading of the local clock.

        Every boundary takes its time of day from the origin. So if clocks skip that reading, the
        origin is the next boundary, and the snapshot before it has the index -1.
        """
        wall = wall.replace(tzinfo=ZoneInfo(self.zone) if self.zone else UTC)
        # Datetimes of one zone are compared by their readings.
        while self._is_uneven(self.width) and self.local(from_datetime(wall)) != wall:
            wall += self.width.delta
        return replace(self, origin=from_datetime(wall))

    def starting_with(self, index: int) -> "Timeline":
        """The same boundaries, counted from another snapshot."""
        if index and self._is_uneven(self.width):
            return self.with_boundary_at(self._wall(index))
        return replace(self, origin=self.start(index))

    def start(self, index: int) -> int:
        if not (index and self._is_uneven(self.width)):
            return self.origin + int(index) * self.width.microseconds
        return from_datetime(self._wall(index))

    def starts(self, indexes: NDArray[np.int64]) -> NDArray[np.int64]:
        """`start` for many snapshots at once."""
        distinct, places = np.unique(indexes, return_inverse=True)
        return np.array([self.start(index) for index in distinct.tolist()], dtype=np.int64)[places]

    def is_boundary(self, time: int) -> bool:
        """Whether a snapshot starts at that instant."""
        return self.start(self.index(time)) == time

    def after(self, time: int, width: Width) -> int:
        """One width later, by the local calendar and clock."""
        if not self._is_uneven(width):
            return time + width.microseconds
        is_by_clock = self.zone and self._is_uneven(self.width) and self.is_boundary(time)
        wall = self._wall(self.index(time)) if is_by_clock else self.local(time)
        return from_datetime(wall + width.delta)

    def local(self, time: int) -> datetime:
        return to_datetime(time).astimezone(ZoneInfo(self.zone) if self.zone else UTC)

    def index(self, time: int) -> int:
        """The snapshot that holds `time`; negative before the origin."""
        guess = (int(time) - self.origin) // self.width.about
        while self.start(guess) > time:
            guess -= 1
        while self._is_uneven(self.width) and self.start(guess + 1) <= time:
            guess += 1
        return guess

    def indexes(self, times: NDArray[np.int64]) -> NDArray[np.int64]:
        """`index` for many times at once."""
        if not self._is_uneven(self.width) or not len(times):
            return (times - self.origin) // self.width.about
        first, last = self.index(times.min()), self.index(times.max())
        starts = [self.start(index) for index in range(first, last + 1)]
        return np.searchsorted(starts, times, side="right") + first - 1

    def span(self, first_time: int, last_time: int) -> range:
        """The snapshots from the origin (or an earlier first event) to the last event."""
        span = range(min(0, self.index(first_time)), self.index(last_time) + 1)
        if len(span) > MAX_SNAPSHOTS:
            raise InputError(
                f"From {self.show(min(first_time, self.origin))} to {self.show(last_time)} there "
                f"are {len(span):,} snapshots of {self.show_width()}; the limit is "
                f"{MAX_SNAPSHOTS:,}. Correct any stray time, or give a wider --snapshot."
            )
        return span

    def show(self, time: int) -> str:
        """A time as users write it: a step number, or ISO 8601."""
        if self.clock == "steps":
            return f"{time / SECOND:.6f}".rstrip("0").rstrip(".")
        return self.local(time).isoformat().replace("+00:00", "Z")

    def show_width(self, width: Width | None = None) -> str:
        """The snapshots' width, or another, in a form that `Width.parse` reads back."""
        width = width or self.width
        if self.clock == "steps" and not width.months:
            steps = width.microseconds // SECOND
            return f"{steps} step" if steps == 1 else f"{steps} steps"
        return str(width)

    def width_of(self, horizon: str | None) -> Width:
        """A forecast's horizon. None stands for one snapshot."""
        return self.width if horizon is None else Width.parse(horizon, self.clock, "--horizon")

    def snapshots_in(self, horizon: str | None) -> float:
        return 1 if horizon is None else self.width_of(horizon).about / self.width.about

    def _wall(self, index: int) -> datetime:
        """What local clocks should read at a snapshot's start. They may skip it."""
        return self.local(self.origin) + (self.width * int(index)).delta

    def _is_uneven(self, width: Width) -> bool:
        return bool(width.months or (self.zone and width.microseconds >= _SHORTEST_BY_THE_CLOCK))
