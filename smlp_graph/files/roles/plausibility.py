"""Checks a guess of the columns' roles against their values, whatever made the guess.

Each rule gives an objection, with the reading that would answer it. A role that only a suffix or a
recipe's order gave is moved where the values leave no doubt. Otherwise the user is asked.
"""

import re
import shlex
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

from smlp_graph.errors import InputError
from smlp_graph.feedback import log
from smlp_graph.files.roles.contents import ColumnSample
from smlp_graph.files.roles.names import firmness, named_pair, role_of, simplified

Roles = dict[str, int]

_ENDS = "source", "target"
_MOST_RATINGS, _MANY_LAYERS, _MANY_ROWS = 20, 100, 30
_RATING_NAMES = "rating", "ratings", "score", "stars", "weight", "count", "plays", "label"
_INDEX_NAMES = "", "unnamed0", "index", "idx", "row"
# R's table() also lists the pairs that never met.
_TALLIES = "freq", "frequency"
_SENTENCE = re.compile(r"(\S+ +){5}\S|.* .*[^\W\d_]{3}[?!]$|(\S+ +){3}.*[a-z]{2}\.$")
# Ids that hold a delimiter. With spaces, each part ends in a digit, or the last is a Unix time.
_DELIMITED = {"tab": r".+\t.+", "space": r"\S*\d( +\S*\d)+|.+ \d{9,}", "::": r"[^:]+(::[^:]+){2}.*"}
_DELIMITED |= {mark: rf".*\S[{mark}]\S.*" for mark in ";|,"}


class RoleProblem(NamedTuple):
    problem: str
    instead: Roles | None = None
    #: Whether the values leave no other reading.
    is_sure: bool = False
    #: What to do, where other roles would not help.
    advice: str = ""


@dataclass(frozen=True)
class RoleGuess:
    label: str
    columns: list[ColumnSample]
    roles: Roles
    #: The roles that are beyond doubt, as are those that --columns names.
    settled: Collection[str] = ()
    #: What the text was split at, if that was guessed too.
    delimiter: str | None = None

    def checked(self) -> Roles:
        """These roles or better ones. Raises if only the user can tell."""
        guess, problems = self, list[str]()
        while objection := guess.objection():
            if not (objection.instead and objection.is_sure) or objection.problem in problems:
                raise guess._question(objection)
            guess = replace(guess, roles=objection.instead)
            problems.append(objection.problem)
        if problems:
            log.warning("In %s, %s. It is read as with %s.", self.label, problems[0], guess.flag())
        return guess.roles

    def objection(self) -> RoleProblem | None:
        rules = _row_counter, _unlikely_ids, _part_of_a_date, _misplaced_time, _players_as_layers
        return next(chain.from_iterable(rule(self) for rule in (*rules, _unused_columns)), None)

    def flag(self, without: Collection[str] = ()) -> str:
        """The --columns that gives these roles."""
        names = [column.name for column in self.columns]
        words: dict[str, list[str]] = {}
        for role, place in self.roles.items():
            is_plain = re.fullmatch(r"[^,+=]*[^\W\d_][^,+=]*", names[place])
            is_usable = is_plain and names.count(names[place]) == 1
            word = names[place] if is_usable else str(place + 1)
            words.setdefault(role.split()[0], []).append(word)
        words.pop("direction", None)
        words |= {role: ["-"] for role in without if role not in words}
        items = ",".join(f"{role}={'+'.join(own)}" for role, own in words.items())
        return f"--columns {shlex.quote(items)}"

    def doubted(self, role: str) -> ColumnSample | None:
        """The role's column, unless it is settled."""
        is_open = role in self.roles and role not in self.settled
        return self.columns[self.roles[role]] if is_open else None

    def is_named(self, role: str) -> bool:
        """Whether the header gives the role, and not just the order of the columns."""
        place = self.roles[role]
        pair = named_pair([column.name for column in self.columns]) if role in _ENDS else None
        return role_of(self.columns[place].name) == role or bool(
            pair and pair[_ENDS.index(role)] == place
        )

    @property
    def unused(self) -> list[ColumnSample]:
        return [c for c in self.columns if c.place not in self.roles.values() and c.cells]

    def without(self, *roles: str) -> Roles:
        return {role: place for role, place in self.roles.items() if role not in roles}

    def _question(self, objection: RoleProblem) -> InputError:
        advice = objection.advice or "Check that the file lists who did something to whom"
        if objection.instead:
            other = replace(self, roles=objection.instead)
            if (further := other.objection()) and further.instead and further.is_sure:
                other = replace(self, roles=further.instead)
            # Advice must work, so a reading is offered only if its own values bear it out.
            if not replace(other, settled=(*self.settled, "time", "weight")).objection():
                advice = f"Give {other.flag(self.roles)}"
        # Of a reading that the values plainly refute, no flag is spelt out.
        keep = ""
        if objection.instead and not objection.is_sure:
            keep = f", or else {self.flag(objection.instead)}"
        elif not objection.advice:
            keep = ". --columns is obeyed whatever the values"
        return InputError(f"In {self.label}, {objection.problem}. {advice}{keep}.")


