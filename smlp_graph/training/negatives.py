"""Negative examples that are hard to tell from links, drawn at rates that are known exactly.

Because the rate of every pair is known, its logarithm turns the odds that a model learns on the
sample back into the odds among all pairs.
"""

from operator import attrgetter

import numpy as np

from smlp_graph.candidates.adjacency import HALF_LIVES, activity_scores
from smlp_graph.compute.arrays import Flags, Floats, Ints, ratio
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.kernels import positions
from smlp_graph.features.extractor import FeatureExtractor
from smlp_graph.features.families.paths import WALK, WALK_BACK
from smlp_graph.graph.allowed_pairs import AllowedPairs
from smlp_graph.state.counts import OUT
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.layer_slice import LayerSlice
from smlp_graph.state.shard import StateShard

_SHARES = {"past": 0.35, "walk": 0.15, "active": 0.2, "to_anyone": 0.1, "from_anyone": 0.1}
_UNIFORM_SHARE = 1 - sum(_SHARES.values())


class NegativeSampler:
    """A distribution over pairs: past contacts, two-step walks, active and random players."""

    def __init__(self, state: CutoffState, layer: int, allowed: AllowedPairs) -> None:
        self._players, self._contacts = state.graph.known, state.shards.derive(_Contacts, layer)
        self._is_undirected = allowed.is_undirected
        sending, receiving = activity_scores(self._contacts.concatenate(attrgetter("activity")))
        self._sender = _normalised(sending**0.8 * _or_all(allowed.may_send))
        self._receiver = _normalised(receiving**0.8 * _or_all(allowed.may_receive))
        totals = self._contacts.concatenate(_Contacts.totals)
        totals[0] *= np.sqrt(self._sender)
        # Each kind of closeness gets the same share of the draws among past contacts.
        sums = totals.sum(axis=1, dtype=np.float64)
        self._scales = ratio(np.array(1.0), sums * np.count_nonzero(sums))
        self._past = np.asarray(sum(map(np.multiply, self._scales, totals)))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        *sizes, uniform = rng.multinomial(count, [*_SHARES.values(), _UNIFORM_SHARE])
        past, walk, active, to_anyone, from_anyone = sizes
        known, shares = _choose(self._past, past, rng)
        senders = rng.permutation(_choose(self._sender, walk + active + to_anyone, rng)[0])
        receivers = rng.permutation(_choose(self._receiver, active + from_anyone, rng)[0])
        sources = [known, senders, rng.integers(self._players, size=from_anyone + uniform)]
        targets = [
            self._contacts.lookup(_Contacts.pick, (known, self._factors(known), shares)),
            self._walk(senders[:walk], rng),
            receivers[:active],
            rng.integers(self._players, size=to_anyone),
            receivers[active:],
            rng.integers(self._players, size=uniform),
        ]
        return np.concatenate(sources), np.concatenate(targets)

    def probability(self, xs: Ints, ys: Ints, walk_probability: Floats) -> Floats:
        """The chance that one draw is the pair, given that of a two-step walk from x to y."""
        anyone = 1 / self._players
        sender, receiver = self._sender[xs], self._receiver[ys]
        from_sender = (
            _SHARES["walk"] * walk_probability
            + _SHARES["active"] * receiver
            + _SHARES["to_anyone"] * anyone
        )
        from_anyone = _SHARES["from_anyone"] * receiver + _UNIFORM_SHARE * anyone
        past = _SHARES["past"] * self._contacts.lookup(_Contacts.weigh, (xs, self._factors(xs), ys))
        return past + sender * from_sender + anyone * from_anyone

    def describe(self, extractor: FeatureExtractor, xs: Ints, ys: Ints) -> tuple[Floats, Floats]:
        """The pairs' features, and the chance that one draw is each pair."""
        matrix, place = extractor.of_pairs(xs, ys), extractor.features.names.index
        chances = self.probability(xs, ys, matrix[place(WALK)])
        if self._is_undirected:
            chances += self.probability(ys, xs, matrix[place(WALK_BACK)])
        return matrix, chances

    def _factors(self, sources: Ints) -> Floats:
        """[kind, source]: what turns each kind of closeness into a chance."""
        factors = np.repeat(self._scales[:, None], len(sources), axis=1)
        factors[0] *= np.sqrt(self._sender[sources])
        return factors

    def _walk(self, players: Ints, rng: np.random.Generator) -> Ints:
        factors = np.zeros((len(self._scales), len(players)))
        factors[0] = 1
        for _ in range(2):
            asked = players, factors, rng.random(len(players))
            players = self._contacts.lookup(_Contacts.pick, asked)
        return players


class _Contacts:
    """A shard's contacts, with four kinds of closeness to each. The first is that in any layer."""

    def __init__(self, shard: StateShard, layer: int) -> None:
        self._matrix, self._start = shard.contacts.matrix, shard.players.start
        own = LayerSlice(shard.everyone, layer, list(HALF_LIVES))
        self.activity = shard.activity(own)
        in_layer = own.closeness("fast", OUT), own.closeness("lasting", OUT), own.closeness("fast")
        self._kinds = np.vstack([self._matrix.data, own.among_all(*in_layer)])

    def totals(self) -> Floats:
        """[kind, player]."""
        return np.add.reduceat(self._kinds, self._matrix.indptr[:-1], axis=1)

    def weigh(self, xs: Ints, factors: Floats, ys: Ints) -> Floats:
        places, weights = positions(self._matrix, xs - self._start, ys), np.zeros(len(xs))
        for kind, own in zip(self._kinds, factors, strict=True):
            weights[places >= 0] += kind[places[places >= 0]] * own[places >= 0]
        return weights

    def pick(self, players: Ints, factors: Floats, shares: Floats) -> Ints:
        """The contact at which each row's weights have added up to that share of their total."""
        rows, order = players.astype(np.int64) - self._start, np.lexsort((shares, players))
        picked = _pick(self._matrix.indptr, self._kinds, rows, factors, shares, order)
        return np.asarray(self._matrix.indices[picked])


@kernel
def _pick(
    bounds: Ints, kinds: Floats, rows: Ints, factors: Floats, shares: Floats, order: Ints
) -> Ints:
    picked, running = np.empty(len(rows), dtype=np.int64), np.empty(kinds.shape[1])
    row = entry = last = -1
    for draw in order:
        if rows[draw] != row:
            row, total = rows[draw], 0.0
            entry, last = bounds[row], bounds[row + 1] - 1
            for place in range(entry, last + 1):
                for kind in range(len(kinds)):
                    total += kinds[kind, place] * factors[kind, draw]
                running[place] = total
        while entry < last and running[entry] <= shares[draw] * running[last]:
            entry += 1
        picked[draw] = entry
    return picked


def _or_all(is_eligible: Flags) -> Flags:
    return is_eligible if is_eligible.any() else ~is_eligible


def _choose(chances: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Ascending positions drawn with these chances, and how far into its chance each draw fell."""
    running = np.cumsum(chances)
    points = np.sort(rng.random(count)) * running[-1]
    places = np.searchsorted(running, points, side="right")
    return places, 1 - (running[places] - points) / chances[places]


def _normalised(weights: Floats) -> Floats:
    weights = weights.astype(np.float64)
    return weights / (weights.sum() or 1)
