"""Reads some players' rows of a state, at one instant and from one layer's point of view."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from smlp_graph.candidates.adjacency import LEAST_CLOSENESS, saturate
from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.kernels import locate
from smlp_graph.graph.events import MAX_LAYERS
from smlp_graph.state.counts import (
    AGE,
    AGES,
    BROADCAST_AGE,
    CHANNEL_BITS,
    FIRST_AGE,
    IN,
    NEVER,
    OUT,
    PLAYER_BITS,
    SUM_COUNT,
    SUMS,
    DecayedCounts,
    remaining_after,
    row_bounds,
)


class Slot(IntEnum):
    """Features name a layer by its role, so that one model can serve many layers."""

    OWN = 0
    #: The two layers that say most about the one being forecast.
    NEAREST = 1
    SECOND = 2
    #: Every layer, the three above included.
    ALL = 3

    def __format__(self, spec: str) -> str:
        return self.name.lower()


RELATED = Slot.NEAREST, Slot.SECOND
DIRECTIONS = {"out": OUT, "in": IN}
#: The place of each measure in a total. `partners` counts entries, and `latest` those no more
#: than a snapshot old.
MEASURES = {name: place for place, name in enumerate((*SUMS, *AGES, "partners", "latest"))}
_PARTNERS, _LATEST, _ALL = MEASURES["partners"], MEASURES["latest"], int(Slot.ALL)
_CHANNEL_MASK, _PLAYER_MASK = 2**CHANNEL_BITS - 1, 2**PLAYER_BITS - 1


@dataclass(frozen=True)
class RelatedLayers:
    """The layer being forecast, and up to two others that are most like it, the nearer first."""

    layer: int
    others: tuple[int, ...]

    def slots(self) -> Ints:
        """Each layer's slot. The rest are in `ALL` alone."""
        slots = np.full(MAX_LAYERS, _ALL, dtype=np.int8)
        slots[[self.layer, *self.others]] = range(1 + len(self.others))
        return slots


class Decay(NamedTuple):
    """By an entry's snapshot: the time since its end, and the share of each sum that is left."""

    elapsed: Floats
    remaining: Floats

    @classmethod
    def at(cls, now: float) -> "Decay":
        elapsed = now - np.arange(1, np.ceil(now) + 1)
        return cls(elapsed.astype(np.float32), remaining_after(elapsed))


class PlayerRows:
    """Row `i` is that of `players[i]`. Its contacts are `contacts[bounds[i]:bounds[i + 1]]`."""

    def __init__(self, counts: DecayedCounts, players: Ints, decay: Decay) -> None:
        self.counts, self.players, self.decay = counts, players, decay
        self.row_entries = _spans(
            *(own.astype(np.int32) for own in row_bounds(counts.keys, players))
        )
        self.bounds, self.contacts, first, stop = _contacts(counts.keys, *self.row_entries)
        #: Where each contact's entries start and stop.
        self.contact_entries = _spans(first, stop)

    def find(self, rows: Ints, contacts: Ints) -> Ints:
        """The place of each contact in each row, or -1."""
        places = np.empty(len(rows), dtype=np.int64)
        locate(self.bounds, self.contacts, rows, contacts, places)
        return places

    def player_totals(self, related: RelatedLayers) -> Floats:
        """[row, slot, direction, measure]."""
        return self._totals(related, *self.row_entries)

    def contact_totals(self, related: RelatedLayers, places: Ints) -> Floats:
        """[place, slot, direction, measure], and a last row for those who never met."""
        ends = (np.append(entries[places], np.int32(0)) for entries in self.contact_entries)
        return self._totals(related, *ends)

    def player_links(self, measure: str) -> Floats:
        """One of `SUMS` for each row, over all layers and both directions."""
        return _sum_up(self.counts, self.decay, MEASURES[measure], *self.row_entries)

    def contact_links(self, measure: str) -> Floats:
        """The same for each contact."""
        return _sum_up(self.counts, self.decay, MEASURES[measure], *self.contact_entries)

    def sums(self, table: Floats) -> Floats:
        """[value, row], from [value, contact]. Every row must have a contact."""
        return np.add.reduceat(table, self.bounds[:-1], axis=1)

    def closeness(self) -> Floats:
        """To each contact, in any layer."""
        return saturate(self.contact_links("slow")) + LEAST_CLOSENESS

    def weighted(self, places: Ints, measure: str, weights: Floats) -> Floats:
        """For each contact, the sum of its entries' closeness times weights[layer, direction]."""
        out = np.zeros(len(places), dtype=np.float32)
        first, stop = (entries[places] for entries in self.contact_entries)
        _weigh(self.counts, self.decay, MEASURES[measure], weights.ravel(), first, stop, out)
        return out

    def _totals(self, related: RelatedLayers, first: Ints, stop: Ints) -> Floats:
        out = np.zeros((len(first), len(Slot), 2, len(MEASURES)), dtype=np.float32)
        _add_up(self.counts, self.decay, related.slots(), first, stop, out)
        return out


