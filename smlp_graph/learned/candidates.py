"""The pairs worth scoring on a network too big for all of them. Chosen from the past alone."""

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, distinct, pair_keys, ratio, split_keys
from smlp_graph.compute.selection import keep_best
from smlp_graph.learned.records import records_at
from smlp_graph.paper.cut import Cut

# A player active only in other layers still ranks above an idle one.
_OTHER_LAYERS_SHARE = 0.05


def liveliness(cut: Cut, layer: int, end: str) -> Floats:
    """How active each player has been lately, as a sender (`out`) or a receiver (`in`)."""

    def compute() -> Floats:
        records = records_at(cut)
        own, every = records.layer(layer), records.every
        anywhere = every.activity("out", "fast") + every.activity("in", "fast")
        lately = own.activity(end, "now") + own.activity(end, "fast")
        lately += 0.2 * own.activity(end, "slow") + 0.02 * own.activity(end, "lasting")
        share = _OTHER_LAYERS_SHARE * lately.sum() / max(anywhere.sum(), 1e-9)
        return np.asarray(lately + share * anywhere + 1e-6)

    return cut.remember(("liveliness", layer, end), compute)


def liveliest(cut: Cut, layer: int, end: str, count: int) -> Ints:
    return np.argsort(-liveliness(cut, layer, end), kind="stable")[:count].astype(np.int32)


def all_pairs(sources: Ints, players: int) -> tuple[Ints, Ints]:
    """Each source with every other player."""
    targets = np.tile(np.arange(players - 1, dtype=np.int32), len(sources))
    repeated = np.repeat(sources.astype(np.int32), players - 1)
    return repeated, targets + (targets >= repeated)


class Candidates:
    """Up to `width` targets a source: past partners, two-hop pairs and the most active."""

    def __init__(self, cut: Cut, layer: int, width: int) -> None:
        records = records_at(cut)
        self._width, self._players = width, cut.history.known
        if self._is_everyone:
            return
        own = records.layer(layer)
        appeal = liveliness(cut, layer, "in") ** 0.25
        closeness = records.contacts.data + 2 * records.closeness(own)
        closeness += 4 * records.closeness(own, "fast")
        self._partners = records.matrix(closeness * appeal[records.target])
        self._linked = records.matrix(np.sign(records.spread(own, "links")))
        # Capping both steps keeps a hub's two-hop square out of memory.
        fan = int(3 * np.sqrt(width))
        self._second_step = keep_best(self._partners, fan)
        damping = ratio(np.array(1.0), np.sqrt(records.contacts.sum(axis=1)))
        self._first_step = keep_best(records.matrix(closeness * damping[records.target]), fan)
        self._popular = liveliest(cut, layer, "in", width)

    @property
    def _is_everyone(self) -> bool:
        return self._width >= self._players - 1

    def of(self, sources: Ints) -> tuple[Ints, Ints]:
        """The candidates of the ascending `sources`, sorted by source and target."""
        if self._is_everyone:
            return all_pairs(sources, self._players)
        partners = keep_best(self._partners[sources], self._width // 2)
        two_hops = self._first_step[sources] @ self._second_step
        # Past partners must not crowd out first contacts, which `--only-new` asks for.
        two_hops = keep_best(two_hops - two_hops * self._linked[sources], self._width // 3)
        near = (partners + two_hops).tocoo()
        room = self._width - np.bincount(near.row, minlength=len(sources))
        rows, places = np.nonzero(np.arange(len(self._popular)) < room[:, None])
        keys = (
            pair_keys(sources[near.row], near.col),
            pair_keys(sources[rows], self._popular[places]),
        )
        xs, ys = split_keys(distinct(np.concatenate(keys)))
        return xs[xs != ys], ys[xs != ys]


def candidates_at(cut: Cut, layer: int, width: int) -> Candidates:
    return cut.remember(("candidates", layer, width), lambda: Candidates(cut, layer, width))
