"""Array types, and the few operations on lists of pairs that every numeric module needs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pandas.util import hash_array

Ints = NDArray[np.signedinteger[Any]]
Unsigned = NDArray[np.unsignedinteger[Any]]
Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]


def pair_keys(sources: Ints, targets: Ints) -> NDArray[np.int64]:
    """One integer for each ordered pair. Keys sort by source, then target."""
    return (sources.astype(np.int64) << 32) | targets


def unordered_keys(xs: Ints, ys: Ints) -> NDArray[np.int64]:
    """As `pair_keys`, with the lower number first."""
    return pair_keys(np.minimum(xs, ys), np.maximum(xs, ys))


def split_keys(keys: Ints) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    return (keys >> 32).astype(np.int32), (keys & 0xFFFFFFFF).astype(np.int32)


def run_starts(*columns: NDArray[Any]) -> NDArray[np.int64]:
    """Where each run of equal rows begins."""
    changed = np.zeros(len(columns[0]), dtype=bool)
    changed[:1] = True
    for column in columns:
        changed[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(changed)


def position_in_run(groups: Ints) -> NDArray[np.int64]:
    """0, 1, 2... within each run of equal values."""
    starts = run_starts(groups)
    return np.arange(len(groups)) - np.repeat(starts, np.diff(starts, append=len(groups)))


def distinct(values: Ints) -> Ints:
    """The sorted distinct values. Several times faster than `np.unique` on long arrays."""
    ordered = np.sort(values)
    return ordered[run_starts(ordered)]


def stable_order(values: Ints) -> Ints:
    """A stable `argsort`, of values that are not negative.

    Sorting values with their positions in the low bits is several times faster, where both fit.

    >>> stable_order(np.array([9, 4, 9])).tolist(), stable_order(np.array([2**62, 4, 4])).tolist()
    ([1, 0, 2], [1, 2, 0])
    """
    bits = len(values).bit_length()
    if int(values.max(initial=0)).bit_length() + bits >= 64:
        return np.argsort(values, kind="stable")
    packed = values.astype(np.int64) << bits | np.arange(len(values))
    packed.sort()
    return packed & (2**bits - 1)


def numbered(values: Ints) -> tuple[Ints, NDArray[np.int32]]:
    """The sorted distinct values, none of them negative, and each value's place among them.

    >>> numbered(np.array([9, 4, 9]))[1].tolist()
    [1, 0, 1]
    """
    order = stable_order(values)
    ordered = values[order]
    starts = run_starts(ordered)
    places = np.empty(len(values), dtype=np.int32)
    places[order] = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(values)))
    return ordered[starts], places


def is_among(values: Ints, ordered: Ints) -> Flags:
    """Which `values` occur in the sorted array `ordered`."""
    if not len(ordered):
        return np.zeros(len(values), dtype=bool)
    found: Flags = ordered.take(np.searchsorted(ordered, values), mode="clip") == values
    return found


def places_in(values: Ints, ordered: Ints) -> Ints:
    """Where each of `values` is in the sorted array `ordered`, or -1.

    >>> places_in(np.array([7, 4, 2, 9]), np.array([2, 7])).tolist()
    [1, -1, 0, -1]
    """
    if not len(ordered):
        return np.full(len(values), -1, dtype=np.intp)
    places = np.searchsorted(ordered, values)
    return np.where(ordered.take(places, mode="clip") == values, places, -1)


def top_k(values: Floats, count: int) -> Ints:
    """The places of the largest values: the largest first, and of equals the earlier."""
    floor = np.partition(values, -count)[-count] if 0 < count < len(values) else -np.inf
    places = np.flatnonzero(values >= floor)
    return places[np.argsort(-values[places], kind="stable")[:count]].astype(np.int32)


def hash_rows(columns: Iterable[NDArray[Any]]) -> Unsigned:
    """Each column has eight bytes a row. Databases keep sums of these, so they must not change."""
    hashes = np.zeros(1, dtype=np.uint64)
    for column in columns:
        hashes = hash_array(hashes ^ column.view(np.uint64).ravel())
    return hashes


def hash_sample(values: Ints, share: float, salt: int = 0) -> Flags:
    """About `share` of them. A value's fate does not depend on the others, or on its place."""
    if share >= 1:
        return np.ones(len(values), dtype=bool)
    hashes = hash_array(hash_array(values) + np.uint64(salt))
    return np.asarray(hashes < np.uint64(share * 2.0**64))


def ratio(numerator: NDArray[Any], denominator: NDArray[Any]) -> Floats:
    """Division in which a zero denominator gives 0."""
    result = np.zeros(np.broadcast_shapes(numerator.shape, denominator.shape))
    return np.divide(numerator, denominator, out=result, where=denominator != 0)


def within(starts: Ints, stops: Ints) -> Ints:
    """The positions of one range after another.

    >>> within(np.array([1, 7]), np.array([3, 8])).tolist()
    [1, 2, 7]
    """
    sizes = stops - starts
    return np.arange(sizes.sum()) + np.repeat(stops - np.cumsum(sizes), sizes)
