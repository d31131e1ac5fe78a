"""Negative examples that are hard to tell from links, drawn at rates that are known exactly.

Because the rate of every pair is known, its logarithm turns the odds that a model learns on the
sample back into the odds among all pairs.
"""

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.kernels import entries
from smlp_graph.learned.candidates import liveliness
from smlp_graph.learned.records import records_at, saturate
from smlp_graph.paper.cut import Cut

_SHARES = {"past": 0.35, "walk": 0.15, "active": 0.2, "to_anyone": 0.1, "from_anyone": 0.1}
_UNIFORM_SHARE = 1 - sum(_SHARES.values())


class Proposal:
    """A distribution over pairs: past contacts, two-step walks, active and random players."""

    def __init__(self, cut: Cut, layer: int) -> None:
        self._records = records = records_at(cut)
        self._players = cut.history.known
        self._sender, self._receiver = (
            _normalised(liveliness(cut, layer, end) ** 0.8) for end in ("out", "in")
        )
        own = records.layer(layer)
        fast, slow = (saturate(records.spread(own, speed)) for speed in ("fast", "lasting"))
        contact = records.contacts.data * np.sqrt(self._sender)[records.source]
        answer = records.closeness(own, "fast")
        mixture = _normalised(contact) + _normalised(slow) + _normalised(fast) + _normalised(answer)
        self._past = records.matrix(_normalised(mixture))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        *sizes, uniform = rng.multinomial(count, [*_SHARES.values(), _UNIFORM_SHARE])
        past, walk, active, to_anyone, from_anyone = sizes
        entry = rng.choice(len(self._past.data), past, p=self._past.data)
        senders = rng.choice(self._players, walk + active + to_anyone, p=self._sender)
        receivers = rng.choice(self._players, active + from_anyone, p=self._receiver)
        sources = [
            self._records.source[entry],
            senders,
            rng.integers(self._players, size=from_anyone + uniform),
        ]
        targets = [
            self._records.target[entry],
            self._step(self._step(senders[:walk], rng), rng),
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
        past = _SHARES["past"] * entries(self._past, xs, ys)
        return past + sender * from_sender + anyone * from_anyone

    def _step(self, players: Ints, rng: np.random.Generator) -> Ints:
        contacts = self._records.contacts
        running = np.append(0, np.cumsum(contacts.data, dtype=np.float64))
        first, stop = contacts.indptr[players], contacts.indptr[players + 1]
        entry = np.searchsorted(running, rng.uniform(running[first], running[stop]), side="right")
        return np.asarray(contacts.indices[np.clip(entry - 1, first, stop - 1)])


def _normalised(weights: Floats) -> Floats:
    weights = weights.astype(np.float64)
    return weights / (weights.sum() or 1)
