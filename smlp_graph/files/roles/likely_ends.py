"""Chooses the source and target among a header's columns, by their names and their values."""

import re
from functools import cache
from itertools import product

from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.roles.contents import ColumnSample
from smlp_graph.files.roles.names import firmness, named_pair, role_of, simplified

_ENDS = "source", "target"
# A pair of columns loses to one that shares this many times as much.
_CLEAR_LEAD = 5
_FEW_VALUES, _MANY_ROWS, _MUCH_SHARED = 5, 50, 0.3


def likely_ends(label: str, contents: list[ColumnSample], given: dict[str, int]) -> dict[str, int]:
    """The ends that are not `given`, as far as any column claims them."""
    names, values = [c.name for c in contents], [c.cells for c in contents]
    free = [column for column in range(len(names)) if column not in given.values()]
    claims = {
        end: [given[end]] if end in given else [c for c in free if role_of(names[c]) == end]
        for end in _ENDS
    }
    pair = named_pair([names[column] for column in free])
    if pair and not given.keys() & _ENDS and not all(claims.values()):
        claims = {end: [free[place]] for end, place in zip(_ENDS, pair, strict=True)}
    if (
        not all(claims.values())
        or given.keys() >= set(_ENDS)
        or -1 in claims["source"] + claims["target"]
    ):
        return {end: own[0] for end, own in claims.items() if own}

    @cache
    def ids(column: int) -> frozenset[str]:
        """Loosely, so that lists, addresses and floats compare."""
        words = re.findall(r"[\w.@+-]+", " ".join(values[column]).lower())
        return frozenset(word.removesuffix(".0") for word in words)

    def shared(columns: tuple[int, ...]) -> float:
        first, second = map(ids, columns)
        return len(first & second) / max(len(first | second), 1)

    def question(end: str, columns: list[int]) -> InputError:
        rivals = " and ".join(repr(names[column]) for column in dict.fromkeys(columns))
        return InputError(
            f"In {label}, {rivals} could each be the {end}. Choose with --columns {end}=NAME."
        )

    def rank(columns: tuple[int, ...]) -> int:
        return sum(firmness(names[column]) for column in columns)

    choices = list(product(*claims.values()))
    favourite = max(choices, key=rank)
    if len(choices) > 1:
        most = max(map(shared, choices))
        close = [each for each in choices if shared(each) * _CLEAR_LEAD >= most]
        best = [each for each in close if rank(each) == max(map(rank, close))]
        if not most:
            # Nothing is shared, as between two kinds of player, so only the names are left.
            best += [each for each in choices if _is_other_thing(names, each, best[0])]
        for end, columns in zip(_ENDS, zip(*best, strict=True), strict=True):
            if len(set(columns)) > 1:
                raise question(end, list(columns))
        for end, chosen, named in zip(_ENDS, best[0], favourite, strict=True):
            if firmness(names[chosen]) < firmness(names[named]):
                # A name that is as often something else is too weak to win by its values.
                if firmness(names[chosen]) < 2:
                    raise question(end, [named, chosen])
                log.warning(
                    "The %s is %r, whose values match the other end's, and not %r. See --columns.",
                    *(end, names[chosen], names[named]),
                )
        favourite = best[0]
    _refuse_tail_and_head(label, names, favourite, given)

    spare = [c for c in free if c not in favourite and role_of(names[c]) in (None, *_ENDS)]
    for end, own, other in zip(_ENDS, favourite, favourite[::-1], strict=True):
        if spare and end not in given and len(set(values[own])) <= _FEW_VALUES:
            if shared(favourite):
                break
            for column in spare:
                if shared((column, other)) >= _MUCH_SHARED and not _counts_rows(values[column]):
                    raise question(end, [own, column])
            if len(values[own]) >= _MANY_ROWS:
                log.warning(
                    "The %s %r has only %d values, and none is at the other end. If it is no "
                    "player, give --columns %s=NAME.",
                    *(end, names[own], len(set(values[own])), end),
                )
    return dict(zip(_ENDS, favourite, strict=True))


def _is_other_thing(names: list[str], rival: tuple[int, ...], best: tuple[int, ...]) -> bool:
    """`sender_id` rivals `source`; `source_name` only spells it out."""
    return rival != best and all(
        theirs == ours
        or (
            firmness(names[theirs]) > 1 and simplified(names[ours]) not in simplified(names[theirs])
        )
        for theirs, ours in zip(rival, best, strict=True)
    )


def _counts_rows(cells: list[str]) -> bool:
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 19]
    return len(numbers) == len(cells) and numbers[:1] <= [1] and numbers == sorted(set(numbers))


def _refuse_tail_and_head(
    label: str, names: list[str], ends: tuple[int, ...], given: dict[str, int]
) -> None:
    words = [simplified(name) for name in names]
    is_triple = ends[0] < ends[1] and any(role_of(name) == "layer" for name in names)
    if [words[end][:4] for end in ends] == ["head", "tail"] and not (
        is_triple or given.keys() & _ENDS
    ):
        head, tail = (names[end] for end in ends)
        raise InputError(
            f"In {label}, a link runs from tail to head if it is from statnet or igraph, and from "
            f"head to tail if it is a knowledge graph. Give --columns source={tail},target={head} "
            f"or --columns source={head},target={tail}."
        )
