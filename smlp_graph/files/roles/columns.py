"""Works out which column plays which role."""

import re
from collections.abc import Callable, Sequence

from smlp_graph.errors import InputError, unknown_name
from smlp_graph.feedback import log
from smlp_graph.files.roles.likely_ends import likely_ends
from smlp_graph.files.roles.names import NAMED_ROLES, firmness, named_pair, role_of, simplified
from smlp_graph.files.sheet import DIRECTION, NO_DIRECTION, Rows, Sheet

ROLES = ("source", "target", "time", "layer", "weight", "count", "time_of_day", "end")

_ENDS = "source", "target"
_DIRECTION_NAMES = "type", "direction", "edgetype", simplified(DIRECTION)
_SKIPPED = ("", "-", "_", "skip", "ignore")
_DATE = re.compile(r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{2,4}(?![.\d])|[A-Za-z]{3}.*\b(19|20)\d\d\b")
_UNIX_TIME = re.compile(r"\d{9,10}([.,]\d+)?|1\d{12}(\d{3}){0,2}")
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AaPp][Mm])? ?(Z|UTC|[+-][\d:]+)?")
# R's table() also lists the pairs that never met.
_TALLIES = "freq", "frequency"
_MOST_LABELS_AS_LAYERS = 50
_FIX = "Say which is which with --columns, such as --columns source,target,time,layer"


def named_columns(columns: str | None) -> list[str]:
    """The header names that --columns refers to."""
    items = _items(columns)
    if any("=" in item for item in items):
        names = (name for item in items for name in item.partition("=")[2].split("+"))
        return [name for name in names if name not in ("", "-") and not name.isdigit()]
    return [] if _are_roles(items) else items


def assign_roles(
    sheet: Sheet, sample: Rows, columns: str | None, is_from_recipe: bool = False
) -> dict[str, int]:
    """Each role's column number. Source and target are always there.

    Further columns of an end have roles such as `target 2`.
    """
    values = [[cell for cell in column[:2000].to_pylist() if cell] for column in sample.columns]
    items, direction = _items(columns), _direction(sheet, values)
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
    roles = {role: column for role, column in roles.items() if column >= 0}
    for role in ("source", "target"):
        if role not in roles:
            found = ", ".join(map(repr, sheet.names or sample.cells(0)))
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


def _direction(sheet: Sheet, values: list[list[str]]) -> dict[str, int]:
    """Gephi's `Type` says whether an edge has a direction, and is no layer."""
    for column, name in reversed(list(enumerate(sheet.names or []))):
        said = {cell.lower() for cell in values[column]}
        if simplified(name) in _DIRECTION_NAMES and said and said <= {"directed", *NO_DIRECTION}:
            return {"direction": column}
    return {}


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
    for role in roles:
        claims = [c for c, name in enumerate(names) if role_of(name) == role and firmness(name) > 1]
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


def _by_request(sheet: Sheet, items: list[str], width: int) -> dict[str, int]:
    """From `role=NAME` items, or from header names in the order of ROLES."""
    if not any("=" in item for item in items):
        items = [f"{role}={name}" for role, name in zip(ROLES, items, strict=False)]
    roles: dict[str, int] = {}
    for item in items:
        word, _, name = (part.strip() for part in item.partition("="))
        if (role := word.lower()) not in ROLES:
            raise unknown_name("role in --columns", word, ROLES)
        is_several = role in _ENDS and name not in (sheet.names or [])
        for own in name.split("+") if is_several else [name]:
            earlier = sum(each.split()[0] == role for each in roles) * (role in _ENDS)
            key = f"{role} {earlier + 1}" if earlier else role
            roles[key] = _column_named(sheet, own.strip(), width, set(roles.values()))
    return roles


def _column_named(sheet: Sheet, name: str, width: int, taken: set[int]) -> int:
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


def _by_header(sheet: Sheet, values: list[list[str]], given: dict[str, int]) -> dict[str, int]:
    names = sheet.names or []
    roles = given | likely_ends(sheet.label, names, values, given)
    free = [column for column in range(len(names)) if column not in roles.values()]
    dates = [column for column in free if _mostly(_DATE.search, values[column])]
    for role in (role for role in NAMED_ROLES if role not in roles and role not in _ENDS):
        claims = [column for column in free if role_of(names[column]) == role]
        clocks = [column for column in claims if _mostly(_CLOCK.fullmatch, values[column])]
        if role == "time" and len(clocks) == 1 and len(claims) > 1:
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
            is_filled = len(values[column]) == len(values[roles["direction"]])
            if is_filled and len(set(values[column])) <= _MOST_LABELS_AS_LAYERS:
                roles["layer"] = column
    for column in set(free) - set(roles.values()) if "weight" not in roles else ():
        if simplified(names[column]) in _TALLIES and "0" in values[column]:
            raise InputError(
                f"In {sheet.label}, rows whose {names[column]!r} is 0 may be no events. Give "
                f"--columns weight={names[column]}, or --columns weight=- if every row is one."
            )
    if "time" not in roles:
        for column in set(free) - set(roles.values()):
            if _mostly(_UNIX_TIME.fullmatch, values[column]):
                raise InputError(
                    f"In {sheet.label}, {names[column]!r} may hold times. "
                    f"Give --columns time={names[column]}, or --columns time=- if it does not."
                )
    return roles


def _by_content(sheet: Sheet, values: list[list[str]]) -> dict[str, int]:
    def matching(test: Callable[[str], object], among: Sequence[int]) -> list[int]:
        return [column for column in among if _mostly(test, values[column])]

    free = [column for column, cells in enumerate(values) if cells]
    roles = {}
    times = matching(_DATE.search, free) or matching(_UNIX_TIME.fullmatch, free)
    if len(times) == 1 and len(free) > 2:
        roles["time"] = times[0]
        if times[0] + 1 in matching(_CLOCK.fullmatch, free):
            roles["time_of_day"] = times[0] + 1
    free = [column for column in free if column not in roles.values()]
    if len(free) == 3:
        layers = [column for column in free if _could_be_layer(column, free, values)]
        if len(layers) == 1:
            roles["layer"] = layers[0]
            free.remove(layers[0])
    if len(free) != 2 or (len(times) > 1 and len(values) > 2):
        first = ", ".join(repr(cells[0]) for cells in values if cells)
        raise InputError(
            f"{sheet.label} has no header, and its columns ({first}) cannot be told apart. {_FIX}."
        )
    return roles | {"source": free[0], "target": free[1]}


def _could_be_layer(column: int, free: list[int], values: list[list[str]]) -> bool:
    """Words that name no player, where the other two columns plainly hold players."""
    own = set(values[column])
    first, second = (set(values[other]) for other in free if other != column)
    are_players = bool(first & second) or all(cell.isdigit() for cell in first | second)
    is_words = all(re.search(r"[^\W\d_]", cell) for cell in own)
    return are_players and is_words and not own & (first | second)


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    sample = cells[:200]
    return 2 * sum(bool(test(cell[:100])) for cell in sample) > len(sample)
