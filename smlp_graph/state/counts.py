"""What the past amounts to: a row for each player, of decayed counts with each contact.

A row has an entry for each contact, layer and direction that ever had a link, so a link is in both
its players' rows, and nothing about a pair needs a third row. An entry is touched only when its
pair links again. Advancing in one step or in many therefore gives the same bits.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smlp_graph.candidates.adjacency import HALF_LIVES
from smlp_graph.compute.arrays import (
    Flags,
    Floats,
    Ints,
    distinct,
    is_among,
    run_starts,
    stable_order,
    within,
)
from smlp_graph.compute.compiling import kernel
from smlp_graph.errors import InputError
from smlp_graph.graph.links import Links
from smlp_graph.graph.timeline import MAX_SNAPSHOTS

#: The age of what has not happened.
NEVER = 1e5
#: What a link can add to a sum.
_ONE, _LOG_WEIGHT, _IF_BROADCAST, _IF_FIRST, _DURATION = range(5)
#: Each sum of an entry: what a link adds, and its half-life in snapshots.
SUMS = {
    "links": (_ONE, np.inf),
    **{speed: (_ONE, half_life) for speed, half_life in HALF_LIVES.items()},
    "weight": (_LOG_WEIGHT, HALF_LIVES["slow"]),
    "last_weight": (_LOG_WEIGHT, HALF_LIVES["fast"]),
    "weight_now": (_LOG_WEIGHT, HALF_LIVES["now"]),
    "duration_now": (_DURATION, HALF_LIVES["now"]),
    "broadcasts": (_IF_BROADCAST, HALF_LIVES["slow"]),
    "new_fast": (_IF_FIRST, HALF_LIVES["fast"]),
    "new_slow": (_IF_FIRST, HALF_LIVES["slow"]),
}
#: In snapshots: since the last link, since the last broadcast, and since the first link.
AGES = ("age", "broadcast_age", "first_age")
SUM_COUNT = len(SUMS)
AGE, BROADCAST_AGE, FIRST_AGE = range(SUM_COUNT, SUM_COUNT + len(AGES))

#: A key is the bits of a player, a contact, a layer and a direction, in that order.
OUT, IN = 0, 1
CHANNEL_BITS, PLAYER_BITS = 11, 26
ROW_SHIFT = PLAYER_BITS + CHANNEL_BITS

_RECIPIENTS_OF_A_BROADCAST = 4
_AMOUNTS, _HALF_LIVES = map(np.array, zip(*SUMS.values(), strict=True))
_SPEEDS, _SPEED_OF_SUM = np.unique(_HALF_LIVES, return_inverse=True)
# Smaller shares would end as denormal numbers, which some processors take very long over.
_FORGOTTEN = 1e-15


def remaining_after(snapshots: Floats | Ints) -> Floats:
    """[span, sum]: the share of each sum that is left after each span of time."""
    shares = np.exp2(-snapshots[:, None] / _HALF_LIVES)
    return np.where(shares < _FORGOTTEN, 0, shares).astype(np.float32)


_REMAINING = remaining_after(np.arange(MAX_SNAPSHOTS))


class NewLinks(NamedTuple):
    """Links, once for each of their two rows, in order of key and then of time."""

    keys: Ints
    snapshot: Ints
    lateness: Floats
    #: From the link's first event to its last, in snapshots.
    duration: Floats
    weight: Floats
    is_broadcast: Flags

    @classmethod
    def of(
        cls, layers: Sequence[Links], players: range, broadcasts: np.ndarray | None = None
    ) -> "NewLinks":
        """For the rows of `players`. `broadcasts` stand in for their senders' other links."""
        links, layer = _with_layers(layers)
        known = int(max(links.source.max(initial=0), links.target.max(initial=0))) + 1
        if known >= 2**PLAYER_BITS:
            raise InputError(f"The method learned takes up to {2**PLAYER_BITS - 1:,} players.")
        if broadcasts is None:
            is_broadcast = _are_broadcasts(links, layer)
        else:
            is_broadcast = is_among(_sendings(links, layer), broadcasts)
        out, back = (
            np.flatnonzero((players.start <= end) & (end < players.stop))
            for end in (links.source, links.target)
        )
        player = np.append(links.source[out], links.target[back]).astype(np.int64)
        contact = np.append(links.target[out], links.source[back]).astype(np.int64)
        channel = np.append(layer[out] << 1 | OUT, layer[back] << 1 | IN)
        # These are in the order of the keys, and small enough for the quicker sort.
        order = stable_order(
            ((player - players.start) * known + contact) * 2 * len(layers) + channel
        )
        keys = (player << ROW_SHIFT | contact << CHANNEL_BITS | channel)[order]
        rows = np.append(out, back)[order]
        duration = np.maximum(links.lateness - links.earliness, 0)
        columns = links.snapshot, links.lateness, duration, links.weight, is_broadcast
        return cls._make([keys, *(column[rows] for column in columns)])

    def of_players(self, players: Ints) -> "NewLinks":
        kept = within(*row_bounds(self.keys, players))
        return NewLinks._make(column[kept] for column in self)