def _spans(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """The same, in half the room if each starts where the one before it stops."""
    if not len(first) or (first[1:] != stop[:-1]).any():
        return first, stop
    bounds = np.append(first, stop[-1])
    return bounds[:-1], bounds[1:]


@kernel
def _contacts(keys: Ints, starts: Ints, stops: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    most = (stops - starts).sum()
    bounds, contacts = np.zeros(len(starts) + 1, dtype=np.int32), np.empty(most, dtype=np.int32)
    first, stop = np.empty(most, dtype=np.int32), np.empty(most, dtype=np.int32)
    count = 0
    for row in range(len(starts)):
        for entry in range(starts[row], stops[row]):
            contact = keys[entry] >> CHANNEL_BITS & _PLAYER_MASK
            if entry == starts[row] or contact != contacts[count - 1]:
                contacts[count], first[count] = contact, entry
                count += 1
            stop[count - 1] = entry + 1
        bounds[row + 1] = count
    return bounds, contacts[:count], first[:count], stop[:count]


@kernel
def _add_up(
    counts: DecayedCounts, decay: Decay, slots: Ints, first: Ints, stop: Ints, out: Floats
) -> None:
    values, never = counts.values, np.float32(NEVER)
    for group in range(len(first)):
        total = out[group]
        for slot in range(_ALL + 1):
            for way in range(2):
                total[slot, way, AGE] = total[slot, way, BROADCAST_AGE] = never
        for entry in range(first[group], stop[group]):
            channel, snapshot = counts.keys[entry] & _CHANNEL_MASK, counts.snapshot[entry]
            own, elapsed = total[slots[channel >> 1], channel & 1], decay.elapsed[snapshot]
            for column in range(SUM_COUNT):
                own[column] += values[entry, column] * decay.remaining[snapshot, column]
            age = values[entry, AGE] + elapsed
            own[AGE] = min(own[AGE], age)
            if values[entry, BROADCAST_AGE] < never:
                own[BROADCAST_AGE] = min(own[BROADCAST_AGE], values[entry, BROADCAST_AGE] + elapsed)
            own[FIRST_AGE] = max(own[FIRST_AGE], values[entry, FIRST_AGE] + elapsed)
            own[_PARTNERS] += np.float32(1)
            own[_LATEST] += np.float32(age <= 1)
        for way in range(2):
            for slot in range(_ALL):
                if total[slot, way, _PARTNERS]:
                    _fold(total[slot, way], total[_ALL, way])
            for slot in range(_ALL + 1):
                if not total[slot, way, _PARTNERS]:
                    total[slot, way, FIRST_AGE] = never


@kernel
def _fold(shard: Floats, whole: Floats) -> None:
    for column in range(len(shard)):
        if column in (AGE, BROADCAST_AGE):
            whole[column] = min(whole[column], shard[column])
        elif column == FIRST_AGE:
            whole[column] = max(whole[column], shard[column])
        else:
            whole[column] += shard[column]


@kernel
def _sum_up(counts: DecayedCounts, decay: Decay, column: int, first: Ints, stop: Ints) -> Floats:
    out = np.empty(len(first), dtype=np.float32)
    for group in range(len(first)):
        total = np.float32(0)
        for entry in range(np.uint32(first[group]), np.uint32(stop[group])):
            total += counts.values[entry, column] * decay.remaining[counts.snapshot[entry], column]
        out[group] = total
    return out


@kernel
def _weigh(
    counts: DecayedCounts,
    decay: Decay,
    column: int,
    weights: Floats,
    first: Ints,
    stop: Ints,
    out: Floats,
) -> None:
    for group in range(len(first)):
        for entry in range(first[group], stop[group]):
            channel = counts.keys[entry] & _CHANNEL_MASK
            if channel < len(weights):
                links = (
                    counts.values[entry, column] * decay.remaining[counts.snapshot[entry], column]
                )
                out[group] += weights[channel] * links / (1 + links)
