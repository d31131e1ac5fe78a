"""Times and lengths of time, as a person says them."""

from dataclasses import dataclass
from datetime import datetime, time

from smlp_graph.explain.words import counted
from smlp_graph.graph.timeline import DAY, SECOND, Timeline, Width

_UNITS = {"week": 7 * DAY, "day": DAY, "hour": 3_600 * SECOND, "minute": 60 * SECOND}


@dataclass(frozen=True)
class Dates:
    """
    >>> dates = Dates(Timeline(0, Width(DAY)))
    >>> dates.span(DAY, 2 * DAY), dates.span(DAY, DAY + DAY // 4)
    ('2 Jan 1970', '2 Jan 1970, 00:00 to 06:00 UTC')
    >>> dates.moment(DAY), dates.moment(DAY + DAY // 4)
    ('2 Jan 1970', '2 Jan 1970, 06:00')
    >>> dates.periods(30), dates.periods(14, Width(DAY // 4))
    ('30 days', '14 periods of 6 hours')
    >>> steps = Dates(Timeline(0, Width(SECOND), "steps"))
    >>> steps.span(3 * SECOND, 4 * SECOND), steps.span(3 * SECOND, 13 * SECOND // 2)
    ('step 3', 'steps 3 to 6.5')
    """

    timeline: Timeline

    @property
    def exist(self) -> bool:
        return self.timeline.clock != "none"

    @property
    def grain(self) -> int:
        """`when` says the same of every instant from one multiple of this to the next."""
        if self.timeline.clock == "steps":
            return SECOND
        # Every zone's midnight falls on a quarter of an hour.
        return _UNITS["minute"] * (15 if self.timeline.width.about >= DAY else 1)

    def when(self, instant: int, now: int) -> str:
        """Such as "on Sun 27 Dec". It has the hour where snapshots are short, and another year."""
        return "".join(self.when_in_parts(instant, now))

    def when_in_parts(self, instant: int, now: int) -> tuple[str, str]:
        """The day or the step, and the hour if `when` has one."""
        if self.timeline.clock == "steps":
            return f"at step {self.timeline.show(instant)}", ""
        local = self.timeline.local(instant)
        year = f" {local.year}" * (local.year != self.timeline.local(now - 1).year)
        hour = f" at {local:%H:%M}" * (self.timeline.width.about < DAY)
        return f"on {local:%a} {local.day} {local:%b}{year}", hour

    @property
    def same_day(self) -> str:
        return "at the same step" if self.timeline.clock == "steps" else "on the same day"

    def preposition(self, width: Width | None = None) -> str:
        """Fit to go before `periods`."""
        return "on" if self.length(width) == "day" else "in"

    def moment(self, instant: int) -> str:
        if self.timeline.clock == "steps":
            return f"step {self.timeline.show(instant)}"
        local = self.timeline.local(instant)
        is_whole_day = local.time() == time() and self.timeline.width.about >= DAY
        return _day(local) if is_whole_day else f"{_day(local)}, {_hour(local)}"

    def span(self, start: int, stop: int) -> str:
        """Whole days and steps are named up to the last that is included."""
        timeline = self.timeline
        if timeline.clock == "steps":
            is_whole = start % SECOND == stop % SECOND == 0
            first, last = timeline.show(start), timeline.show(stop - SECOND * is_whole)
            return f"step {first}" if first == last else f"steps {first} to {last}"
        begin, end = timeline.local(start), timeline.local(stop)
        if begin.time() == end.time() == time():
            first, last = _day(begin), _day(timeline.local(stop - 1))
            return first if first == last else f"{first} to {last}"
        other_day = "" if begin.date() == end.date() else f"{_day(end)}, "
        return f"{_day(begin)}, {_hour(begin)} to {other_day}{_hour(end)} {timeline.zone or 'UTC'}"

    def length(self, width: Width | None = None) -> str:
        """Fit to follow "each" or "the next": "day", or "6 hours"."""
        number, unit = self._measured(width)
        return unit if number == 1 else counted(number, unit)

    def periods(self, count: int, width: Width | None = None) -> str:
        number, unit = self._measured(width)
        if number == 1:
            return counted(count, unit)
        return f"{counted(count, 'period')} of {counted(number, unit)}"

    def _measured(self, width: Width | None) -> tuple[int, str]:
        width = width or self.timeline.width
        if width.months:
            return (width.months, "month") if width.months % 12 else (width.months // 12, "year")
        if self.timeline.clock == "steps":
            return width.microseconds // SECOND, "step"
        for unit, size in _UNITS.items():
            if width.microseconds % size == 0:
                return width.microseconds // size, unit
        return width.microseconds // SECOND, "second"


def _day(moment: datetime) -> str:
    return f"{moment.day} {moment:%b %Y}"


def _hour(moment: datetime) -> str:
    return f"{moment:%H:%M:%S}".removesuffix(":00")
