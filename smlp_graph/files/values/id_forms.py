"""The forms that other programs give to ids: floats, addresses, lists, and words for nobody."""

import ast
import csv
import re
from decimal import Decimal

from smlp_graph.compute.threads import ignoring_warnings

#: In lower case.
PLACEHOLDERS = (
    *("na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "(null)", "\\n", "none", "nil"),
    *("undefined", "unknown", "[deleted]", "[removed]", "-", "?", "-1"),
    "undisclosed-recipients:;",
)
#: Python's and JSON's way to write an object.
OBJECT = r"""^\{\s*["'].*["']\s*:.*\}$"""
FRACTION = r"^-?\d+\.\d*[1-9]\d*$"

_EXACT_FLOATS = 2**53
_WITH_ZEROS = re.compile(r"(0|-?[1-9]\d*)\.0+", re.ASCII)
# Without a point or a plus sign, as in 12e34, it may be part of a hash.
_WITH_EXPONENT = re.compile(r"-?\d(?:[.,](\d+)[eE]\+?|[eE]\+)(\d{1,3})", re.ASCII)
# From here on, a spreadsheet shortens a number by itself.
_SPREADSHEET_EXPONENT = 11
_MOST_DIGITS_OF_A_ROUND_NUMBER = 4

_NAME = r"""[^\s@<>,;:"()\[\]]+"""
_BARE = re.compile(rf"(?i)(?:mailto:)?({_NAME}@{_NAME}\.{_NAME})(?:\s*\(.*\))?")
_BRACKETED = re.compile(rf"(?i).*<\s*(?:mailto:)?({_NAME}@{_NAME})\s*>(?:\s*\(.*\))?")
_MAILBOX = re.compile(r"""(?:"[^"]*"|\([^()]*\)|[^,;])+""")
_GROUP_NAME = re.compile(r"""^[^"@<>,;:]+:\s+(?=.*;$)""")
_LIST = re.compile(r"(?s)\[(.*)\]|\{(.*)\}|c\((.*)\)|character\(0\)")


class RoundedError(ValueError):
    """A number's last digits are lost."""


def whole_number(text: str) -> str | None:
    """The digits of a whole number that is written as a float.

    >>> [whole_number(text) for text in ("12.0", "1e+05", "1.5E7", "1.10", "1e5")]
    ['12', '100000', '15000000', None, None]
    """
    if match := _WITH_ZEROS.fullmatch(text):
        if len(match[1]) > 17 or abs(int(match[1])) >= _EXACT_FLOATS:
            raise RoundedError(text)
        return match[1]
    if not (match := _WITH_EXPONENT.fullmatch(text)):
        return None
    decimals, exponent = match[1] or "", int(match[2])
    digits = 1 + len(decimals.rstrip("0"))
    if digits > exponent + 1:
        return None
    if "+" not in text or len(decimals) >= exponent:
        # Every digit is written, or as many as tell the float from its neighbours.
        is_exact = exponent < 15
    elif "E" in text:
        is_exact = digits == 1 and exponent < _SPREADSHEET_EXPONENT
    else:
        # R uses an exponent only where that is shorter; C's %g cuts a number to six digits.
        is_exact = digits <= _MOST_DIGITS_OF_A_ROUND_NUMBER and exponent <= 15
    if not is_exact:
        raise RoundedError(text)
    return str(int(Decimal(text.replace(",", "."))))


def addresses(text: str) -> list[str] | None:
    """Those of a mail header, in lower case and without display names.

    >>> addresses('Doe, Jo <Jo@Example.org>; "Al, Jr" <al@example.org>, cy@example.org')
    ['jo@example.org', 'al@example.org', 'cy@example.org']
    """
    if "@" not in text:
        return None
    found: list[str] = []
    name: list[str] = []
    for piece in filter(None, map(str.strip, _MAILBOX.findall(_GROUP_NAME.sub("", text)))):
        if match := _BRACKETED.fullmatch(piece):
            # What came before it without an address is the first half of "Doe, Jo".
            found, name = [*found, *name[:-1], match[1].lower()], []
            continue
        words = [_BARE.fullmatch(piece.strip("'\""))]
        if words[0] or all(words := list(map(_BARE.fullmatch, piece.split()))):
            found, name = [*found, *name, *(word[1].lower() for word in words if word)], []
        else:
            name.append(piece)
    return found + name if found else None


def listed(text: str) -> list[str] | None:
    """The items of a list as Python, JSON, NumPy, R, DuckDB or Postgres writes it.

    >>> [listed(text) for text in ("['a', 'b']", "[1 2]", 'c("a", "b")', '{a,"b c"}', "[]")]
    [['a', 'b'], ['1', '2'], ['a', 'b'], ['a', 'b c'], []]
    """
    if not (match := _LIST.fullmatch(text)) or re.match(OBJECT, text):
        return None
    inner = "".join(filter(None, match.groups())).strip()
    quoted = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
    if not re.sub(rf"{quoted}|[\s,]", "", inner):
        return [_unquoted(item) for item in re.findall(quoted, inner)]
    if re.fullmatch(r"[\d.\s]+", inner):
        return [item.removesuffix(".") for item in inner.split()]
    mark = "'" if re.search(r"(^|, )'", inner) else '"'
    cells = csv.reader([" ".join(inner.split())], quotechar=mark, skipinitialspace=True)
    return [item.strip() for item in next(cells)]


def _unquoted(item: str) -> str:
    try:
        with ignoring_warnings():
            text = str(ast.literal_eval(item.replace("\\/", "/")))
        # JSON writes a character beyond 16 bits as two.
        return text.encode("utf-16", "surrogatepass").decode("utf-16").strip()
    except (SyntaxError, ValueError):
        return item[1:-1]
