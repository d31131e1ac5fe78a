"""Works out which column plays which role."""

import re
from collections.abc import Callable, Sequence

from smlp_graph.errors import InputError, unknown_name
from smlp_graph.files.sheet import Rows, Sheet

ROLES = ("source", "target", "time", "layer", "weight", "count", "time_of_day")

_SKIPPED = ("", "-", "_", "skip", "ignore")
_SYNONYMS = {
    "source": "source from sender src actor attacker initiator subject author caller rater seller "
    "head node1 player1 user1 actor1 fromnode sourcenode",
    "target": "target to receiver recipient dst dest destination tgt trg victim defender object "
    "callee ratee buyer tail node2 player2 user2 actor2 tonode targetnode",
    "time": "time timestamp date datetime ts when at created createdat sentat occurredat eventtime "
    "eventdate edgetime unixtime epoch step timestep tick day start",
    "layer": "layer type kind relation relationship interaction action event eventtype edgetype "
    "interactiontype relationtype actiontype category channel",
    "weight": "weight weights strength",
    "count": "count",
}
_ROLE_OF = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
# These yield to any other name for the role: a mail log has `from` and `subject`.
_WEAK_NAMES = {
    "subject",
    "object",
    "author",
    "head",
    "tail",
    "event",
    "category",
    "channel",
    "day",
    "step",
}
_SUFFIXES = r"(?:(?:player|user|node|account)?(?:id|name)?|utc|gmt|local|ms|s|sec|seconds)"
_DATE = re.compile(r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{2,4}(?![.\d])|[A-Za-z]{3}.*\b(19|20)\d\d\b")
_UNIX_TIME = re.compile(r"\d{9,10}([.,]\d+)?|1\d{12}(\d{3}){0,2}")
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([AaPp][Mm])? ?(Z|UTC|[+-][\d:]+)?")
_FIX = "Say which is which with --columns, such as --columns source,target,time,layer"


def simplified(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def role_of(name: str) -> str | None:
    """The role that a header's word usually means, as in `From`, `sender_id` or `Time (UTC)`."""
    word = simplified(name[:80])
    if word in _ROLE_OF:
        return _ROLE_OF[word]
    for stem, role in _ROLE_OF.items():
        is_key = stem == "event" or role in ("weight", "count")
        if (
            len(stem) > 1
            and not is_key
            and word.startswith(stem)
            and re.fullmatch(_SUFFIXES, word[len(stem) :])
        ):
            return role
    return None


def named_columns(columns: str | None) -> list[str]:
    """The header names that --columns refers to."""
    items = _items(columns)
    if any("=" in item for item in items):
        return [name for item in items if (name := item.partition("=")[2]) and not name.isdigit()]
    return [] if _are_roles(items) else items


def assign_roles(sheet: Sheet, sample: Rows, columns: str | None) -> dict[str, int]:
    """Each role's column number. Source and target are always there."""
    values = [[cell for cell in column[:2000].to_pylist() if cell] for column in sample.columns]
    items = _items(columns)
    if items and _are_roles(items):
        roles = _by_position(sheet, items, len(values))
    else:
        roles = _by_request(sheet, items, len(values))
        if sheet.names is not None:
            roles = _by_header(sheet, values, roles)
        elif not roles:
            roles = _by_content(sheet, values)
    roles = {role: column for role, column in roles.items() if column >= 0}
    for role in ("source", "target"):
        if role not in roles:
            found = ", ".join(map(repr, sheet.names or sample.cells(0)))
            raise InputError(
                f"{sheet.label} has no {role} column. Its columns are: {found}. "
                f"Name it with --columns {role}=NAME."
            )
    return roles


def _items(columns: str | None) -> list[str]:
    return [item.strip() for item in columns.split(",")] if columns else []


def _are_roles(items: Sequence[str]) -> bool:
    return all(item.lower() in (*ROLES, *_SKIPPED) for item in items)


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


def _by_request(sheet: Sheet, items: list[str], width: int) -> dict[str, int]:
    """From `role=NAME` items, or from header names in the order of ROLES."""
    if not any("=" in item for item in items):
        items = [f"{role}={name}" for role, name in zip(ROLES, items, strict=False)]
    names = [simplified(name) for name in sheet.names or []]
    roles = {}
    for item in items:
        role, _, name = (part.strip() for part in item.partition("="))
        if role.lower() not in ROLES:
            raise unknown_name("role in --columns", role, ROLES)
        if name in (sheet.names or []):
            column = (sheet.names or []).index(name)
        elif name.lower() in _SKIPPED:
            column = -1
        elif simplified(name) in names:
            column = names.index(simplified(name))
        elif name.isdecimal() and 1 <= int(name) <= width:
            column = int(name) - 1
        else:
            found = ", ".join(map(repr, sheet.names)) if sheet.names else f"1 to {width}, unnamed"
            raise InputError(f"{sheet.label} has no column {name!r}. Its columns are: {found}.")
        roles[role.lower()] = column
    return roles


def _by_header(sheet: Sheet, values: list[list[str]], given: dict[str, int]) -> dict[str, int]:
    names, roles = sheet.names or [], dict(given)
    free = [column for column in range(len(names)) if column not in given.values()]
    dates = [column for column in free if _mostly(_DATE.search, values[column])]
    for role in (role for role in _SYNONYMS if role not in given):
        claims = [column for column in free if role_of(names[column]) == role]
        clocks = [column for column in claims if _mostly(_CLOCK.fullmatch, values[column])]
        if role == "time" and len(clocks) == 1 and len(claims) > 1:
            roles["time_of_day"] = clocks[0]
            claims.remove(clocks[0])
        claims = (
            [column for column in claims if simplified(names[column]) == role]
            or [column for column in claims if simplified(names[column]) not in _WEAK_NAMES]
            or claims
            or (dates if role == "time" else [])
        )
        if len(claims) > 1:
            rivals = " and ".join(repr(names[column]) for column in claims)
            raise InputError(
                f"In {sheet.label}, {rivals} could each be the {role}. "
                f"Choose with --columns {role}=NAME."
            )
        if claims:
            roles[role] = claims[0]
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
