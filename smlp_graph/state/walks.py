"""The steps that paths take from a player to their contacts."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.candidates.adjacency import LEAST_CLOSENESS
from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.selection import largest_in_rows
from smlp_graph.execution.matrix import RowBlock
from smlp_graph.state.counts import CHANNEL_BITS, IN, OUT, DecayedCounts
from smlp_graph.state.layer_slice import LayerSlice
from smlp_graph.state.rows import MEASURES, RELATED, PlayerRows, RelatedLayers, Slot
from smlp_graph.state.shard import StateShard

#: The kinds of closeness that a step of a path can follow: in each slot, in the layer itself each
#: way round, lately in any layer, and by the layer's broadcasts.
STEPS = (*(f"{slot}" for slot in Slot), "out", "in", "recent", "broadcast")
ANY_STEP, _OUT, _IN, _RECENT, _BROADCAST = range(Slot.ALL, len(STEPS))
#: A walk follows only a player's closest contacts, so a hub costs no more than anyone else.
CONTACTS_FOLLOWED = 64

_COLUMNS = MEASURES["slow"], MEASURES["fast"], MEASURES["broadcasts"]


class Walk(NamedTuple):
    """A sparse matrix of the chance of each step of a random walk."""

    bounds: Ints
    contacts: Ints
    chances: Floats

    @classmethod
    def over(cls, rows: PlayerRows | LayerSlice, closeness: Floats) -> "Walk":
        bounds, kept = largest_in_rows(rows.bounds, closeness, CONTACTS_FOLLOWED)
        best, sizes = closeness[kept], np.diff(bounds)
        totals = np.add.reduceat(best, bounds[:-1][sizes > 0])
        return cls(bounds, rows.contacts[kept], best / np.repeat(totals, sizes[sizes > 0]))

    @classmethod
    def of(cls, matrix: csr_array) -> "Walk":
        indexes = (own.astype(np.int32, copy=False) for own in (matrix.indptr, matrix.indices))
        return cls._make([*indexes, matrix.data])


class LayerMatrices(NamedTuple):
    """What paths in one layer need of a shard's players, and the graph that is embedded."""

    #: [player, step]: the sum of everyone's closeness to the player.
    weighted_degrees: RowBlock
    to_senders: RowBlock
    graph: RowBlock

    @classmethod
    def of(cls, shard: StateShard, related: RelatedLayers) -> "LayerMatrices":
        own = LayerSlice(shard.everyone, related.layer, ("slow", "fast", "lasting", "broadcasts"))
        return cls(
            RowBlock(shard.players, _weighted_degrees(shard, related, own)),
            shard.row_block(*Walk.over(own, own.closeness("fast", IN))),
            shard.row_block(own.bounds, own.contacts, own.closeness("lasting")),
        )


def walk_to_contacts(shard: StateShard) -> RowBlock:
    return shard.row_block(*Walk.over(shard.everyone, shard.contacts.matrix.data))


def _weighted_degrees(shard: StateShard, related: RelatedLayers, own: LayerSlice) -> Floats:
    """Seen from the other end, what a player received was sent."""
    degrees = np.zeros((len(shard.players), len(STEPS)), dtype=np.float32)
    degrees[:, Slot.OWN] = own.player_closeness("slow")
    for slot, layer in zip(RELATED, related.others, strict=False):
        degrees[:, slot] = shard.total_closeness_in(layer)
    degrees[:, ANY_STEP], degrees[:, _RECENT] = shard.total_closeness
    degrees[:, _OUT], degrees[:, _IN] = (own.player_closeness("slow", way) for way in (IN, OUT))
    degrees[:, _BROADCAST] = own.player_closeness("broadcasts")
    return degrees


def damped_steps(
    rows: PlayerRows, related: RelatedLayers, places: Ints | slice, degrees: RowBlock
) -> Floats:
    """[contact, step]: the closeness, over the root of the contact's weighted degree."""
    entries = (own[places] for own in rows.contact_entries)
    steps = _links_by_step(rows.counts, rows.decay.remaining, related.slots(), _COLUMNS, *entries)
    _damp(
        steps,
        rows.contacts[places],
        degrees.place_of,
        degrees.matrix,
        LEAST_CLOSENESS,
    )
    return steps


@kernel
def _links_by_step(
    counts: DecayedCounts,
    remaining: Floats,
    slots: Ints,
    columns: tuple[int, int, int],
    first: Ints,
    stop: Ints,
) -> Floats:
    steps = np.zeros((len(first), _BROADCAST + 1), dtype=np.float32)
    values, (slow, fast, broadcasts) = counts.values, columns
    for place in range(len(first)):
        ever = recent = np.float32(0)
        for entry in range(np.uint32(first[place]), np.uint32(stop[place])):
            channel, snapshot = counts.keys[entry] & (1 << CHANNEL_BITS) - 1, counts.snapshot[entry]
            links, slot = values[entry, slow] * remaining[snapshot, slow], slots[channel >> 1]
            ever, recent = ever + links, recent + values[entry, fast] * remaining[snapshot, fast]
            steps[place, slot] += links
            if slot == 0:
                steps[place, _OUT + (channel & 1)] = links
                steps[place, _BROADCAST] += (
                    values[entry, broadcasts] * remaining[snapshot, broadcasts]
                )
        steps[place, ANY_STEP], steps[place, _RECENT] = ever, recent
    return steps


@kernel
def _damp(
    steps: Floats, contacts: Ints, place_of: Ints, degrees: Floats, least: np.float32
) -> None:
    one, zero = np.float32(1), np.float32(0)
    for place, contact in enumerate(contacts):
        known = place_of[contact] if contact < len(place_of) else -1
        for step in range(_BROADCAST + 1):
            links = steps[place, step]
            value = links / (one + links) + (least if step == ANY_STEP else zero)
            # The summary knows nothing of links made since the last snapshot ended.
            load = max(degrees[known, step], value) if known >= 0 else value
            steps[place, step] = value / np.sqrt(load + (zero if step == ANY_STEP else one))
