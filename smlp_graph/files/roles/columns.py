"""Works out which column plays which role."""

import re
from collections.abc import Sequence
from itertools import pairwise, takewhile

from smlp_graph.errors import InputError, unknown_name
from smlp_graph.feedback import log
from smlp_graph.files.roles.contents import ColumnSample
from smlp_graph.files.roles.likely_ends import likely_ends
from smlp_graph.files.roles.names import (
    NAMED_ROLES,
    date_parts,
    firmness,
    named_pair,
    role_of,
    simplified,
)
from smlp_graph.files.roles.plausibility import RoleGuess
from smlp_graph.files.sheet import DIRECTION, NO_DIRECTION, Sheet

ROLES = ("source", "target", "time", "layer", "weight", "count", "time_of_day", "end")

_ENDS = "source", "target"
_DIRECTION_NAMES = "type", "direction", "edgetype", simplified(DIRECTION)
_SKIPPED = ("", "-", "_", "skip", "ignore")
_MOST_LABELS_AS_LAYERS = 50


def named_columns(columns: str | None) -> list[str]:
    """The header names that --columns refers to."""
    items = _items(columns)
    if any("=" in item for item in items):
        names = (name for item in items for name in item.partition("=")[2].split("+"))
        return [name for name in names if name not in ("", "-") and not name.isdigit()]
    return [] if _are_roles(items) else items


def settled_roles(columns: str | None, is_from_recipe: bool) -> list[str]:
    """Those that --columns decides. A recipe decides only those that it gives by name."""
    items = _items(columns)
    if items and _are_roles(items):
        return [] if is_from_recipe else list(ROLES)
    return [item.partition("=")[0].strip().lower() for item in _requests(items)]


def assign_roles(
    sheet: Sheet, values: list[ColumnSample], columns: str | None, is_from_recipe: bool = False
) -> dict[str, int]:
    """Each role's column number. Source and target are always there.

    Further columns of an end or of the time have roles such as `target 2`.
    """
    items, direction = _items(columns), _direction(values)
    if items and _are_roles(items):
        roles = _by_position(sheet, items, len(values))
        roles |= direction if direction.get("direction") not in roles.values() else {}
        if is_from_recipe and sheet.names:
            roles = _outranked(sheet, roles)
    else:
        roles = _by_request(sheet, items, len(values))
        roles |= direction if direction.get("direction") not in roles.values() else {}
        if sheet.has_ends:
            roles.setdefault("end", (sheet.names or []).index("end"))
        if sheet.names is not None:
            roles = _by_header(sheet, values, roles)
        elif not roles:
            roles = _by_content(sheet, values)
    if "time" not in settled_roles(columns, is_from_recipe):
        roles |= _date_in_parts(values, roles)
    roles = {role: column for role, column in roles.items() if column >= 0}
    for role in ("source", "target"):
        if role not in roles:
            found = ", ".join(map(repr, sheet.names or [c.cells[0] for c in values if c.cells]))
            hint = " If it is a matrix, give --file-format matrix." * (found.startswith("''"))
            raise InputError(
                f"{sheet.label} has no {role} column. Its columns are: {found}. "
                f"Name it with --columns {role}=NAME.{hint}"
            )
    if roles["source"] == roles["target"]:
        raise InputError(f"--columns makes one column of {sheet.label} both source and target.")
    if "end" in roles and "time" not in roles:
        raise InputError(f"{sheet.label} has an end but no start. Give --columns time=NAME.")
    return roles


def _direction(values: list[ColumnSample]) -> dict[str, int]:
    """Gephi's `Type` says whether an edge has a direction, and is no layer."""
    for column in reversed(values):
        if simplified(column.name) in _DIRECTION_NAMES:
            said = {cell.lower() for cell in column.cells}
            if said and said <= {"directed", *NO_DIRECTION}:
                return {"direction": column.place}
    return {}


def _date_in_parts(values: list[ColumnSample], roles: dict[str, int]) -> dict[str, int]:
    """A year, a month and so on, or a date and an hour, unless one column has the whole time."""
    time = values[roles["time"]] if "time" in roles else None
    taken = {place for role, place in roles.items() if role != "time"}
    parts = date_parts(["" if column.place in taken else column.name for column in values])
    clock = [parts[unit] for unit in takewhile(parts.__contains__, ("hour", "minute", "second"))]
    if "time_of_day" in roles or not (clock and values[clock[0]].always(r"[012]?\d(\.0)?")):
        clock = []
    places = []
    if time and (time.may_be_dates or time.is_timestamps):
        is_day = time.always(r"[^:]+|.*[T ]00:00:00(\.0+)?") and not time.may_be_unix_times
        places = [time.place, *clock] if is_day else []
    elif {"year", "month"} <= parts.keys() and (not time or time.place in parts.values()):
        places = [
            parts["year"],
            parts["month"],
            *([parts["day"], *clock] if "day" in parts else []),
        ]
    return {f"time {n}" if n > 1 else "time": place for n, place in enumerate(places, start=1)}


