"""GEXF's dynamics: when each edge exists, and which values it has then."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple
from xml.sax.xmlreader import AttributesImpl

from smlp_graph.files.sheet import OPEN_END
from smlp_graph.graph.timeline import SECOND, from_datetime


class Interval(NamedTuple):
    """Both bounds belong to it, unless the end is open. An empty bound is infinite."""

    start: str = ""
    end: str = ""
    is_open: bool = False

    @property
    def low(self) -> float:
        return _order(self.start) if self.start else -math.inf

    @property
    def high(self) -> float:
        return _order(self.end) if self.end else math.inf


class ElementLifetime:
    """What a file says about the times of one node or edge."""

    def __init__(self, attrs: AttributesImpl) -> None:
        self.own = intervals_of(attrs)
        self.spells: list[Interval] = []
        #: By attribute, each value with the time for which it is given.
        self.values: dict[str, list[tuple[Interval, str]]] = {}

    @property
    def intervals(self) -> list[Interval]:
        """Spells outrank the element's own times."""
        return _merged(self.spells or self.own)

    def changes(self) -> dict[str, list[tuple[Interval, str]]]:
        return {name: sorted(own, key=lambda v: v[0].low) for name, own in self.values.items()}


class GexfDynamics:
    """The times of one file, as the parser meets its graph, its nodes and its edges."""

    def __init__(self) -> None:
        #: The graph's own, which in a slice are those of all that it holds.
        self.scope: list[Interval] = []
        self.nodes: dict[str, list[Interval]] = {}
        self._bounds: set[str] = set()

    @property
    def first_time(self) -> str:
        """Where whatever has no start begins."""
        return min(self._bounds - {""}, key=_order, default="")

    def note(self, intervals: list[Interval]) -> None:
        self._bounds.update(time for own in intervals for time in own[:2])

    def events(
        self, edge: dict[str, str], life: ElementLifetime, may_inherit: bool
    ) -> Iterator[dict[str, str]]:
        """The edge for each of its intervals, which are cut wherever one of its values changes."""
        if not (life.own or life.spells or life.values or self.scope or self.nodes):
            yield edge
            return
        changes = life.changes()
        intervals = life.intervals or _merged([when for own in changes.values() for when, _ in own])
        self.note(intervals)
        if intervals or may_inherit:
            intervals = [
                part for own in intervals or [Interval()] for part in self._bounded(own, edge)
            ]
        if intervals in ([], [Interval()]) and not changes:
            yield edge
            return
        # A static value beside changing ones may be their total, which tells of the future.
        edge = {name: value for name, value in edge.items() if name not in changes}
        starts = {name: [when.low for when, _ in own] for name, own in changes.items()}
        cuts = {when.low: when.start for own in changes.values() for when, _ in own}
        for start, end, is_open in _cut(intervals, cuts):
            event = edge | {"start": start, "end": end + OPEN_END * is_open}
            for name, own in changes.items():
                if begun := bisect_right(starts[name], Interval(start).low):
                    event[name] = own[begun - 1][1]
            yield event

    def _bounded(self, interval: Interval, edge: dict[str, str]) -> list[Interval]:
        """Without a bound of its own, an edge lasts as long as the graph and both its nodes."""
        parts = [interval]
        if not (interval.start and interval.end):
            of_nodes = (self.nodes.get(edge.get(end, ""), []) for end in ("source", "target"))
            for limits in (self.scope, *of_nodes):
                parts = list(_overlaps(parts, limits)) or parts
        return parts


def intervals_of(attrs: AttributesImpl) -> list[Interval]:
    """A timestamp is an interval that ends where it starts."""
    if listed := attrs.get("timestamps") or attrs.get("timestamp"):
        times = re.findall(r"[^\s\[\]<>,;\"'][^\[\]<>,;\"']*", listed)
        return [Interval(time.strip(), time.strip()) for time in times if time != "empty"]
    if listed := attrs.get("intervals"):
        found = re.findall(r"[\[(]([^\[(,]*),([^\[(,\])]*)([\])])", listed)
        if not found and listed != "<empty>":
            raise ValueError(f"cannot read the intervals {listed[:80]!r}")
        return [_interval(start, end, bracket == ")") for start, end, bracket in found]
    start, end = attrs.get("start") or attrs.get("startopen"), attrs.get("end")
    if not (start or end or attrs.get("endopen")):
        return []
    return [_interval(start or "", end or attrs.get("endopen") or "", not end)]


def _interval(start: str, end: str, is_open: bool) -> Interval:
    start, end = (re.sub(r"(?i)^[+-]?inf(inity)?$", "", time.strip()) for time in (start, end))
    return Interval(start, end, is_open and bool(end))


@lru_cache(maxsize=2**16)
def _order(time: str) -> float:
    """A number by which times compare. The time itself is read later, like any other file's."""
    try:
        number = float(time)
    except ValueError:
        return from_datetime(datetime.fromisoformat(time)) / SECOND
    if not math.isfinite(number):
        raise ValueError(f"{time!r} is no time")
    return number


def _merged(intervals: list[Interval]) -> list[Interval]:
    """In order. Those that overlap are one."""
    merged: list[Interval] = []
    for own in sorted(intervals, key=lambda own: own.low) if len(intervals) > 1 else intervals:
        if not merged or own.low > merged[-1].high:
            merged.append(own)
        elif (own.high, not own.is_open) > (merged[-1].high, not merged[-1].is_open):
            merged[-1] = own._replace(start=merged[-1].start)
    return merged


def _overlaps(first: list[Interval], second: list[Interval]) -> Iterator[Interval]:
    """Of two lists that are in order."""
    i = j = 0
    while i < len(first) and j < len(second):
        later = max(first[i], second[j], key=lambda own: own.low)
        sooner = min(first[i], second[j], key=lambda own: (own.high, not own.is_open))
        if later.low < sooner.high or (later.low == sooner.high and not sooner.is_open):
            yield sooner._replace(start=later.start)
        i, j = (i + 1, j) if sooner is first[i] else (i, j + 1)


def _cut(intervals: list[Interval], cuts: dict[float, str]) -> Iterator[Interval]:
    places = sorted(cuts)
    for own in intervals:
        start = own.start
        inside = (
            slice(*(bisect_right(places, at) for at in (own.low, own.high))) if cuts else slice(0)
        )
        for place in places[inside]:
            if place < own.high or not own.is_open:
                yield Interval(start, cuts[place], is_open=True)
                start = cuts[place]
        yield own._replace(start=start)
