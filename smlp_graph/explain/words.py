"""Numbers and lists of names, for sentences and tables."""

import re
from collections.abc import Sequence

import pandas as pd

MOST_NAMED = 3
_PLURALS = {r"\bperson": "people", "(ss|us|x|ch|sh)": r"\1es", "s": "s", "([^aeiou])y": r"\1ies"}


def percent(probability: float) -> str:
    """
    >>> list(map(percent, [0.0002, 0.034, 0.5, 0.999]))
    ['under 0.1%', '3.4%', '50%', 'over 99%']
    """
    if probability > 0.99:
        return "over 99%"
    if probability < 0.001:
        return "under 0.1%"
    return f"{probability:.0%}" if probability >= 0.1 else f"{probability:.1%}"


def share(shard: float | None) -> str:
    """An observed share, which unlike a probability can be 0 or 1."""
    return "" if pd.isna(shard) else f"{shard:.1%}"


def rounded(ratio: float) -> str:
    """
    >>> list(map(rounded, [0.04321, 1.04, 28.4, 1234]))
    ['0.043', '1.04', '28', '1,200']
    """
    return f"{float(f'{ratio:.{3 if 1 <= ratio < 2 else 2}g}'):,g}"


def figure(value: float | None, decimals: int = 3) -> str:
    return "" if pd.isna(value) else f"{value:,.{decimals}f}"


def amount(expected: float | None) -> str:
    """An expected count.

    >>> list(map(amount, [0.034, 2.46, 1234.5, None]))
    ['0.03', '2.5', '1,234', '']
    """
    if expected is None or pd.isna(expected):
        return ""
    return figure(expected, 2 if expected < 1 else 1 if expected < 100 else 0)


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * bool(number != 1)}"


def times(number: int) -> str:
    return {1: "once", 2: "twice"}.get(number) or f"{number:,} times"


def counted_of_kind(number: int, kind: str) -> str:
    """A kind is named by the user, perhaps in the plural, and perhaps not in English.

    >>> [counted_of_kind(2, kind) for kind in ("page", "company", "class", "users", "页面")]
    ['2 pages', '2 companies', '2 classes', '2 users', '2 of the kind 页面']
    """
    if not re.search(r"[a-z]{2}$", kind):
        return f"{number:,} of the kind {kind}"
    if number == 1:
        return f"1 {kind}"
    for ending, plural in _PLURALS.items():
        if re.search(f"{ending}$", kind):
            return f"{number:,} {re.sub(f'{ending}$', plural, kind)}"
    return counted(number, kind)


def listing(names: Sequence[str], count_the_rest: bool = True) -> str:
    """
    >>> listing("ab"), listing("abcde")
    ('a and b', 'a, b, c and 2 more')
    """
    shown = list(names[:MOST_NAMED])
    if count_the_rest and len(names) > MOST_NAMED:
        shown.append(f"{len(names) - MOST_NAMED} more")
    return f"{', '.join(shown[:-1])} and {shown[-1]}" if len(shown) > 1 else "".join(shown)


def named(layers: Sequence[str], count_the_rest: bool = False) -> str:
    return listing([f"“{layer}”" for layer in layers], count_the_rest)
