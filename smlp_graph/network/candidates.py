"""The pairs worth scoring on a network too big for all of them. Chosen from the past alone."""

import numpy as np

from smlp_graph.compute.arrays import Ints, distinct, pair_keys, ratio, split_keys
from smlp_graph.compute.selection import keep_best
from smlp_graph.network.ties import Ties, liveliest


def all_pairs(sources: Ints, players: int) -> tuple[Ints, Ints]:
    """Each source with every other player."""
    targets = np.tile(np.arange(players - 1, dtype=np.int32), len(sources))
    repeated = np.repeat(sources.astype(np.int32), players - 1)
    return repeated, targets + (targets >= repeated)


class Candidates:
    """Targets for each source: past partners, two-hop pairs and the most active.

    `widths` says how many, for all sources or for each player. With `only_new`, those that the
    source has linked to leave their room to others.
    """

    def __init__(self, ties: Ties, widths: int | Ints, only_new: bool = False) -> None:
        self._players = len(ties.sending)
        self.widths = np.full(self._players, widths, dtype=np.int64)
        self._is_everyone = self.widths.min() >= self._players - 1
        if self._is_everyone:
            return
        targets = ties.contacts.indices
        closeness = ties.contacts.data + 2 * ties.slow
        closeness += 4 * ties.fast
        partners = closeness * (ties.receiving**0.25)[targets]
        self._partners = ties.matrix(partners * (1 - ties.linked) if only_new else partners)
        self._linked = ties.matrix(ties.linked)
        # Capping both steps keeps a hub's two-hop square out of memory.
        fan = int(3 * np.sqrt(self.widths.max()))
        self._second_step = keep_best(ties.matrix(partners), fan)
        damping = ratio(np.array(1.0), np.sqrt(ties.contacts.sum(axis=1)))
        fans = (3 * np.sqrt(self.widths)).astype(np.int64)
        self._first_step = keep_best(ties.matrix(closeness * damping[targets]), fans)
        self._popular = liveliest(ties.receiving, self.widths.max())

    def of(self, sources: Ints) -> tuple[Ints, Ints]:
        """The candidates of the ascending `sources`, sorted by source and target."""
        if self._is_everyone:
            return all_pairs(sources, self._players)
        widths = self.widths[sources]
        partners = keep_best(self._partners[sources], widths // 2)
        two_hops = self._first_step[sources] @ self._second_step
        # Past partners must not crowd out first contacts, which `--only-new` asks for.
        two_hops = keep_best(two_hops - two_hops * self._linked[sources], widths // 3)
        near = (partners + two_hops).tocoo()
        room = widths - np.bincount(near.row, minlength=len(sources))
        rows, places = np.nonzero(np.arange(len(self._popular)) < room[:, None])
        keys = (
            pair_keys(sources[near.row], near.col),
            pair_keys(sources[rows], self._popular[places]),
        )
        xs, ys = split_keys(distinct(np.concatenate(keys)))
        return xs[xs != ys], ys[xs != ys]
