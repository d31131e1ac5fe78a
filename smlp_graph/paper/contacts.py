"""The ties from which the fixed methods' candidates are chosen.

Borda points count the candidates, so the arithmetic here is part of those methods' scores.
"""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints, distinct, pair_keys, run_starts, split_keys
from smlp_graph.network.links import Links
from smlp_graph.network.multiplex import Multiplex
from smlp_graph.network.part import Part
from smlp_graph.network.ties import (
    HALF_LIVES,
    LEAST_CLOSENESS,
    Bonds,
    Ties,
    lately,
    liveliness,
    saturate,
)


class Contacts:
    """The pairs ever linked, either way round."""

    def __init__(self, history: Multiplex) -> None:
        self._parts = history.parts.derived(_OwnContacts)

    def ties(self, layer: int) -> Ties:
        activity = self._parts.joined(_OwnContacts.activity, layer)
        return Ties(self._parts.derived(_OwnContacts.bonds, layer), *liveliness(activity))


class _OwnContacts:
    """Those of a part's players."""

    def __init__(self, part: Part) -> None:
        self._part, players = part, part.players
        every = _by_pair(Links.joined(list(map(part.arcs, range(len(part.links))))))
        self._keys = distinct(np.concatenate([keys for _, keys in self._each_way(every)]))
        sources, targets = split_keys(self._keys)
        bounds = np.searchsorted(sources, np.arange(players.start, players.stop + 1))
        (closeness,) = self._closeness(every, ["slow"])
        cells = closeness + LEAST_CLOSENESS, targets, bounds.astype(np.int32)
        self._matrix = csr_array(cells, shape=(len(players), part.known))
        sent, received = (self._tally(every, end, "fast") for end in (every.source, every.target))
        self._anywhere = sent + received

    def bonds(self, layer: int) -> Bonds:
        own = _by_pair(self._part.arcs(layer))
        linked = np.zeros(len(self._keys), dtype=bool)
        linked[np.searchsorted(self._keys, self._part.sent(own).keys())] = True
        slow, fast = self._closeness(own, ["slow", "fast"])
        return Bonds.of(self._part.players, self._matrix, slow, fast, linked)

    def activity(self, layer: int) -> Floats:
        own = _by_pair(self._part.arcs(layer))
        ways = (lately(partial(self._tally, own, end)) for end in (own.source, own.target))
        return np.array([*ways, self._anywhere])

    def _decayed(self, links: Links, speed: str) -> Floats:
        ages = (self._part.snapshots - links.snapshot).astype(np.float32) - links.lateness
        return np.exp2(-ages / HALF_LIVES[speed])

    def _tally(self, links: Links, ends: Ints, speed: str) -> Floats:
        return self._part.tally(ends, self._decayed(links, speed)).astype(np.float32)

    def _each_way(self, links: Links) -> list[tuple[Ints, Ints]]:
        """For sources and then for targets: the rows where they are ours, and those contacts."""
        ends = links.source, links.target
        ways = ((np.flatnonzero(self._part.has(xs)), xs, ys) for xs, ys in (ends, ends[::-1]))
        return [(rows, pair_keys(xs[rows], ys[rows])) for rows, xs, ys in ways]

    def _closeness(self, links: Links, speeds: list[str]) -> Floats:
        """[speed, contact], from the decayed links each way round."""
        runs = run_starts(links.source, links.target)
        sums = [np.add.reduceat(self._decayed(links, speed), runs) for speed in speeds]
        both = np.zeros((len(speeds), len(self._keys)), dtype=np.float32)
        for rows, keys in self._each_way(links[runs]):
            both[:, np.searchsorted(self._keys, keys)] += np.take(sums, rows, axis=1)
        return saturate(both)


def _by_pair(links: Links) -> Links:
    return links[np.argsort(links.keys(), kind="stable")]
