"""Names a layer hostile only if its evidence agrees. One that fails a check is only suspected."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from smlp_graph.compute.arrays import Flags, Floats, Ints
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.signs.balance import FACTOR, Verdict, examine
from smlp_graph.signs.counting import count_layer_pairs, with_wider_snapshots
from smlp_graph.signs.triangles import effect_of_direction


def agreed_verdict(multiplex: Multiplex) -> tuple[Verdict, dict[str, str]]:
    """The default rule's verdict, and the suspected layers, each with the reason."""
    checks, suspected = _HostilityChecks(multiplex), {}
    is_hostile = checks.pairwise.apparently_hostile()
    while is_hostile.any() and (failure := checks.first_failure(is_hostile)):
        fails, objection = failure
        for layer in np.flatnonzero(fails):
            suspected[multiplex.layers[layer]] = f"its triangles look hostile, but {objection}"
        # Those that remain must now oppose these too, so they are checked again.
        is_hostile = is_hostile & ~fails
    return checks.pairwise.verdict(is_hostile), suspected


class _HostilityChecks:
    """Each takes the layers that are held to be hostile, and says which of them pass."""

    def __init__(self, multiplex: Multiplex) -> None:
        self._multiplex, self._counts = multiplex, count_layer_pairs(multiplex)
        self.pairwise = examine(self._counts)

    def first_failure(self, is_hostile: Flags) -> tuple[Flags, str] | None:
        """The layers that fail a check, and what that means. The cheapest checks come first."""
        checks: dict[str, Callable[[Flags], Flags]] = {
            "not beside every other layer": self._across_pairs,
            "that may be because its senders and receivers differ": self._with_directions_kept,
            "not in both halves of the history": self._across_halves,
            "not in snapshots of twice the width": self._at_another_width,
        }
        for objection, check in checks.items():
            if (fails := is_hostile & ~check(is_hostile)).any():
                return fails, objection
        return None

    def _across_pairs(self, is_hostile: Flags) -> Flags:
        # Foes deal with each other too, so going together counts only beside separate roles.
        pairwise = self.pairwise
        contradicts = pairwise.is_denied | (pairwise.agree & self._has_separate_roles[:, None])
        return np.asarray(~(contradicts & ~is_hostile).any(axis=1))

    def _with_directions_kept(self, is_hostile: Flags) -> Flags:
        overall, within = (
            triangles.with_chance_scaled(self._effect_of_direction).alternation()
            for triangles in (self._counts.overall, self._counts.within_snapshots)
        )
        return ~self._has_separate_roles | self._recurs(np.maximum(overall, within), is_hostile)

    def _across_halves(self, is_hostile: Flags) -> Flags:
        passes = is_hostile
        for hostility in self._hostility_in_halves:
            passes = passes & self._recurs(hostility, is_hostile)
        return passes

    def _at_another_width(self, is_hostile: Flags) -> Flags:
        # The count over the whole history has no width, so what it shows needs no second one.
        passes = self._recurs(self._counts.overall.alternation(), is_hostile)
        if passes[is_hostile].all():
            return passes
        wider = examine(with_wider_snapshots(self._counts, self._multiplex, 2))
        return passes | self._recurs(wider.hostility, is_hostile)

    def _recurs(self, hostility: Floats, is_hostile: Flags) -> Flags:
        """Whether some pair that shows a layer hostile in all the evidence does so here too."""
        shows_it = (self.pairwise.hostility > 0) & ~is_hostile
        return np.asarray((shows_it & (hostility > 0)).any(axis=1))

    @cached_property
    def _effect_of_direction(self) -> Floats:
        return effect_of_direction(self._multiplex)

    @property
    def _has_separate_roles(self) -> Flags:
        """Whether a layer's senders and receivers differ enough to rob it of triangles."""
        return self._effect_of_direction.diagonal() < 1 / FACTOR

    @cached_property
    def _hostility_in_halves(self) -> list[Floats]:
        links = self._multiplex.totals[self.pairwise.apparently_hostile()].sum(axis=0)
        return [examine(count_layer_pairs(self._multiplex, own)).hostility for own in halves(links)]


def halves(links: Ints) -> list[range]:
    """Two spans of snapshots with about as many of the links. None if one snapshot holds all.

    >>> halves(np.array([5, 0, 3, 3, 0])), halves(np.array([0, 9]))
    ([range(0, 2), range(2, 5)], [])
    """
    active = np.flatnonzero(links)
    if len(active) < 2:
        return []
    imbalance = np.abs(2 * np.cumsum(links[active])[:-1] - links.sum())
    middle = int(active[np.argmin(imbalance) + 1])
    return [range(middle), range(middle, len(links))]
