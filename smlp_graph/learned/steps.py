"""The steps that paths take from a player to their contacts."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.bands import Band
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.selection import largest_in_rows
from smlp_graph.learned.rows import MEASURES, NEIGHBOURS, Context, Rows, Slot
from smlp_graph.learned.section import Section
from smlp_graph.learned.state import CHANNEL_BITS, IN, OUT, State
from smlp_graph.learned.strand import Strand
from smlp_graph.network.ties import LEAST_CLOSENESS

#: The kinds of closeness that a step of a path can follow: in each slot, in the layer itself each
#: way round, lately in any layer, and by the layer's broadcasts.
STEPS = (*(f"{slot}" for slot in Slot), "out", "in", "lately", "told")
ANY_STEP, _OUT, _IN, _LATELY, _TOLD = range(Slot.ALL, len(STEPS))
#: A walk follows only a player's closest contacts, so a hub costs no more than anyone else.
CONTACTS_FOLLOWED = 64

_COLUMNS = MEASURES["slow"], MEASURES["fast"], MEASURES["broadcasts"]


class Walk(NamedTuple):
    """A sparse matrix of the chance of each step of a random walk."""

    bounds: Ints
    contacts: Ints
    chances: Floats

    @classmethod
    def over(cls, rows: Rows | Strand, closeness: Floats) -> "Walk":
        bounds, kept = largest_in_rows(rows.bounds, closeness, CONTACTS_FOLLOWED)
        best, sizes = closeness[kept], np.diff(bounds)
        totals = np.add.reduceat(best, bounds[:-1][sizes > 0])
        return cls(bounds, rows.contacts[kept], best / np.repeat(totals, sizes[sizes > 0]))

    @classmethod
    def of(cls, matrix: csr_array) -> "Walk":
        indexes = (own.astype(np.int32, copy=False) for own in (matrix.indptr, matrix.indices))
        return cls._make([*indexes, matrix.data])


class Middles(NamedTuple):
    """What paths in one layer need of a section's players, and the graph that places them."""

    #: [player, step]: the sum of everyone's closeness to the player.
    busy: Band
    to_senders: Band
    graph: Band

    @classmethod
    def of(cls, section: Section, context: Context) -> "Middles":
        own = Strand(section.everyone, context.layer, ("slow", "fast", "lasting", "broadcasts"))
        return cls(
            Band(section.players, _busyness(section, context, own)),
            section.band(*Walk.over(own, own.closeness("fast", IN))),
            section.band(own.bounds, own.contacts, own.closeness("lasting")),
        )


def walk_to_contacts(section: Section) -> Band:
    return section.band(*Walk.over(section.everyone, section.contacts.matrix.data))


def _busyness(section: Section, context: Context, own: Strand) -> Floats:
    """Seen from the other end, what a player received was sent."""
    busy = np.zeros((len(section.players), len(STEPS)), dtype=np.float32)
    busy[:, Slot.OWN] = own.player_closeness("slow")
    for slot, layer in zip(NEIGHBOURS, context.neighbours, strict=False):
        busy[:, slot] = section.total_closeness_in(layer)
    busy[:, ANY_STEP], busy[:, _LATELY] = section.total_closeness
    busy[:, _OUT], busy[:, _IN] = (own.player_closeness("slow", way) for way in (IN, OUT))
    busy[:, _TOLD] = own.player_closeness("broadcasts")
    return busy


def damped_steps(rows: Rows, context: Context, places: Ints | slice, busy: Band) -> Floats:
    """[contact, step]: the closeness, over the root of how busy the contact is."""
    entries = (own[places] for own in rows.contact_entries)
    steps = _links_by_step(rows.state, rows.instant.remaining, context.slots(), _COLUMNS, *entries)
    _damp(steps, rows.contacts[places], busy.place_of, busy.matrix, LEAST_CLOSENESS)
    return steps


@kernel
def _links_by_step(
    state: State,
    remaining: Floats,
    slots: Ints,
    columns: tuple[int, int, int],
    first: Ints,
    stop: Ints,
) -> Floats:
    steps = np.zeros((len(first), _TOLD + 1), dtype=np.float32)
    values, (slow, fast, broadcasts) = state.values, columns
    for place in range(len(first)):
        ever = lately = np.float32(0)
        for entry in range(np.uint32(first[place]), np.uint32(stop[place])):
            channel, snapshot = state.keys[entry] & (1 << CHANNEL_BITS) - 1, state.snapshot[entry]
            links, slot = values[entry, slow] * remaining[snapshot, slow], slots[channel >> 1]
            ever, lately = ever + links, lately + values[entry, fast] * remaining[snapshot, fast]
            steps[place, slot] += links
            if slot == 0:
                steps[place, _OUT + (channel & 1)] = links
                steps[place, _TOLD] += values[entry, broadcasts] * remaining[snapshot, broadcasts]
        steps[place, ANY_STEP], steps[place, _LATELY] = ever, lately
    return steps


@kernel
def _damp(steps: Floats, contacts: Ints, place_of: Ints, busy: Floats, least: np.float32) -> None:
    one, zero = np.float32(1), np.float32(0)
    for place, contact in enumerate(contacts):
        known = place_of[contact] if contact < len(place_of) else -1
        for step in range(_TOLD + 1):
            links = steps[place, step]
            value = links / (one + links) + (least if step == ANY_STEP else zero)
            # The summary knows nothing of links made since the last snapshot ended.
            load = max(busy[known, step], value) if known >= 0 else value
            steps[place, step] = value / np.sqrt(load + (zero if step == ANY_STEP else one))
