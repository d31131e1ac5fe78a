"""The pairs worth scoring on a network too big for all of them. Chosen from the past alone."""

from operator import attrgetter

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Flags, Floats, Ints, distinct, pair_keys, ratio, split_keys
from smlp_graph.compute.bands import Band, product, stacked
from smlp_graph.compute.selection import keep_best
from smlp_graph.network.possible import Possible
from smlp_graph.network.ties import Bonds, Ties


class Candidates:
    """Targets for each source: past partners, those a short walk away, and the most active.

    `widths` says how many, for all sources or for each player. With `only_new`, those that the
    source has linked to leave their room to others.
    """

    def __init__(
        self, ties: Ties, possible: Possible, widths: int | Ints, only_new: bool = False
    ) -> None:
        self._possible = possible
        self.widths = np.full(possible.players, widths, dtype=np.int64)
        self._is_everyone = self.widths.min() >= possible.most_targets
        if self._is_everyone:
            return
        of_players = ties.receiving**0.25, ties.bonds.joined(_strength), possible.may_receive
        self._steps = ties.bonds.derived(
            _Steps, *of_players, int(_fans(self.widths.max())), only_new
        )
        self._second_step = self._steps.viewed(attrgetter("second"))
        self._popular = possible.liveliest_receivers(ties.receiving, self.widths.max())

    def of(self, sources: Ints) -> tuple[Ints, Ints]:
        """The candidates of the ascending `sources`, sorted by source and target."""
        if self._is_everyone:
            return self._possible.pairs_of(sources)
        widths = self.widths[sources]
        found = self._steps.about(_Steps.of, (sources, widths // 2, _fans(widths)))
        partners, first_step, linked = (stacked(list(own)) for own in zip(*found, strict=True))
        walks = product(first_step, self._second_step)
        if self._possible.is_two_mode:
            walks = walks + product(keep_best(walks, widths // 3), self._second_step)
        if not self._possible.is_open:
            walks.data *= self._possible.may_receive[walks.indices]
        # Past partners must not crowd out first contacts, which `--only-new` asks for.
        walks = keep_best(walks - walks * linked, widths // 3)
        near = (partners + walks).tocoo()
        room = widths - np.bincount(near.row, minlength=len(sources))
        rows, places = np.nonzero(np.arange(len(self._popular)) < room[:, None])
        keys = (
            pair_keys(sources[near.row], near.col),
            pair_keys(sources[rows], self._popular[places]),
        )
        xs, ys = split_keys(distinct(np.concatenate(keys)))
        kept = self._possible.has(xs, ys)
        return xs[kept], ys[kept]


def _fans(widths: Ints) -> Ints:
    """Capping both steps keeps a hub's two-hop square out of memory."""
    return (3 * np.sqrt(widths)).astype(np.int32)


def _strength(bonds: Bonds) -> Floats:
    return np.asarray(bonds.contacts.sum(axis=1))


class _Steps:
    """Where a range of players lead. The arrays given are for all players."""

    def __init__(
        self,
        bonds: Bonds,
        appeal: Floats,
        strength: Floats,
        may_receive: Flags,
        fan: int,
        only_new: bool,
    ) -> None:
        targets, players, closeness = bonds.contacts.indices, bonds.players, bonds.closeness
        partners = closeness * appeal[targets]
        eligible = partners * (1 - bonds.linked) if only_new else partners
        self._partners = bonds.matrix(eligible * may_receive[targets])
        self._linked, self._start = bonds.matrix(bonds.linked), players.start
        self._closeness, self._strength = bonds.matrix(closeness), bonds.matrix(strength[targets])
        self.second = Band(players, keep_best(bonds.matrix(partners), fan))

    def of(
        self, sources: Ints, partners: Ints, fans: Ints
    ) -> tuple[csr_array, csr_array, csr_array]:
        """Their best so many partners, their first steps, and whom they have linked to."""
        rows = sources - self._start
        first = self._closeness[rows]
        first.data = first.data * ratio(np.array(1.0), np.sqrt(self._strength[rows].data))
        return keep_best(self._partners[rows], partners), keep_best(first, fans), self._linked[rows]
