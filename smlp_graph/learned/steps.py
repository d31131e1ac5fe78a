"""The steps that paths take from a player to their contacts."""

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.bands import Band
from smlp_graph.compute.selection import keep_best
from smlp_graph.learned.rows import Blend, Context, Rows, Slot
from smlp_graph.learned.section import Section
from smlp_graph.learned.state import IN, OUT
from smlp_graph.network.ties import LEAST_CLOSENESS, saturate

#: The kinds of closeness that a step of a path can follow.
STEPS = {
    **{f"{slot}": Blend(slot, "slow") for slot in Slot},
    "out": Blend(Slot.OWN, "slow", (OUT,)),
    "in": Blend(Slot.OWN, "slow", (IN,)),
    "lately": Blend(Slot.ALL, "fast"),
    "told": Blend(Slot.OWN, "broadcasts"),
}
ANY_STEP = list(STEPS).index("all")
SENT, RECEIVED = (Blend(Slot.OWN, "fast", (way,)) for way in (OUT, IN))
#: A walk follows only a player's closest contacts, so a hub costs no more than anyone else.
CONTACTS_FOLLOWED = 64

_SEEN_FROM_THE_OTHER_END = [list(STEPS).index({"out": "in", "in": "out"}.get(s, s)) for s in STEPS]


def closeness_by_step(rows: Rows, context: Context, places: Ints | slice = slice(None)) -> Floats:
    """[step, contact]."""
    closeness = rows.contact_blends(context, list(STEPS.values()), places)
    for own in closeness:
        own[:] = saturate(own)
    closeness[ANY_STEP] += LEAST_CLOSENESS
    return closeness


def busyness(section: Section, context: Context) -> Band:
    """[player, step]: the sum of everyone's closeness to the player."""
    rows = section.everyone
    sums = np.add.reduceat(closeness_by_step(rows, context), rows.bounds[:-1], axis=1)
    return Band(section.players, np.ascontiguousarray(sums[_SEEN_FROM_THE_OTHER_END].T))


def walk(closeness: csr_array) -> csr_array:
    """The chance of each step of a random walk."""
    best = keep_best(closeness, CONTACTS_FOLLOWED)
    best.data = (best.data / np.repeat(best.sum(axis=1), np.diff(best.indptr))).astype(np.float32)
    return best


def walk_to_contacts(section: Section) -> Band:
    return Band(section.players, walk(section.contacts.matrix))


def walk_to_senders(section: Section, context: Context) -> Band:
    return Band(section.players, walk(section.closeness(context, RECEIVED).matrix))