def _items(columns: str | None) -> list[str]:
    return [item.strip() for item in columns.split(",")] if columns else []


def _are_roles(items: Sequence[str]) -> bool:
    words = {item.lower() for item in items}
    # In `source,end`, the second is the name of the target's column.
    return words <= {*ROLES, *_SKIPPED} and ("end" not in words or "target" in words)


def _by_position(sheet: Sheet, items: list[str], width: int) -> dict[str, int]:
    wanted = [item.lower() for item in items if item.lower() in ROLES]
    if len(set(wanted)) < len(wanted):
        raise InputError(f"--columns names a role twice: {','.join(items)}.")
    header = [name.lower() for name in sheet.names or []]
    if set(wanted) <= set(header) and len(wanted) == len(items):
        # The words are the header's own, so they pick columns and do not reorder them.
        return {role: header.index(role) for role in {*wanted, *({"layer"} & set(header))}}
    roles = {item.lower(): place for place, item in enumerate(items) if item.lower() in ROLES}
    if max(roles.values(), default=0) >= width:
        raise InputError(f"{sheet.label} has {width} columns, too few for {','.join(items)}.")
    return roles


def _outranked(sheet: Sheet, roles: dict[str, int]) -> dict[str, int]:
    """A recipe's roles, each moved to the column whose name claims it."""
    names, moved = sheet.names or [], {}
    pair = {end: [place] for end, place in zip(_ENDS, named_pair(names) or (), strict=False)}
    for role in roles:
        claims = [c for c, name in enumerate(names) if role_of(name) == role and firmness(name) > 1]
        claims = claims or pair.get(role, [])
        if claims:
            moved[role] = roles[role] if roles[role] in claims else claims[0]
    for role in (role for role in roles if role not in moved):
        moved[role] = next(c for c in (roles[role], *roles.values()) if c not in moved.values())
    if moved != roles:
        log.warning(
            "The header of %s outranks the recipe's order of columns. --columns overrides both.",
            sheet.label,
        )
    return {role: moved[role] for role in roles}


def _requests(items: list[str]) -> list[str]:
    """As `role=NAME`. Bare header names are in the order of ROLES."""
    if any("=" in item for item in items):
        return items
    return [f"{role}={name}" for role, name in zip(ROLES, items, strict=False)]


def _by_request(sheet: Sheet, items: list[str], width: int) -> dict[str, int]:
    roles: dict[str, int] = {}
    for item in _requests(items):
        word, _, name = (part.strip() for part in item.partition("="))
        if (role := word.lower()) not in ROLES:
            raise unknown_name("role in --columns", word, ROLES)
        is_several = role in (*_ENDS, "time") and name not in (sheet.names or [])
        names = name.split("+") if is_several else [name]
        if role == "time" and len(parts := date_parts(names)) == len(names):
            names = [names[place] for place in parts.values()]
        for own in names:
            earlier = sum(each.split()[0] == role for each in roles) * (role in (*_ENDS, "time"))
            key = f"{role} {earlier + 1}" if earlier else role
            roles[key] = column_named(sheet, own.strip(), width, set(roles.values()))
    return roles


def column_named(sheet: Sheet, name: str, width: int, taken: set[int]) -> int:
    """Of several columns with one name, the first that has no role yet."""
    names = sheet.names or []
    found = [column for column, own in enumerate(names) if own == name]
    if not found and name.lower() in _SKIPPED:
        return -1
    found = found or [c for c, own in enumerate(names) if simplified(own) == simplified(name)]
    if found:
        return min(found, key=taken.__contains__)
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= width:
        return int(name) - 1
    if inner := [own for own in names if own.startswith(f"{name}.")]:
        raise InputError(
            f"In {sheet.label}, {name!r} holds objects. Name one of their values: "
            f"{', '.join(map(repr, inner))}."
        )
    shown = ", ".join(map(repr, names)) if names else f"1 to {width}, unnamed"
    raise InputError(f"{sheet.label} has no column {name!r}. Its columns are: {shown}.")


