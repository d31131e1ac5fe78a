"""The pairs that can exist in one layer."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smlp_graph.compute.arrays import Flags, Floats, Ints, pair_keys, top_k


@dataclass(frozen=True, eq=False)
class AllowedPairs:
    players: int
    is_undirected: bool = False
    #: Each player's kind. The last stands for unknown. None if anyone can link with anyone.
    kind: Ints | None = None
    #: [source's kind, target's kind].
    kind_pairs: Flags | None = None

    @property
    def is_unrestricted(self) -> bool:
        return self.kind is None

    @property
    def is_two_mode(self) -> bool:
        """Whether no link joins two of a kind, so that no two-step path ends at a target."""
        return self.kind_pairs is not None and not self.kind_pairs.diagonal()[:-1].any()

    @cached_property
    def may_send(self) -> Flags:
        kind, kind_pairs = self._tables
        return np.asarray(kind_pairs.any(axis=1))[kind]

    @cached_property
    def may_receive(self) -> Flags:
        kind, kind_pairs = self._tables
        return np.asarray(kind_pairs.any(axis=0))[kind]

    @property
    def most_targets(self) -> int:
        return min(int(self.may_receive.sum()), self.players - 1)

    @property
    def count(self) -> int:
        """Of ordered pairs, counting a player with themselves."""
        return int(self._blocks.sum())

    @property
    def distinct_pairs(self) -> int:
        """Of two different players, and counted once if the order does not matter."""
        kind, kind_pairs = self._tables
        return (self.count - int(kind_pairs.diagonal()[kind].sum())) // (1 + self.is_undirected)

    def with_newcomers(self, count: int) -> "AllowedPairs":
        """They are numbered after the others, and their kind is unknown."""
        if self.kind is None or self.kind_pairs is None:
            return replace(self, players=self.players + count)
        kind = np.pad(self.kind, (0, count), constant_values=len(self.kind_pairs) - 1)
        return replace(self, players=self.players + count, kind=kind)

    def ordered(self, xs: Ints, ys: Ints) -> tuple[Ints, Ints]:
        """The pairs as the layer's links are kept: without a direction, the lower number first."""
        return (np.minimum(xs, ys), np.maximum(xs, ys)) if self.is_undirected else (xs, ys)

    def keys(self, xs: Ints, ys: Ints) -> Ints:
        return pair_keys(*self.ordered(xs, ys))

    def has(self, xs: Ints, ys: Ints) -> Flags:
        if self.kind is None or self.kind_pairs is None:
            return np.asarray(xs != ys)
        return np.asarray((xs != ys) & self.kind_pairs[self.kind[xs], self.kind[ys]])

    def pairs_of(self, sources: Ints) -> tuple[Ints, Ints]:
        """Each source with every target that it can have."""
        targets = np.flatnonzero(self.may_receive).astype(np.int32)
        xs, ys = np.repeat(sources.astype(np.int32), len(targets)), np.tile(targets, len(sources))
        kept = self.has(xs, ys)
        return xs[kept], ys[kept]

    def most_active_senders(self, activity: Floats, count: int) -> Ints:
        return _most_active_among(self.may_send, activity, count)

    def most_active_receivers(self, activity: Floats, count: int) -> Ints:
        return _most_active_among(self.may_receive, activity, count)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Uniformly among the ordered pairs that `count` counts."""
        kind, kind_pairs = self._tables
        by_kind, sizes = (
            np.argsort(kind, kind="stable"),
            np.bincount(kind, minlength=len(kind_pairs)),
        )
        blocks = rng.choice(kind_pairs.size, count, p=self._blocks.ravel() / self.count)
        xs, ys = (
            by_kind[(np.cumsum(sizes) - sizes)[own] + rng.integers(sizes[own])]
            for own in np.divmod(blocks, len(kind_pairs))
        )
        return xs, ys

    @cached_property
    def _tables(self) -> tuple[Ints, Flags]:
        if self.kind is None or self.kind_pairs is None:
            return np.zeros(self.players, dtype=np.int8), np.ones((1, 1), dtype=bool)
        return self.kind, self.kind_pairs

    @cached_property
    def _blocks(self) -> Ints:
        kind, kind_pairs = self._tables
        sizes = np.bincount(kind, minlength=len(kind_pairs))
        return np.asarray(np.outer(sizes, sizes) * kind_pairs)


def _most_active_among(is_eligible: Flags, activity: Floats, count: int) -> Ints:
    best = top_k(np.where(is_eligible, activity, -1), count)
    return best[is_eligible[best]]