class DecayedCounts(NamedTuple):
    """Entries in order of key."""

    keys: Ints
    #: The snapshot of the last link. The entry's values are those at the end of it.
    snapshot: Ints
    #: [entry, `SUMS` and then `AGES`].
    values: Floats

    @classmethod
    def blank(cls, size: int = 0) -> "DecayedCounts":
        values = np.empty((size, SUM_COUNT + len(AGES)), dtype=np.float32)
        return cls(np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int32), values)

    @classmethod
    def joined(cls, states: Sequence["DecayedCounts"]) -> "DecayedCounts":
        """Of one range of players after another."""
        return cls._make(map(np.concatenate, zip(*states, strict=True)))

    def advanced(self, new_links: NewLinks) -> "DecayedCounts":
        """With links that are later than all in it."""
        if not len(new_links.keys):
            return self
        counts = DecayedCounts.blank(len(self.keys) + len(run_starts(new_links.keys)))
        size = _merge(self, new_links, _AMOUNTS, _SPEEDS, _SPEED_OF_SUM, _REMAINING, counts)
        return DecayedCounts._make(column[:size] for column in counts)

    def of_players(self, players: Ints) -> "DecayedCounts":
        """Only the rows of the ascending `players`."""
        kept = within(*row_bounds(self.keys, players))
        return DecayedCounts._make(column.take(kept, axis=0) for column in self)


def row_bounds(keys: Ints, players: Ints) -> tuple[Ints, Ints]:
    """Where each player's entries start and stop."""
    first = players.astype(np.int64) << ROW_SHIFT
    return np.searchsorted(keys, first), np.searchsorted(keys, first + (1 << ROW_SHIFT))


def broadcasts_of(layers: Sequence[Links]) -> np.ndarray:
    """The times at which someone linked to many at once, as sorted numbers."""
    links, layer = _with_layers(layers)
    rows = np.flatnonzero(_are_broadcasts(links, layer))
    return distinct(_sendings(links[rows], layer[rows]))


def _with_layers(layers: Sequence[Links]) -> tuple[Links, Ints]:
    return Links.joined(layers), np.repeat(np.arange(len(layers)), list(map(len, layers)))


def _sendings(links: Links, layer: Ints) -> np.ndarray:
    """A layer, a sender and a time need more than 64 bits. Complex numbers sort as pairs do."""
    sender = (layer * MAX_SNAPSHOTS + links.snapshot) << PLAYER_BITS | links.source
    return np.asarray(sender + 1j * links.lateness)


def _are_broadcasts(links: Links, layer: Ints) -> Flags:
    senders = np.append(run_starts(layer, links.snapshot, links.source), len(links))
    return _broadcasts(senders, links.lateness)


@kernel
def _broadcasts(senders: Ints, lateness: Floats) -> Flags:
    """One message to a whole alliance says more about membership than about friendship."""
    is_broadcast = np.zeros(len(lateness), dtype=np.bool_)
    for sender in range(len(senders) - 1):
        start, stop = senders[sender], senders[sender + 1]
        if stop - start >= _RECIPIENTS_OF_A_BROADCAST:
            by_time = start + np.argsort(lateness[start:stop])
            for last in range(_RECIPIENTS_OF_A_BROADCAST - 1, len(by_time)):
                first = last + 1 - _RECIPIENTS_OF_A_BROADCAST
                if lateness[by_time[first]] == lateness[by_time[last]]:
                    for place in range(first, last + 1):
                        is_broadcast[by_time[place]] = True
    return is_broadcast


@kernel
def _merge(
    old: DecayedCounts,
    new_links: NewLinks,
    amounts: Ints,
    half_lives: Floats,
    speeds: Ints,
    remaining: Floats,
    new: DecayedCounts,
) -> int:
    """Fills `new`, and returns its size. `speeds` are the sums' places among the `half_lives`."""
    size = copied = 0
    adds, left = np.ones(5), np.empty(len(half_lives))
    for link in range(len(new_links.keys) + 1):
        is_end = link == len(new_links.keys)
        while copied < len(old.keys) and (is_end or old.keys[copied] <= new_links.keys[link]):
            new.keys[size], new.snapshot[size] = old.keys[copied], old.snapshot[copied]
            for column in range(FIRST_AGE + 1):
                new.values[size, column] = old.values[copied, column]
            size, copied = size + 1, copied + 1
        if is_end:
            break
        snapshot, age = new_links.snapshot[link], 1.0 - new_links.lateness[link]
        is_first = size == 0 or new.keys[size - 1] != new_links.keys[link]
        entry = size if is_first else size - 1
        if is_first:
            new.keys[entry], new.snapshot[entry] = new_links.keys[link], snapshot
            new.values[entry] = 0
            new.values[entry, BROADCAST_AGE], new.values[entry, FIRST_AGE] = NEVER, age
            size += 1

        gap, new.snapshot[entry] = snapshot - new.snapshot[entry], snapshot
        adds[_LOG_WEIGHT], adds[_DURATION] = (
            np.log1p(new_links.weight[link]),
            new_links.duration[link],
        )
        adds[_IF_BROADCAST], adds[_IF_FIRST] = new_links.is_broadcast[link], is_first
        for speed in range(len(half_lives)):
            left[speed] = np.exp2(-age / half_lives[speed])
        for column in range(SUM_COUNT):
            added = adds[amounts[column]] * left[speeds[column]]
            new.values[entry, column] = new.values[entry, column] * remaining[gap, column] + added
        since_broadcast = (
            age if new_links.is_broadcast[link] else new.values[entry, BROADCAST_AGE] + gap
        )
        new.values[entry, AGE], new.values[entry, BROADCAST_AGE] = age, since_broadcast
        new.values[entry, FIRST_AGE] += gap
    return size