def _row_counter(guess: RoleGuess) -> Iterator[RoleProblem]:
    source = guess.doubted("source")
    if not source or guess.is_named("source"):
        return
    problem = f"the source, {source}, only numbers the rows"
    if not guess.unused:
        # In a tree, the children are numbered, and the parents are among them.
        targets = guess.columns[guess.roles["target"]].distinct
        if len(source.cells) >= _MANY_ROWS and source.counts_rows and not source.distinct & targets:
            yield RoleProblem(problem)
        return
    is_index = any(c.name for c in guess.columns) and simplified(source.name) in _INDEX_NAMES
    if source.counts_rows or (is_index and source.is_numbers):
        by_order = sorted(
            (r for r in guess.roles if not guess.is_named(r)), key=guess.roles.__getitem__
        )
        places = sorted([*map(guess.roles.__getitem__, by_order), guess.unused[0].place])
        places.remove(source.place)
        instead = guess.roles | dict(zip(by_order, places, strict=True))
        yield RoleProblem(problem, instead, is_index)


def _unlikely_ids(guess: RoleGuess) -> Iterator[RoleProblem]:
    for end, other in (_ENDS, _ENDS[::-1]):
        if not (column := guess.doubted(end)) or not column.cells:
            continue
        example = f"the {end}, {column}, has values such as {column.cells[0][:60]!r}"
        if column.is_dates:
            yield RoleProblem(f"{example}, which are dates", _with_time_in(guess, column))
        if guess.is_named(end) and firmness(column.name) > 1:
            continue
        others = guess.columns[guess.roles[other]]
        held = [
            mark for mark, form in _DELIMITED.items() if guess.delimiter and column.always(form)
        ]
        if guess.delimiter == "\t" and "time" not in guess.roles and others.is_timestamps:
            held += ["space"] * column.always(r"\S+ +\S+")
        for mark in held:
            # Spaces part the columns at tabs too. Any other two delimiters cannot both be read.
            is_enough = guess.delimiter == " " or (guess.delimiter, mark) == ("\t", "space")
            fix = f"Give --delimiter {shlex.quote(mark)}" if is_enough else "Use one delimiter"
            advice = f"{fix} if they are, and give --exact-ids if they are not"
            yield RoleProblem(f"{example}, which may be several columns", advice=advice)
        if column.mostly(_SENTENCE.match) and not column.distinct & others.distinct:
            yield RoleProblem(f"{example}, which are sentences")


def _part_of_a_date(guess: RoleGuess) -> Iterator[RoleProblem]:
    time = guess.doubted("time")
    if time and simplified(time.name) in ("day", "month", "hour") and "time 2" not in guess.roles:
        for column in guess.unused if time.always(r"\d{1,3}(\.0)?") else ():
            larger = {"day": ("month", "year"), "month": ("year",), "hour": ("day", "date")}
            if (
                simplified(column.name) in larger[simplified(time.name)]
                and len(column.distinct) > 1
            ):
                advice = (
                    "Name all the parts, the year first, as in --columns time=year+month+day. If "
                    f"it counts on by itself, give --columns time={time.name}"
                )
                yield RoleProblem(f"{time} may be only a part of the date", advice=advice)


