"""Numbers and lists of names, for sentences and tables."""

from collections.abc import Sequence

import pandas as pd

MOST_NAMED = 3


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
