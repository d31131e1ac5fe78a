"""Files that describe players: tables of properties, dated or not, and lists of groups."""

import json
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.formats.detection import open_sheets
from smlp_graph.files.options import ReadOptions
from smlp_graph.files.roles.names import names_both_ends, simplified
from smlp_graph.files.sheet import Sheet
from smlp_graph.files.sources.companions import table_rows
from smlp_graph.files.sources.inputs import InputFile
from smlp_graph.files.spreadsheet import unescape_formulas
from smlp_graph.files.values.dates import UNREADABLE, find_order
from smlp_graph.files.values.ids import IdReader, Spelling, rounded_ids
from smlp_graph.files.values.text import TextFile
from smlp_graph.files.values.times import TimeReader, parse_time
from smlp_graph.graph.attributes import ALWAYS, DATED, Changes
from smlp_graph.graph.events import PlayerProperties
from smlp_graph.graph.own_ids import IdResolver
from smlp_graph.graph.timeline import DAY, Clock

_ID_COLUMNS = ("id", "playerid", "player", "userid", "user", "nodeid", "node", "actor")


class _Row(NamedTuple):
    place: str
    player: str
    values: dict[str, Any]


def read_groups(files: Sequence[tuple[InputFile, ReadOptions]]) -> PlayerProperties:
    """Each line's players get that line's number in the last file, as the property `groups`."""
    options = files[-1][1]
    name, skipped = str(options.groups), options.skip_lines or 0

    def groups(file: InputFile) -> list[tuple[int, list[str]]]:
        lines = TextFile(file, options.encoding).lines()
        return [(number - skipped, line.split()) for number, line in lines if number > skipped]

    by_id: dict[str, dict[str, Any]] = {
        player: {name: number} for number, members in groups(files[-1][0]) for player in members
    }
    changes: dict[str, Changes] = {}
    today: dict[str, str] = {}
    dates = [(re.search(r"\d{4}-\d\d?-\d\d?", file.name), file) for file, _ in files]
    for date, file in dates if options.groups_are_daily else ():
        if date:
            since = parse_time(f"{date[0]} {options.day_start or '00:00'}", file.label) + DAY
            today = _carried_over(today, groups(file), date[0])
            for player in today.keys() | changes.keys():
                own = changes.setdefault(player, [])
                if not own or own[-1][1] != today.get(player):
                    own.append((since, today.get(player)))
    for player, own in sorted(changes.items()):
        by_id.setdefault(player, {})[DATED] = json.dumps({name: own})
    return PlayerProperties(by_id)


def _carried_over(
    before: dict[str, str], groups: list[tuple[int, list[str]]], date: str
) -> dict[str, str]:
    """Lines change their order from day to day, so a group keeps the name that most members had."""
    names: dict[str, list[str]] = {}
    for number, members in sorted(groups, key=lambda group: -len(group[1])):
        known = Counter(before[player] for player in members if player in before).most_common()
        names[next((name for name, _ in known if name not in names), f"{date}/{number}")] = members
    return {player: name for name, members in names.items() for player in members}


def read_player_columns(file: InputFile, options: ReadOptions) -> PlayerProperties:
    """Lines of an id and then the values of `player_columns`."""
    lines = (line.split() for _, line in TextFile(file, options.encoding).lines() if line.strip())
    names = options.player_columns or []
    by_id = {player: dict(zip(names, values, strict=False)) for player, *values in lines}
    return PlayerProperties(with_numbers(by_id))


def is_table_of_players(file: InputFile, options: ReadOptions) -> bool | None:
    """For a file that is named as one. None if it has no header to tell by."""
    sheets = open_sheets(file, ReadOptions(header=True, encoding=options.encoding))
    names = (sheets[0].names if sheets else None) or []
    if names_both_ends(names):
        return False
    return True if {*_ID_COLUMNS, "index", "name"} & set(map(simplified, names)) else None


def read_players(
    source: str | PathLike[str] | pd.DataFrame | InputFile, options: ReadOptions, clock: Clock
) -> PlayerProperties:
    """A table with a header: an id column (the first, unless one is named so) and properties.

    A column `since` dates each row's values.
    """
    rows: list[_Row] = []
    columns: dict[str, None] = {}
    id_column = ""
    for sheet, chunk in table_rows(source, ReadOptions(header=True, encoding=options.encoding)):
        names = sheet.names or []
        words = [simplified(name) for name in names]
        key = next((words.index(word) for word in _ID_COLUMNS if word in words), 0)
        if key in chunk.rounded and not options.exact_ids:
            raise rounded_ids(sheet.label, max(chunk.columns[key].to_pylist(), key=len))
        names = ["name" if w == "name" else n for n, w in zip(names, words, strict=True)]
        id_column, names[key] = names[key], ""
        columns |= dict.fromkeys(filter(None, names))
        cells = [unescape_formulas(column).to_pylist() for column in chunk.columns]
        for line, row in zip(chunk.lines, zip(*cells, strict=True), strict=True):
            place = f"{sheet.label}, {sheet.row_noun} {line}"
            if not row[key]:
                raise InputError(f"{place}: the id is empty.")
            values = {n: v for n, v in zip(names, row, strict=True) if n and v}
            rows.append(_Row(place, row[key], values))
    since = next((n for n in columns if simplified(n) == "since" and DATED not in columns), None)
    times = _times(rows, since, options, clock) if since else None
    with_numbers({str(place): row.values for place, row in enumerate(rows)})
    by_time: dict[str, dict[int, dict[str, Any]]] = {}
    for row, time in zip(rows, times or [ALWAYS] * len(rows), strict=True):
        if by_time.setdefault(row.player, {}).setdefault(time, row.values) != row.values:
            raise InputError(f"{row.place}: {row.player!r} is listed twice.")
    by_id = {player: dict(own[max(own)]) for player, own in by_time.items()}
    dated = [name for name in columns if name not in (since, "name")]
    for player, own in by_time.items() if times and dated else ():
        changes = {name: [(t, own[t].get(name)) for t in sorted(own)] for name in dated}
        by_id[player] = dict.fromkeys(dated) | by_id[player] | {DATED: json.dumps(changes)}
    return PlayerProperties(by_id, adds_players=True, id_column=id_column)


