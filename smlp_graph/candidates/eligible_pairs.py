"""The pairs that a list may hold: those that can exist, between the players who are let in."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from smlp_graph.compute.arrays import Flags, Ints
from smlp_graph.graph.allowed_pairs import AllowedPairs


@dataclass(frozen=True, eq=False)
class EligiblePairs(AllowedPairs):
    """For choosing candidates only: `count` and `draw` are still about all that can exist."""

    #: For each player: whether they are let in as a source, and as a target.
    as_source: Flags = field(kw_only=True)
    as_target: Flags = field(kw_only=True)

    @classmethod
    def of(cls, allowed: AllowedPairs, excluded: Ints, among: Ints | None) -> "EligiblePairs":
        """The `excluded` are at neither end, and the targets are `among` those given."""
        as_source = np.ones(allowed.players, dtype=bool)
        as_source[excluded] = False
        as_target = as_source.copy()
        if among is not None:
            as_target &= np.bincount(among, minlength=allowed.players) > 0
        shape = allowed.players, allowed.is_undirected, allowed.kind, allowed.kind_pairs
        return cls(*shape, as_source=as_source, as_target=as_target)

    def transposed(self) -> "EligiblePairs":
        kind_pairs = None if self.kind_pairs is None else self.kind_pairs.T
        shape = self.players, self.is_undirected, self.kind, kind_pairs
        return EligiblePairs(*shape, as_source=self.as_target, as_target=self.as_source)

    @cached_property
    def is_unrestricted(self) -> bool:
        return super().is_unrestricted and bool(self.as_source.all() and self.as_target.all())

    @cached_property
    def may_send(self) -> Flags:
        return super().may_send & self.as_source

    @cached_property
    def may_receive(self) -> Flags:
        return super().may_receive & self.as_target

    def has(self, xs: Ints, ys: Ints) -> Flags:
        return super().has(xs, ys) & self.as_source[xs] & self.as_target[ys]