def _by_header(sheet: Sheet, values: list[ColumnSample], given: dict[str, int]) -> dict[str, int]:
    names = sheet.names or []
    roles = given | likely_ends(sheet.label, values, given)
    free = [column for column in range(len(names)) if column not in roles.values()]
    dates = [column for column in free if values[column].may_be_dates]
    for role in (role for role in NAMED_ROLES if role not in roles and role not in _ENDS):
        claims = [column for column in free if role_of(names[column]) == role]
        clocks = [column for column in claims if values[column].is_clock_times]
        if role == "time" and len(clocks) == 1 and (len(claims) > 1 or "day" in date_parts(names)):
            roles["time_of_day"] = clocks[0]
            claims.remove(clocks[0])
        firmest = max((firmness(names[column]) for column in claims), default=0)
        claims = [column for column in claims if firmness(names[column]) == firmest]
        if role == "time" and not claims:
            claims = dates or [c for c in free if names[c].lower() == "t" and named_pair(names)]
        if len(claims) > 1:
            rivals = " and ".join(repr(names[column]) for column in claims)
            raise InputError(
                f"In {sheet.label}, {rivals} could each be the {role}. "
                f"Choose with --columns {role}=NAME."
            )
        if claims:
            roles[role] = claims[0]
    if "direction" in roles and "layer" not in roles:
        for column in (c for c in free if simplified(names[c]) == "label"):
            is_filled = len(values[column].cells) == len(values[roles["direction"]].cells)
            if is_filled and len(set(values[column].cells)) <= _MOST_LABELS_AS_LAYERS:
                roles["layer"] = column
    return roles


def _by_content(sheet: Sheet, values: list[ColumnSample]) -> dict[str, int]:
    free = [column for column in values if column.cells]
    roles = {}
    times = [c for c in free if c.may_be_dates] or [c for c in free if c.may_be_unix_times]
    if len(times) == 1 and len(free) > 2:
        roles["time"] = times[0].place
        for column in values[times[0].place + 1 :][:1]:
            roles |= {"time_of_day": column.place} if column.is_clock_times else {}
    free = [column for column in free if column.place not in roles.values()]
    if len(free) == 3:
        layers = [column for column in free if _could_be_layer(column, free)]
        if len(layers) == 1:
            roles["layer"] = layers[0].place
            free.remove(layers[0])
    if len(free) != 2 or (len(times) > 1 and len(values) > 2):
        first = ", ".join(repr(column.cells[0][:60]) for column in values if column.cells)
        raise InputError(
            f"{sheet.label} has no header, and its columns ({first}) cannot be told apart. "
            f"{_advice(sheet, values)}"
        )
    return roles | {"source": free[0].place, "target": free[1].place}


def _advice(sheet: Sheet, values: list[ColumnSample]) -> str:
    """With an example only if the values bear it out."""
    times = [column for column in values if column.is_timestamps]
    ids = [c for c in values if c.cells and not (c in times or c.counts_rows or c.is_clock_times)]
    pairs = [pair for pair in pairwise(ids) if min(len(c.distinct) for c in pair) > 1]
    if all(column.is_numbers and len(column.cells) == len(values) > 3 for column in values):
        return "If it is a matrix, give its rows and its columns the players' names."
    if not pairs:
        return "Each row needs a source and a target: check --delimiter, or name them in --columns."

    def overlap(pair: tuple[ColumnSample, ColumnSample]) -> float:
        first, second = (column.distinct for column in pair)
        return len(first & second) / len(first | second)

    # Ratings are among the numbers of the players too, but few of them.
    source, target = max(pairs, key=overlap) if max(map(overlap, pairs)) > 0.5 else pairs[0]
    roles = {"source": source.place, "target": target.place}
    guess = RoleGuess(sheet.label, values, roles | ({"time": times[0].place} if times else {}))
    if objection := guess.objection():
        return f"They may be no events: {objection.problem}."
    return f"Say which is which with --columns, such as {guess.flag()}."


def _could_be_layer(column: ColumnSample, free: list[ColumnSample]) -> bool:
    """Words that name no player, where the other two columns plainly hold players."""
    own = set(column.cells)
    first, second = (set(other.cells) for other in free if other is not column)
    are_players = bool(first & second) or all(cell.isdigit() for cell in first | second)
    is_words = all(re.search(r"[^\W\d_]", cell) for cell in own)
    return are_players and is_words and not own & (first | second)
