"""Chooses the timeline of a load, and guards it against stray times."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from smlp_graph.compute.arrays import Ints
from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.values.times import parse_time, zone_named
from smlp_graph.graph.timeline import (
    DAY,
    SECOND,
    Clock,
    Timeline,
    Width,
    from_datetime,
    to_datetime,
)

_SAMPLED_PER_CHUNK = 2_000
# The longest span, in days, for which each width is the default.
_DEFAULT_WIDTHS = (
    (0.02, "1min"),
    (0.2, "10min"),
    (0.5, "1h"),
    (400, "1d"),
    (1_100, "1w"),
    (15_000, "1mo"),
)
_MOST_DEFAULT_STEP_SNAPSHOTS = 1_000
_SUSPICIOUS_GAP = 50


@dataclass
class TimeSurvey:
    """The extremes of a load's times with the places they came from, and a sample of the rest."""

    first: tuple[int, str] = (np.iinfo(np.int64).max, "")
    last: tuple[int, str] = (np.iinfo(np.int64).min, "")
    _samples: list[Ints] = field(default_factory=list)

    def add(self, times: Ints, lines: Ints, place: str) -> None:
        low, high = times.argmin(), times.argmax()
        self.first = min(self.first, (int(times[low]), f"{place} {lines[low]}"))
        self.last = max(self.last, (int(times[high]), f"{place} {lines[high]}"))
        self._samples.append(times[:: len(times) // _SAMPLED_PER_CHUNK + 1].copy())

    @property
    def sample(self) -> Ints:
        return np.sort(np.concatenate(self._samples))


def choose_timeline(
    survey: TimeSurvey,
    clock: Clock,
    given: ReadOptions,
    implied: ReadOptions,
    stored: Timeline | None,
) -> Timeline:
    """Flags come first, then the network's own timeline, then the recipe, then the data."""
    if stored and stored.clock != clock:
        raise InputError(
            f"The network has {describe_clock(stored.clock)}, and these events have "
            f"{describe_clock(clock)}. Load them into another network (-n), or see --time-format."
        )
    if clock == "none":
        if given.snapshot or given.origin:
            raise InputError(
                "--snapshot and --origin need times. Name their column with --columns time=NAME."
            )
        return Timeline.untimed()
    options = given if stored else given.over(implied)
    if options.snapshot:
        width = Width.parse(options.snapshot, clock)
    else:
        width = stored.width if stored else _default_width(survey.sample, clock)
    zone = stored.zone if stored else _zone_of_days(clock, options)
    timeline = Timeline.starting_near(survey.first[0], width, clock, zone)
    if options.origin:
        origin = parse_time(options.origin, "--origin", clock, options.timezone or zone)
        timeline = replace(timeline, origin=origin)
        if zone:
            # A date means its midnight, also on a day that clocks start at 01:00.
            wall = to_datetime(parse_time(options.origin, "--origin"))
            if from_datetime(wall.replace(tzinfo=zone_named(zone))) == origin:
                timeline = timeline.with_boundary_at(wall)
    elif stored:
        timeline = replace(timeline, origin=stored.origin)
    elif options.day_start:
        shift = parse_time(f"1970-01-01T{options.day_start}", "day_start")
        start = Timeline.starting_near(survey.first[0] - shift, width, clock).origin
        timeline = replace(timeline, origin=start + shift)
    _check(timeline, survey, options)
    return timeline


def describe_clock(clock: Clock) -> str:
    return {"utc": "dates", "steps": "step numbers", "none": "no times"}[clock]


def _zone_of_days(clock: Clock, options: ReadOptions) -> str | None:
    """A recipe's `day_start` is in UTC."""
    zone = zone_named(options.timezone)
    return zone.key if zone and clock == "utc" and not options.day_start else None


def _default_width(sample: Ints, clock: Clock) -> Width:
    # Judged by the bulk of the events, so that a stray time cannot stretch the snapshots.
    low, high = np.quantile(sample, [0.25, 0.75], method="nearest")
    reach = 20 * max(high - low, DAY if clock == "utc" else 100 * SECOND)
    bulk = sample[(sample >= low - reach) & (sample <= high + reach)]
    span = int(bulk[-1] - bulk[0])
    if clock == "steps":
        steps = 1
        while span / SECOND / steps > _MOST_DEFAULT_STEP_SNAPSHOTS:
            steps *= 10
        return Width(steps * SECOND)
    days = span / DAY if span else 1
    return Width.parse(next((width for longest, width in _DEFAULT_WIDTHS if days <= longest), "1y"))


def _check(timeline: Timeline, survey: TimeSurvey, options: ReadOptions) -> None:
    extremes = f"The earliest time is at {survey.first[1]}, and the latest at {survey.last[1]}."
    try:
        span = timeline.span(survey.first[0], survey.last[0])
    except InputError as error:
        raise InputError(f"{error} {extremes}") from None
    has_unit = not re.fullmatch(r"\d*\s*(steps?)?", (options.snapshot or "").strip())
    if (
        timeline.clock == "steps"
        and has_unit
        and len(span) == 1
        and survey.first[0] < survey.last[0]
    ):
        raise InputError(
            f"The times look like step numbers, and --snapshot {options.snapshot} would put them "
            "all in one snapshot. Give a number of steps, such as --snapshot 1."
        )
    times = np.concatenate([[survey.first[0]], survey.sample, [survey.last[0]]])
    gap = np.diff(timeline.indexes(times)).max(initial=0) - 1
    if gap > max(_SUSPICIOUS_GAP, len(span) / 2):
        log.warning("About %s snapshots in a row are empty. %s", f"{gap:,}", extremes)