def _misplaced_time(guess: RoleGuess) -> Iterator[RoleProblem]:
    time = guess.doubted("time")
    if "time" in guess.settled or (time and ("time 2" in guess.roles or time.is_timestamps)):
        return
    is_named = bool(time) and guess.is_named("time")
    is_few = bool(time and time.is_numbers and len(time.distinct) <= _MOST_RATINGS)
    if is_named and not is_few:
        return
    for role in ("weight", "count"):
        if (column := guess.doubted(role)) and column.is_timestamps and not is_named:
            problem = f"the {role}, {column}, has times such as {column.cells[0]!r}"
            if not time and guess.doubted("layer") and not guess.is_named("layer"):
                yield _without_layers(guess, problem)
            yield RoleProblem(problem, _with_time_in(guess, column), not guess.is_named(role))
    if not time:
        return
    stamps = [column for column in guess.unused if column.is_timestamps]
    for column in stamps:
        if not is_named or len(column.distinct) > len(time.distinct):
            problem = f"the time, {time}, has values such as {(time.cells or [''])[0]!r}"
            is_sure = is_few and not is_named and len(stamps) == 1
            instead = _with_time_in(guess, column)
            yield RoleProblem(f"{problem}, while {column} has timestamps", instead, is_sure)
    if is_named:
        return
    ends = [column for end in _ENDS if (column := guess.doubted(end)) and column.is_timestamps]
    if len(ends) == 1:
        yield RoleProblem(
            f"{ends[0]} may hold the times, and no ids", _with_time_in(guess, ends[0])
        )
    is_rating = is_few and len(time.cells) >= _MANY_ROWS and time.always(r"([0-5]([.,][05])?)")
    if simplified(time.name) in _RATING_NAMES or (
        is_rating and not time.name and time.cells != sorted(time.cells)
    ):
        yield RoleProblem(f"the time, {time}, looks like a rating", guess.without("time"))


def _with_time_in(guess: RoleGuess, column: ColumnSample) -> Roles | None:
    """The roles that had a column keep their order, in the columns that are left."""
    if column.place not in guess.roles.values():
        return guess.roles | {"time": column.place}
    others = sorted(guess.without("time"), key=guess.roles.__getitem__)
    places = sorted(set(guess.roles.values()) - {column.place})
    if "time" not in guess.roles:
        others = [role for role in others if guess.roles[role] != column.place]
    elif guess.is_named("time") or guess.columns[guess.roles["time"]].is_timestamps:
        return None
    is_whole = set(_ENDS) <= set(others) and len(others) == len(places)
    return dict(zip(others, places, strict=True)) | {"time": column.place} if is_whole else None


def _players_as_layers(guess: RoleGuess) -> Iterator[RoleProblem]:
    layer = guess.doubted("layer")
    # A header's numbered layers, as in a knowledge graph, share numbers with players by chance.
    if not layer or (guess.is_named("layer") and (layer.is_numbers or _is_small(layer))):
        return
    sources, targets = (guess.columns[guess.roles[end]].distinct for end in _ENDS)
    count = len(layer.distinct)
    is_many = count >= _MANY_LAYERS or (layer.is_numbers and count > max(len(targets), 2))
    if is_many and 2 * len(layer.distinct & (sources | targets)) > count:
        yield _without_layers(guess, f"{layer} would give {count:,} layers that are also players")
    elif layer.is_timestamps:
        instead = _with_time_in(guess, layer)
        yield RoleProblem(f"the layer, {layer}, has times", instead, not guess.is_named("layer"))


def _is_small(layer: ColumnSample) -> bool:
    return len(layer.distinct) < _MANY_LAYERS


def _without_layers(guess: RoleGuess, problem: str) -> RoleProblem:
    """`layer source target weight` and `source target weight time` share the suffix .edges."""
    if list(guess.roles) != ["layer", "source", "target", "weight"] or guess.is_named("layer"):
        return RoleProblem(problem, guess.without("layer"))
    first, _, third, last = (guess.columns[place] for place in guess.roles.values())
    instead = dict(zip(("source", "target", "weight", "time"), guess.roles.values(), strict=True))
    if last.is_timestamps and not (third.is_numbers and len(third.distinct) <= len(first.distinct)):
        with_layers = replace(guess, roles=guess.without("weight") | {"time": last.place})
        flags = (own.flag() for own in (with_layers, replace(guess, roles=instead)))
        advice = "Give {} if the first column has layers, and {} if it has players".format(*flags)
        return RoleProblem(problem, advice=advice)
    return RoleProblem(problem, instead, last.is_timestamps)


def _unused_columns(guess: RoleGuess) -> Iterator[RoleProblem]:
    for column in (column for column in guess.unused if column.name):
        lacking = {"weight", "time"} - {*guess.roles, *guess.settled}
        if "weight" in lacking and simplified(column.name) in _TALLIES and "0" in column.cells:
            advice = (
                f"Give --columns weight={column.name}, or --columns weight=- if every row is one"
            )
            yield RoleProblem(f"rows whose {column} is 0 may be no events", advice=advice)
        if "time" in lacking and column.may_be_unix_times:
            advice = f"Give --columns time={column.name}, or --columns time=- if it does not"
            yield RoleProblem(f"{column} may hold times", advice=advice)