def _times(rows: list[_Row], since: str, options: ReadOptions, clock: Clock) -> list[int] | None:
    """None if the column is a property like any other, such as the year in which each joined."""
    cells = pa.array([row.values.get(since, "") for row in rows], pa.string())
    own = replace(options, time_format="steps" if clock == "steps" else None, day_zero=None)
    if options.time_format in ("dmy", "mdy", "ymd"):
        own = replace(own, time_format=options.time_format)
    repeats = len({row.player for row in rows}) < len(rows)
    try:
        reader = TimeReader(cells, own, f"the players' {since!r}", lambda: find_order([cells]))
        times = reader.read(cells).tolist()
        for row, time in zip(rows, times, strict=True):
            if since in row.values and (time == UNREADABLE or reader.clock != clock):
                raise InputError(
                    f"{row.place}: {since} is {row.values[since]!r}, which is no time of the "
                    "kind that the events have."
                )
    except InputError as error:
        if repeats:
            raise
        log.warning("The players' properties are not dated. %s", error)
        return None
    return [ALWAYS if time == UNREADABLE else time for time in times]


def matched(
    players: PlayerProperties, options: ReadOptions, own: IdResolver, kind_of_column: dict[str, str]
) -> PlayerProperties:
    """With each id spelt as in the events. Warns if a table's ids are none of theirs.

    `kind_of_column` has the names of the events' columns of ids.
    """
    known = own.knows
    ids = IdReader(options, Spelling(known), "the players").respelt(list(players.by_id))
    if players.adds_players:
        ids = _of_their_kind(ids, players.id_column, own, kind_of_column)
    by_id: dict[str, dict[str, Any]] = {}
    for player, properties in zip(ids, players.by_id.values(), strict=True):
        by_id[player] = by_id.get(player, {}) | properties
    if players.adds_players and ids and not known(ids).any():
        some = list(by_id.values())[:10_000]
        matches = {
            name: known([str(own[name]) for own in some if name in own]).sum()
            for name in dict.fromkeys(name for own in some for name in own)
        }
        best = max(matches, key=matches.__getitem__, default="")
        hint = f" Its column {best!r} does: name that one `id`." if matches.get(best) else ""
        log.warning(
            "No id in the table of players, such as %r, matches a player of the events, so each "
            "will be a further player.%s",
            *(ids[0], hint),
        )
    return PlayerProperties(by_id, players.adds_players)


def _of_their_kind(
    ids: list[str], column: str, own: IdResolver, kind_of_column: dict[str, str]
) -> list[str]:
    """Where kinds share ids, the name of the table's column tells whose these are."""

    def stem(name: str) -> str:
        return re.sub(r"(?<=.)ids?$", "", simplified(name))

    names = kind_of_column | {kind: kind for kind in own.prefixes}
    if kinds := {kind for name, kind in names.items() if stem(name) == stem(column)}:
        return own.of_kinds(kinds, ids)
    # A table that has prefixes, as an export does, has them wherever they are due.
    marks = tuple(filter(None, own.prefixes.values()))
    if any(player.startswith(marks) for player in ids):
        return own.of_kinds([""], ids)
    try:
        return own.at(None, ids)
    except InputError as error:
        kinds_named = " or ".join(f"`{kind}`" for kind in own.prefixes)
        raise InputError(
            f"In the table of players: {error} Or name its column of ids {kinds_named}."
        ) from None


def with_changes(sheet: Sheet, read_times: Callable[[list[str]], list[int]]) -> PlayerProperties:
    """What a graph file says about its nodes, dated where its values change."""
    by_id = with_numbers(sheet.players)
    texts = list({t for own in sheet.changes.values() for each in own.values() for t, _ in each})
    times = dict(zip(texts, read_times(texts), strict=True))
    for player, own in sheet.changes.items():
        dated: dict[str, Changes] = {name: [] for name in own}
        for name, changes in own.items():
            is_text = isinstance(by_id.get(player, {}).get(name, ""), str)
            for text, value in changes:
                time = ALWAYS if times[text] == UNREADABLE else times[text]
                with suppress(ValueError):
                    dated[name].append((time, value if is_text else _number(value)))
        by_id.setdefault(player, {})[DATED] = json.dumps(dated)
    return PlayerProperties(by_id)


def with_numbers(by_id: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Make numbers of each property, other than `name`, whose every value survives that."""
    for name in {name for properties in by_id.values() for name in properties} - {"name"}:
        holders = [properties for properties in by_id.values() if name in properties]
        with suppress(ValueError):
            for properties, number in zip(
                holders, [_number(h[name]) for h in holders], strict=True
            ):
                properties[name] = number
    return by_id


def _number(text: object) -> int | float:
    if not re.fullmatch(r"-?(0|[1-9]\d{0,14})(\.\d+)?", str(text)):
        raise ValueError(text)
    return float(str(text)) if "." in str(text) else int(str(text))
