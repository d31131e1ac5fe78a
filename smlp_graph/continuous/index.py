"""Finds the events of a pair, or of a player, before any moment.

Events are numbered in order of time, so a moment is the number of events before it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Flags, Ints, numbered, places_in

#: The number of an event that has not happened.
NONE = -1
_NUMBER_BITS = 32


class EventIndex:
    """Some events' numbers, under keys that are not negative."""

    def __init__(self, keys: Ints, numbers: Ints) -> None:
        self._keys, places = numbered(keys)
        # A key's place and a number make one integer, so that one search finds both.
        entries = np.sort(places.astype(np.int64) << _NUMBER_BITS | numbers)
        self._entries = np.append(entries, np.iinfo(np.int64).max)

    def has(self, keys: Ints) -> Flags:
        return places_in(keys, self._keys) >= 0

    def starts(self, keys: Ints) -> Ints:
        """The least entry that each key can have. An absent key's is below all entries."""
        return places_in(keys, self._keys) << _NUMBER_BITS

    def places(self, entries: Ints) -> Ints:
        return np.searchsorted(self._entries, entries)

    def numbers(self, places: Ints) -> Ints:
        return self._entries.take(places, mode="clip") & (2**_NUMBER_BITS - 1)


class _IndexRanges(NamedTuple):
    events: EventIndex
    starts: Ints
    first: Ints
    stop: Ints


class EventMatches:
    """For each key, its events before a moment. The indexes are of one segment after another.

    >>> index = EventIndex(np.array([7, 4, 7, 7]), np.arange(4))
    >>> found = EventMatches([index], np.array([7, 5]), before=np.array([3, 3]))
    >>> found.count.tolist(), found.latest([1, 2, 3]).tolist()
    ([2, 0], [[2, -1], [0, -1], [-1, -1]])
    """

    def __init__(self, indexes: Sequence[EventIndex], keys: Ints, before: Ints) -> None:
        self._found = []
        for index in indexes:
            starts = index.starts(keys)
            bounds = index.places(starts), index.places(starts + before)
            self._found.append(_IndexRanges(index, starts, *bounds))
        self.count: Ints = np.asarray(sum(own.stop - own.first for own in self._found))

    def count_from(self, numbers: Ints) -> Ints:
        """How many have at least that number."""
        later = (own.stop - own.events.places(own.starts + numbers) for own in self._found)
        return np.asarray(sum(np.maximum(own, 0) for own in later))

    def latest(self, ranks: Sequence[int]) -> Ints:
        """[rank, key]: the number of the last event for rank 1, of the one before it for 2."""
        back = np.array(ranks)[:, None]
        numbers = np.full((len(ranks), len(self.count)), NONE)
        for index, _, first, stop in reversed(self._found):
            is_here = (back > 0) & (back <= stop - first)
            numbers = np.where(is_here, index.numbers(stop - back), numbers)
            back = back - (stop - first)
        return numbers

    def earliest(self) -> Ints:
        numbers = np.full(len(self.count), NONE)
        for index, _, first, stop in reversed(self._found):
            numbers = np.where(stop > first, index.numbers(first), numbers)
        return numbers
