"""Paths of three steps: to what those who are like the source have linked to."""

from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.scratch import borrowed_zeros
from smlp_graph.execution.matrix import RowBlock, rows_of
from smlp_graph.execution.shards import Shards
from smlp_graph.explain.formatter import Texts
from smlp_graph.features.family import Family, Feature, Pairs, ReasonInput, Topic, View
from smlp_graph.state.counts import IN, OUT
from smlp_graph.state.layer_slice import LayerSlice
from smlp_graph.state.summary import LayerSummary
from smlp_graph.state.walks import CONTACTS_FOLLOWED, Walk


class _FirstSteps(NamedTuple):
    """The first two steps of a route."""

    first: Walk
    #: For each first step, its row of `onward`, or -1.
    row_of: Ints
    onward: Walk

    @classmethod
    def of(cls, first: Walk, onward: Shards[RowBlock]) -> "_FirstSteps":
        band = rows_of(onward, first.contacts)
        return cls(first, band.places(first.contacts).astype(np.int32), Walk.of(band.matrix))


def _through_a_peer(about: ReasonInput) -> Texts:
    middles, peers = about.path_examples
    said, has = about.always("how near they are in the wider network"), peers >= 0
    (xs, ys), formatter = (end[has] for end in about.ends), about.formatter
    x, peer, middle = map(formatter.names, (xs, peers[has], middles[has]))
    onward = formatter.between(peers[has], ys, about.layer)
    said[has] = x + " and " + peer + " both linked with " + middle + ", and " + onward
    return said


FURTHER = Topic(_through_a_peer, needs=("three.peers", "alike.peers"))
_MEASURES = "peers", "walk", "share", "best_peer"


class LongPaths(Family[list[_FirstSteps]]):
    """These say how close the source's peers are to the target.

    In `three`, a peer shares any contact with the source. In `alike`, a peer has lately linked to
    the same targets in this layer.
    """

    FEATURES = tuple(
        Feature(f"{route}.{name}", FURTHER) for route in ("three", "alike") for name in _MEASURES
    )
    PATH_EXAMPLES_FOR = FURTHER

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._layer_slice = LayerSlice(view.rows, view.setting.related.layer, ["fast"])
        self._last = Walk.over(view.rows, view.closeness), self._walk_in_layer(IN)

    def as_sources(self, layer: LayerSummary) -> list[_FirstSteps]:
        routes = (self._last[0], layer.to_contacts), (self._walk_in_layer(OUT), layer.to_senders)
        return [_FirstSteps.of(*route) for route in routes]

    def fill(self, sources: list[_FirstSteps], pairs: Pairs, out: Floats) -> None:
        ends = pairs.sources, pairs.source_rows, pairs.target_rows
        for outset, last, own in zip(sources, self._last, np.split(out, 2), strict=True):
            with borrowed_zeros(self.view.setting.players, np.float32) as reach:
                _sum_over_peers(*outset, last, reach, *ends, own)

    def path_examples(self, sources: list[_FirstSteps], pairs: Pairs) -> Ints:
        """The middle player and the peer on a strong path, or -1. `alike` comes first."""
        paths = np.full((2, len(pairs.sources)), -1)
        for outset, last in zip(sources[::-1], self._last[::-1], strict=True):
            rows = np.flatnonzero(paths[1] < 0)
            ends = Pairs(*(own[rows] for own in pairs))
            with borrowed_zeros(self.view.setting.players, np.uint32) as places:
                paths[:, rows] = _best_paths(*outset, last, places, *ends)
        return paths

    def _walk_in_layer(self, way: int) -> Walk:
        return Walk.over(self._layer_slice, self._layer_slice.closeness("fast", way))


@kernel
def _sum_over_peers(
    first: Walk,
    row_of: Ints,
    onward: Walk,
    last: Walk,
    reach: Floats,
    sources: Ints,
    xs: Ints,
    ys: Ints,
    out: Floats,
) -> None:
    bounds, _, chances = first
    far_bounds, far_contacts, far_chances = onward
    last_bounds, last_contacts, last_chances = last
    zero = np.float32(0)
    peers, peer_count = np.empty(CONTACTS_FOLLOWED**2, dtype=np.uint32), np.uint32(0)
    # Unsigned indexes and no branches in the inner loops, which are most of the work.
    for pair in range(len(xs)):
        if pair == 0 or xs[pair] != xs[pair - 1]:
            for place in range(peer_count):
                reach[peers[place]] = 0
            peer_count = np.uint32(0)
            for step in range(bounds[xs[pair]], bounds[xs[pair] + 1]):
                middle, chance = row_of[step], chances[step]
                if middle < 0:
                    continue
                for far in range(np.uint64(far_bounds[middle]), np.uint64(far_bounds[middle + 1])):
                    peers[peer_count] = peer = np.uint32(far_contacts[far])
                    peer_count = np.uint32(peer_count + 1)
                    reach[peer] += chance * far_chances[far]
            reach[sources[pair]] = 0
        count = walk = share = best = zero
        for end in range(np.uint64(last_bounds[ys[pair]]), np.uint64(last_bounds[ys[pair] + 1])):
            reached = reach[np.uint32(last_contacts[end])]
            count, walk = count + np.float32(reached > 0), walk + reached
            share, best = share + reached * last_chances[end], max(best, reached)
        out[0, pair], out[1, pair], out[2, pair], out[3, pair] = count, walk, share, best
    for place in range(peer_count):
        reach[peers[place]] = 0


@kernel
def _best_paths(
    first: Walk,
    row_of: Ints,
    onward: Walk,
    last: Walk,
    place_of: Ints,
    sources: Ints,
    targets: Ints,
    xs: Ints,
    ys: Ints,
) -> Ints:
    paths = np.full((2, len(xs)), -1)
    # From place 1: the source's peers, their strongest paths, and through whom those go.
    room, count = CONTACTS_FOLLOWED**2 + 1, 0
    peers, through = np.empty(room, dtype=np.int32), np.empty(room, dtype=np.int32)
    reach = np.empty(room, dtype=np.float32)
    for pair, source in enumerate(sources):
        if pair == 0 or source != sources[pair - 1]:
            for place in range(count):
                place_of[peers[place + 1]] = 0
            count = 0
            for step in range(first[0][xs[pair]], first[0][xs[pair] + 1]):
                middle, row = first[1][step], row_of[step]
                if row < 0:
                    continue
                for far in range(onward[0][row], onward[0][row + 1]):
                    peer, strength = onward[1][far], first[2][step] * onward[2][far]
                    if not place_of[peer]:
                        count += 1
                        place_of[peer], peers[count], reach[count] = count, peer, -1
                    if strength > reach[place_of[peer]]:
                        reach[place_of[peer]], through[place_of[peer]] = strength, middle
        most = -1.0
        for step in range(last[0][ys[pair]], last[0][ys[pair] + 1]):
            peer = last[1][step]
            at = place_of[peer]
            if at and peer != source and through[at] != targets[pair]:
                strength = reach[at] * last[2][step]
                if strength > most:
                    paths[0, pair], paths[1, pair], most = through[at], peer, strength
    for place in range(count):
        place_of[peers[place + 1]] = 0
    return paths
