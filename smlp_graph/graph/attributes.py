"""One property of the players, whose values may each hold from some time on."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Floats, Ints, numbered, pair_keys, split_keys
from smlp_graph.errors import InputError, unknown_name

#: The property in which a player keeps dated values: JSON, as {name: [[microseconds, value]]}.
DATED = "dated_properties"
#: The time from which an undated value holds.
ALWAYS = -(2**62)

#: Properties by player id.
Described = Mapping[str, Mapping[str, Any]]
#: In order of time. None ends the value before it.
Changes = list[tuple[int, Any]]

_NUMBER = r"[-+]?\d+(?:\.\d+)?"
_POSITION = re.compile(rf"[(\[]?\s*{_NUMBER}(?:\s*[,;| ]\s*{_NUMBER}){{1,2}}\s*[)\]]?")
_EARTH_KILOMETRES = 6_371


class AttributeValues(NamedTuple):
    """Each player's value at one time."""

    #: Equal for equal values; -1 without one.
    group: Ints
    #: [player, axis]. A number is on the first axis. NaN without a number or a position.
    point: Floats
    #: The same for two times between which no value changes.
    edition: int

    def take(self, players: Ints) -> "AttributeValues":
        return AttributeValues(self.group[players], self.point[players], self.edition)


@dataclass(frozen=True, eq=False)
class NodeAttribute:
    name: str
    by_id: dict[str, Changes]

    @classmethod
    def named(cls, name: str, described: Described) -> "NodeAttribute":
        """`x,y` is the position that two properties make."""
        own = {player: dict(changes_of(values)) for player, values in described.items()}
        known = {key for values in own.values() for key in values}
        parts = [name] if name in known else [part.strip() for part in name.split(",")]
        for part in set(parts) - known:
            raise unknown_name("property of the players", part, known)
        by_id = {
            player: values[name] if name in known else _joined([values[p] for p in parts])
            for player, values in own.items()
            if values.keys() >= set(parts)
        }
        return cls(name, by_id)

    def updated(self, described: Described) -> "NodeAttribute":
        """With further values. An undated one replaces all of that player's."""
        try:
            fresh = NodeAttribute.named(self.name, described).by_id
        except InputError:
            return self
        for player, own in fresh.items():
            earlier = self.by_id.get(player, []) if own[-1][0] > ALWAYS else []
            fresh[player] = _merged(earlier, own)
        return NodeAttribute(self.name, self.by_id | fresh)

    @property
    def is_dated(self) -> bool:
        return all(changes[-1][0] > ALWAYS for changes in self.by_id.values())

    def at(self, players: pd.Index, time: int) -> AttributeValues:
        ids, owner, since, group, point = self._table
        seen = int(np.searchsorted(since, time, side="right"))
        latest = np.full(len(ids) + 1, -1)
        np.maximum.at(latest, owner[:seen], np.arange(seen))
        rows = latest[ids.get_indexer(players)]
        return AttributeValues(group[rows], point[rows], seen)

    def at_times(self, ids: pd.Index, players: Ints, times: Ints) -> AttributeValues:
        """As `at`, with a time for each of the `players`, who are places among the `ids`."""
        owners, owner, since, group, point = self._table
        asked, places = numbered(players)
        own = owners.get_indexer(ids[asked])[places]
        seen = np.searchsorted(since, times, side="right")
        # Each owner's rows, in order of time. The first entry is for those who have none.
        entries = np.append(
            np.iinfo(np.int64).min, np.sort(pair_keys(owner, np.arange(len(owner))))
        )
        found, rows = split_keys(entries[np.searchsorted(entries, pair_keys(own, seen)) - 1])
        rows = np.where(found == own, rows, -1)
        return AttributeValues(group[rows], point[rows], int(seen.max(initial=0)))

    def until(self, time: int) -> list[tuple[int, str, Any]]:
        """Every change up to that time."""
        return [row for row in self._rows if row[0] <= time]

    def labels(self) -> list[str]:
        """The value of each group."""
        return list(dict.fromkeys(_label(v) for _, _, v in self._rows if v is not None))

    @cached_property
    def _rows(self) -> list[tuple[int, str, Any]]:
        rows = ((t, player, v) for player, changes in self.by_id.items() for t, v in changes)
        return sorted(rows, key=lambda row: row[:2])

    @cached_property
    def _table(self) -> tuple[pd.Index, Ints, Ints, Ints, Floats]:
        """By time, with a last row for those without a value."""
        rows, ids = self._rows, pd.Index(list(self.by_id), dtype="string[pyarrow]")
        numbers = {label: number for number, label in enumerate(self.labels())}
        values = [value for _, _, value in rows] + [None]
        group = np.array([-1 if value is None else numbers[_label(value)] for value in values])
        points = np.array([_point(value, self.name) for value in values])
        owner = ids.get_indexer(pd.Index([row[1] for row in rows], dtype="string[pyarrow]"))
        return ids, owner, np.array([row[0] for row in rows], dtype=np.int64), group, points


def changes_of(properties: Mapping[str, Any]) -> Iterator[tuple[str, Changes]]:
    """Each of a player's properties. A dated one follows its undated form, and so replaces it."""
    yield from ((name, [(ALWAYS, value)]) for name, value in properties.items() if name != DATED)
    yield from dated_in(properties).items()


def dated_in(properties: Mapping[str, Any]) -> dict[str, Changes]:
    try:
        dated = json.loads(properties.get(DATED) or "{}")
        return {name: [(int(t), v) for t, v in own] for name, own in dated.items() if own}
    except (ValueError, TypeError, AttributeError):
        return {}


def updated(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The properties to set. Dated values join the earlier ones, and an undated one ends them."""
    fresh = dated_in(new)
    dated = {name: own for name, own in dated_in(old).items() if name in fresh or name not in new}
    properties = dict(new)
    for name, changes in fresh.items():
        dated[name] = _merged(dated.get(name, []), changes)
        # A file of earlier days must not put its values in the place of today's.
        if dated[name][-1][0] > changes[-1][0]:
            properties.pop(name, None)
    if dated or DATED in old:
        properties[DATED] = json.dumps(dated, ensure_ascii=False) if dated else None
    return properties


def _merged(old: Changes, new: Changes) -> Changes:
    return sorted((dict(old) | dict(new)).items())


def _joined(parts: list[Changes]) -> Changes:
    def at(changes: Changes, time: int) -> Any:
        return next((value for since, value in reversed(changes) if since <= time), None)

    times = sorted({since for changes in parts for since, _ in changes})
    rows = ((time, [at(changes, time) for changes in parts]) for time in times)
    return [(time, None if None in values else values) for time, values in rows]


def _label(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _point(value: Any, name: str) -> list[float]:
    text = " ".join(map(str, value)) if isinstance(value, list) else str(value).strip()
    if isinstance(value, int | float):
        return [float(value), 0, 0]
    if not (_POSITION.fullmatch(text) or re.fullmatch(_NUMBER, text)):
        return [np.nan] * 3
    numbers = list(map(float, re.findall(_NUMBER, text)))
    axes = [axis.strip()[:3] for axis in name.lower().replace("lng", "lon").split(",")]
    if sorted(axes) == ["lat", "lon"] and len(numbers) == 2:
        return on_earth(*(numbers[axes.index(axis)] for axis in ("lat", "lon")))
    return [*numbers, 0, 0][:3]


def on_earth(latitude: float, longitude: float) -> list[float]:
    """A place as a point in space, in kilometres."""
    north, east = np.radians([latitude, longitude])
    unit = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return [round(_EARTH_KILOMETRES * float(axis), 3) for axis in unit]
