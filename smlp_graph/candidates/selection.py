"""The pairs worth scoring on a network too big for all of them. Chosen from the past alone."""

from operator import attrgetter

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.candidates.adjacency import AdjacencyRows, DecayedAdjacency
from smlp_graph.compute.arrays import Flags, Floats, Ints, distinct, pair_keys, ratio, split_keys
from smlp_graph.compute.selection import keep_best
from smlp_graph.execution.matrix import PlayerMatrix, RowBlock, stacked
from smlp_graph.graph.allowed_pairs import AllowedPairs


class Candidates:
    """Targets for each source: past partners, those a short walk away, and the most active.

    `widths` says how many, for all sources or for each player. With `only_new`, those that the
    source has linked to leave their room to others.
    """

    def __init__(
        self,
        adjacency: DecayedAdjacency,
        allowed: AllowedPairs,
        widths: int | Ints,
        only_new: bool = False,
    ) -> None:
        self._allowed = allowed
        self.widths = np.full(allowed.players, widths, dtype=np.int64)
        self._is_everyone = self.widths.min() >= allowed.most_targets
        if self._is_everyone:
            return
        appeal, strength = adjacency.receiving**0.25, adjacency.rows.concatenate(_strength)
        fan, may_receive = int(_fans(self.widths.max())), allowed.may_receive
        self._steps = adjacency.rows.derive(_Steps, appeal, strength, may_receive, fan, only_new)
        self._second_step = PlayerMatrix(self._steps.select(attrgetter("second")))
        self._popular = allowed.most_active_receivers(adjacency.receiving, self.widths.max())

    def of(self, sources: Ints) -> tuple[Ints, Ints]:
        """The candidates of the ascending `sources`, sorted by source and target."""
        if self._is_everyone:
            return self._allowed.pairs_of(sources)
        widths = self.widths[sources]
        found = self._steps.route(_Steps.of, (sources, widths // 2, _fans(widths)))
        partners, first_step, linked = (stacked(list(own)) for own in zip(*found, strict=True))
        walks = self._second_step.premultiplied(first_step)
        if self._allowed.is_two_mode:
            walks = walks + self._second_step.premultiplied(keep_best(walks, widths // 3))
        if not self._allowed.is_unrestricted:
            walks.data *= self._allowed.may_receive[walks.indices]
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
        kept = self._allowed.has(xs, ys)
        return xs[kept], ys[kept]


def _fans(widths: Ints) -> Ints:
    """Capping both steps keeps a hub's two-hop square out of memory."""
    return (3 * np.sqrt(widths)).astype(np.int32)


def _strength(rows: AdjacencyRows) -> Floats:
    return np.asarray(rows.contacts.sum(axis=1))


class _Steps:
    """Where a range of players lead. The arrays given are for all players."""

    def __init__(
        self,
        rows: AdjacencyRows,
        appeal: Floats,
        strength: Floats,
        may_receive: Flags,
        fan: int,
        only_new: bool,
    ) -> None:
        targets, players, closeness = rows.contacts.indices, rows.players, rows.closeness
        partners = closeness * appeal[targets]
        eligible = partners * (1 - rows.linked) if only_new else partners
        self._partners = rows.matrix(eligible * may_receive[targets])
        self._linked, self._start = rows.matrix(rows.linked), players.start
        self._closeness, self._strength = rows.matrix(closeness), rows.matrix(strength[targets])
        self.second = RowBlock(players, keep_best(rows.matrix(partners), fan))

    def of(
        self, sources: Ints, partners: Ints, fans: Ints
    ) -> tuple[csr_array, csr_array, csr_array]:
        """Their best so many partners, their first steps, and whom they have linked to."""
        rows = sources - self._start
        first = self._closeness[rows]
        first.data = first.data * ratio(np.array(1.0), np.sqrt(self._strength[rows].data))
        return keep_best(self._partners[rows], partners), keep_best(first, fans), self._linked[rows]
