"""Paths of three steps: to what those who are like the source have linked to."""

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.selection import keep_best
from smlp_graph.compute.threads import kernel
from smlp_graph.learned.features.family import Family, Feature, Pairs, Telling, Topic, View
from smlp_graph.learned.rows import Blend, Rows, Slot
from smlp_graph.learned.state import IN, OUT
from smlp_graph.learned.summary import STEPS
from smlp_graph.network.chronicle import Texts
from smlp_graph.network.ties import LEAST_CLOSENESS, saturate

# Each step follows only a player's closest contacts, so a hub costs no more than anyone else.
_CONTACTS_FOLLOWED = 64

#: A sparse matrix: its rows' bounds, its columns and its values.
Steps = tuple[Ints, Ints, Floats]


def _through_a_peer(told: Telling) -> Texts:
    middles, peers = told.family(LongPaths).best_paths(told.pairs)
    said, has = told.always("how near they are in the wider network"), peers >= 0
    (xs, ys), chronicle = (end[has] for end in told.ends), told.chronicle
    x, peer, middle = map(chronicle.names, (xs, peers[has], middles[has]))
    onward = chronicle.between(peers[has], ys, told.layer)
    said[has] = x + " and " + peer + " both linked with " + middle + ", and " + onward
    return said


FURTHER = Topic(_through_a_peer, needs=("three.peers", "alike.peers"))
_MEASURES = "peers", "walk", "share", "best_peer"
_SENT, _RECEIVED = (Blend(Slot.OWN, "fast", (way,)) for way in (OUT, IN))


class LongPaths(Family):
    """These say how close the source's peers are to the target.

    In `three`, a peer shares any contact with the source. In `alike`, a peer has lately linked to
    the same targets in this layer.
    """

    FEATURES = tuple(
        Feature(f"{route}.{name}", FURTHER) for route in ("three", "alike") for name in _MEASURES
    )

    def __init__(self, view: View) -> None:
        super().__init__(view)
        context, summary = view.context, view.outlook.summary

        def steps(rows: Rows, closeness: Floats) -> Steps:
            shape = len(rows.players), view.outlook.players
            return _steps(csr_array((closeness, rows.contacts, rows.bounds), shape=shape))

        def senders() -> Steps:
            (received,) = summary.everyone.contact_blends(context, [_RECEIVED])
            return steps(summary.everyone, saturate(received))

        anywhere, sent, received = saturate(
            view.rows.contact_blends(context, [STEPS["all"], _SENT, _RECEIVED])
        )
        close = steps(view.rows, anywhere + LEAST_CLOSENESS)
        self._routes = (
            (close, summary.kept("steps", lambda: _steps(summary.contacts)), close),
            (
                steps(view.rows, sent),
                summary.kept(("senders", context.layer), senders),
                steps(view.rows, received),
            ),
        )

    def fill(self, pairs: Pairs, out: Floats) -> None:
        ends = pairs.sources, pairs.source_rows, pairs.target_rows
        for route, own in zip(self._routes, np.split(out, len(self._routes)), strict=True):
            _sum_over_peers(*route, self.view.outlook.players, *ends, own)

    def best_paths(self, pairs: Pairs) -> Ints:
        """[middle or peer, pair], or -1: the two players on a strong path. `alike` comes first."""
        paths = np.full((2, len(pairs.sources)), -1)
        for route in reversed(self._routes):
            rows = np.flatnonzero(paths[1] < 0)
            paths[:, rows] = _best_paths(
                *route, self.view.outlook.players, *(own[rows] for own in pairs)
            )
        return paths


def _steps(closeness: csr_array) -> Steps:
    """The chance of each step of a random walk."""
    best = keep_best(closeness, _CONTACTS_FOLLOWED)
    totals = np.repeat(best.sum(axis=1), np.diff(best.indptr))
    chances = (best.data / totals).astype(np.float32)
    return best.indptr.astype(np.int64), best.indices.astype(np.int32), chances


@kernel
def _sum_over_peers(
    first: Steps,
    onward: Steps,
    last: Steps,
    players: int,
    sources: Ints,
    xs: Ints,
    ys: Ints,
    out: Floats,
) -> None:
    bounds, contacts, chances = first
    far_bounds, far_contacts, far_chances = onward
    last_bounds, last_contacts, last_chances = last
    reach, zero = np.zeros(players, dtype=np.float32), np.float32(0)
    peers, peer_count = np.empty(_CONTACTS_FOLLOWED**2, dtype=np.uint32), np.uint32(0)
    # Unsigned indexes and no branches in the inner loops, which are most of the work.
    for pair in range(len(xs)):
        if pair == 0 or xs[pair] != xs[pair - 1]:
            for place in range(peer_count):
                reach[peers[place]] = 0
            peer_count = np.uint32(0)
            for step in range(bounds[xs[pair]], bounds[xs[pair] + 1]):
                middle, chance = contacts[step], chances[step]
                if middle >= len(far_bounds) - 1:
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


@kernel
def _best_paths(
    first: Steps,
    onward: Steps,
    last: Steps,
    players: int,
    sources: Ints,
    targets: Ints,
    xs: Ints,
    ys: Ints,
) -> Ints:
    paths = np.full((2, len(xs)), -1)
    # For each player: the source that last reached them, by how strong a path, and through whom.
    reached_by, reach = np.full(players, -1, dtype=np.int32), np.empty(players, dtype=np.float32)
    through = np.empty(players, dtype=np.int32)
    for pair, source in enumerate(sources):
        if pair == 0 or source != sources[pair - 1]:
            for step in range(first[0][xs[pair]], first[0][xs[pair] + 1]):
                middle = first[1][step]
                if middle >= len(onward[0]) - 1:
                    continue
                for far in range(onward[0][middle], onward[0][middle + 1]):
                    peer, strength = onward[1][far], first[2][step] * onward[2][far]
                    if reached_by[peer] != source or strength > reach[peer]:
                        reached_by[peer], reach[peer], through[peer] = source, strength, middle
        most = -1.0
        for step in range(last[0][ys[pair]], last[0][ys[pair] + 1]):
            peer = last[1][step]
            if reached_by[peer] == source and peer != source and through[peer] != targets[pair]:
                strength = reach[peer] * last[2][step]
                if strength > most:
                    paths[0, pair], paths[1, pair], most = through[peer], peer, strength
    return paths
