"""The whole past at one cut, summed up for each pair and each player."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.analytics.cut import Cut
from smlp_graph.arrays import Floats, Ints, distinct, pair_keys, run_starts, split_keys
from smlp_graph.multiplex import Links, Multiplex

#: In snapshots. The shortest tells the end of the last snapshot from its start.
HALF_LIVES = {"now": 0.2, "fast": 1.2, "slow": 6.0, "lasting": 40.0}
NEVER = 1e5
_RECIPIENTS_OF_A_BROADCAST = 4

PAIR_COLUMNS = (
    "links",
    "age",
    "fast",
    "slow",
    "lasting",
    "weight",
    "last_weight",
    "first_age",
    "broadcasts",
    "broadcast_age",
)
PAIR_IF_UNLINKED = (0, NEVER, 0, 0, 0, 0, 0, NEVER, 0, NEVER)


class Record:
    """What happened in one layer, or in several taken as one."""

    def __init__(self, links: Links, history: Multiplex) -> None:
        self.players = history.known
        self.links = links = links[np.argsort(links.keys(), kind="stable")]
        self.ages = (history.snapshots - links.snapshot).astype(np.float32) - links.lateness
        self.decayed = {name: np.exp2(-self.ages / life) for name, life in HALF_LIVES.items()}
        self._is_latest = links.snapshot == history.last
        self._runs = run_starts(links.source, links.target)
        self.source, self.target = links.source[self._runs], links.target[self._runs]
        self.keys = pair_keys(self.source, self.target)
        log_weight = np.log1p(links.weight).astype(np.float32)
        # One message to a whole alliance says more about membership than about friendship.
        _, moment, sent = np.unique(
            pair_keys(links.source, self.ages.view(np.int32)),
            return_inverse=True,
            return_counts=True,
        )
        is_broadcast = sent[moment] >= _RECIPIENTS_OF_A_BROADCAST

        def total(values: Floats) -> Floats:
            return np.add.reduceat(values, self._runs)

        #: For each pair that was ever linked, in the order of `keys`.
        self.pair: dict[str, Floats] = {
            "links": total(np.ones_like(self.ages)),
            "age": np.minimum.reduceat(self.ages, self._runs),
            **{name: total(self.decayed[name]) for name in ("fast", "slow", "lasting")},
            "weight": total(self.decayed["slow"] * log_weight),
            "last_weight": total(self.decayed["fast"] * log_weight),
            "first_age": np.maximum.reduceat(self.ages, self._runs),
            "broadcasts": total(self.decayed["slow"] * is_broadcast),
            "broadcast_age": np.minimum.reduceat(
                np.where(is_broadcast, self.ages, np.float32(NEVER)), self._runs
            ),
        }
        self._activity: dict[tuple[str, str], Floats] = {}

    def activity(self, end: str, measure: str) -> Floats:
        """For each player, a measure of the links that they sent (`out`) or received (`in`)."""
        if (end, measure) not in self._activity:
            self._activity[end, measure] = self._measure(end, measure).astype(np.float32)
        return self._activity[end, measure]

    def _measure(self, end: str, measure: str) -> np.ndarray:
        by_link = self.links.source if end == "out" else self.links.target
        by_pair = self.source if end == "out" else self.target
        if measure in HALF_LIVES:
            return np.bincount(by_link, self.decayed[measure], self.players)
        if measure == "latest":
            return np.bincount(by_link, self._is_latest, self.players)
        if measure == "weight":
            return np.bincount(by_pair, self.pair["last_weight"], self.players)
        if measure == "partners":
            return np.bincount(by_pair, np.ones(len(by_pair)), self.players)
        if measure == "broadcasts":
            return np.bincount(by_pair, self.pair[measure], self.players)
        if measure in ("age", "broadcast_age"):
            age = np.full(self.players, NEVER, dtype=np.float32)
            np.minimum.at(age, by_pair, self.pair[measure])
            return age
        speed = measure.partition("_")[2]
        first_meetings = np.bincount(
            by_pair, np.exp2(-self.pair["first_age"] / HALF_LIVES[speed]), self.players
        )
        if measure.startswith("new_"):
            return first_meetings
        # The share of recent links that were first meetings, drawn towards a half.
        return (first_meetings + 0.25) / (self.activity(end, speed) + 0.5)


class Records:
    """Every layer's record, aligned on `contacts`: the pairs ever linked, either way round."""

    def __init__(self, history: Multiplex) -> None:
        self.history = history
        self.every = Record(_joined(history.links), history)
        self.keys = distinct(
            np.concatenate([self.every.keys, pair_keys(self.every.target, self.every.source)])
        )
        self.source, self.target = split_keys(self.keys)
        #: The entry of the same pair, reversed.
        self.mirror = np.argsort(pair_keys(self.target, self.source)).astype(np.int32)
        self._indptr = np.searchsorted(self.source, np.arange(history.known + 1, dtype=np.int32))
        self._layers: dict[int | None, Record] = {}
        self._entries: dict[Record, Ints] = {}

    def layer(self, layer: int | None) -> Record:
        """An empty record stands for None, and for a neighbour that has not started yet."""
        if layer is None or layer >= len(self.history.links):
            layer = None
        if layer not in self._layers:
            links = self.history.links[0][:0] if layer is None else self.history.links[layer]
            self._layers[layer] = Record(links, self.history)
        return self._layers[layer]

    def entries_of(self, record: Record) -> Ints:
        if record not in self._entries:
            self._entries[record] = np.searchsorted(self.keys, record.keys).astype(np.int32)
        return self._entries[record]

    def spread(self, record: Record, column: str) -> Floats:
        """A record's column with one value for each entry of `contacts`."""
        values = np.zeros(len(self.keys), dtype=np.float32)
        values[self.entries_of(record)] = record.pair[column]
        return values

    def closeness(self, record: Record, column: str = "slow") -> Floats:
        """For each entry, how close the two are in either direction, from 0 to 1."""
        values = self.spread(record, column)
        return saturate(values + values[self.mirror])

    def matrix(self, values: Floats) -> csr_array:
        shape = self.history.known, self.history.known
        return csr_array((values, self.target, self._indptr.astype(np.int32)), shape=shape)

    @cached_property
    def contacts(self) -> csr_array:
        """Closeness in any layer. It never decays to 0, so every entry can be walked."""
        return self.matrix(self.closeness(self.every) + np.float32(0.01))


def records_at(cut: Cut) -> Records:
    return cut.remember(("records",), lambda: Records(cut.history))


def saturate(values: Floats) -> Floats:
    return values / (1 + values)


def _joined(layers: Sequence[Links]) -> Links:
    return Links(*(np.concatenate([getattr(x, f.name) for x in layers]) for f in fields(Links)))
