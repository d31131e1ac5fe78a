"""Paths of three steps: to what those who are like the source have linked to."""

from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.scratch import borrowed_zeros
from smlp_graph.execution.matrix import PlayerMatrix
from smlp_graph.execution.pair_join import PairIndex
from smlp_graph.explain.sentences import Sentences
from smlp_graph.features.family import Feature, ReasonInput, RowFamily, Topic
from smlp_graph.features.player_batch import PlayerBatch
from smlp_graph.state.counts import IN, OUT
from smlp_graph.state.summary import LayerSummary
from smlp_graph.state.walks import CONTACTS_FOLLOWED, Walk


class _FirstSteps(NamedTuple):
    """The first two steps of a route."""

    first: Walk
    #: For each first step, its row of `onward`, or -1.
    row_of: Ints
    onward: Walk

    @classmethod
    def of(cls, first: Walk, onward: PlayerMatrix) -> "_FirstSteps":
        block = onward.rows(first.contacts)
        return cls(first, block.places(first.contacts).astype(np.int32), Walk.of(block.matrix))


def _through_a_peer(about: ReasonInput) -> Sentences:
    said = Sentences.of(about.always("how near they are in the wider network"))
    has, formatter, layer = about.path_examples[1] >= 0, about.formatter, about.layer
    xs, ys, middles, peers = (own[has] for own in (*about.ends, *about.path_examples))
    route = "through " + formatter.names(middles) + " and " + formatter.names(peers) + ": "
    first = formatter.step(xs, middles, layer)
    second = formatter.knowing(peers).step(peers, middles, layer)
    said[has] = formatter.dated_step(peers, ys, layer).after(
        route + first + ", " + second + " and "
    )
    return said


FURTHER = Topic(_through_a_peer, needs=("three_step.peers", "same_targets.peers"))
_ROUTES = {
    "three_step": "Contacts of the target who share a contact with the source",
    "same_targets": "Recent senders to the target who share a recent target with the source",
}
_MEASURES = {
    "peers": "their number",
    "walk": "the chance that a two-step walk from the source ends at one",
    "share": "that chance, weighted by the target's closeness to each",
    "best_peer": "that chance for the likeliest one",
}
_Sources = list[_FirstSteps]
#: Each route's last step, and how many players there are in all.
_Targets = tuple[list[Walk], int]


class LongPaths(RowFamily):
    """How close the source's peers, who are two steps from it, are to the target."""

    features = tuple(
        Feature(f"{route}.{name}", f"{peers}: {measure}", FURTHER)
        for route, peers in _ROUTES.items()
        for name, measure in _MEASURES.items()
    )
    path_topic = FURTHER

    def of_sources(self, players: PlayerBatch, layer: LayerSummary) -> _Sources:
        routes = (players.walk, layer.to_contacts), (_walk_in_layer(players, OUT), layer.to_senders)
        return [_FirstSteps.of(*route) for route in routes]

    def of_targets(self, players: PlayerBatch) -> _Targets:
        return [players.walk, _walk_in_layer(players, IN)], players.graph.players

    def fill(self, sources: _Sources, targets: _Targets, pairs: PairIndex, out: Floats) -> None:
        (last_steps, players), ends = targets, (pairs.sources, pairs.source_rows, pairs.target_rows)
        for first, last, own in zip(sources, last_steps, np.split(out, 2), strict=True):
            with borrowed_zeros(players, np.float32) as reach:
                _sum_over_peers(*first, last, reach, *ends, own)

    def path_examples(self, sources: _Sources, targets: _Targets, pairs: PairIndex) -> Ints:
        """The middle player and the peer on a strong path, or -1. `same_targets` comes first."""
        paths, (last_steps, players) = np.full((2, len(pairs.sources)), -1), targets
        for first, last in zip(sources[::-1], last_steps[::-1], strict=True):
            rows = np.flatnonzero(paths[1] < 0)
            with borrowed_zeros(players, np.uint32) as places:
                paths[:, rows] = _best_paths(*first, last, places, *pairs.take(rows))
        return paths


def _walk_in_layer(players: PlayerBatch, way: int) -> Walk:
    return Walk.over(players.in_layer, players.in_layer.closeness("fast", way))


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
