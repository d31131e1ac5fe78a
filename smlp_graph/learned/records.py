"""The whole past at one cut, summed up for each pair and each player."""

from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import (
    Flags,
    Floats,
    Ints,
    distinct,
    pair_keys,
    run_starts,
    split_keys,
)
from smlp_graph.network.multiplex import Links, Multiplex
from smlp_graph.paper.cut import Cut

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
    """What happened in one layer, or in several taken as one.

    `source` and `target` list the pairs that were ever linked, in order.
    """

    def __init__(self, links: Links, history: Multiplex) -> None:
        self.players, self.link_count = history.known, len(links)
        links = links[np.argsort(links.keys(), kind="stable")]
        self._link_ends = {"out": links.source, "in": links.target}
        self._ages = (history.snapshots - links.snapshot).astype(np.float32) - links.lateness
        self._is_latest = links.snapshot == history.last
        self._log_weight = np.log1p(links.weight).astype(np.float32)
        self._runs = run_starts(links.source, links.target)
        self.source, self.target = links.source[self._runs], links.target[self._runs]
        self._columns: dict[str, Floats] = {}
        # Kept only while in use: dozens of columns for every player and layer add up.
        self._activity: WeakValueDictionary[tuple[str, str], Floats] = WeakValueDictionary()

    def pair(self, column: str) -> Floats:
        """One of `PAIR_COLUMNS`, for each pair."""
        if column not in self._columns:
            combine, values = self._by_link(column)
            self._columns[column] = combine.reduceat(values, self._runs)
        return self._columns[column]

    def activity(self, end: str, measure: str) -> Floats:
        """For each player, a measure of the links that they sent (`out`) or received (`in`)."""
        values = self._activity.get((end, measure))
        if values is None:
            values = self._activity[end, measure] = self._measure(end, measure).astype(np.float32)
        return values

    def _by_link(self, column: str) -> tuple[np.ufunc, Floats]:
        """What combines a pair's links into the column, and each link's value."""
        match column:
            case "links":
                return np.add, np.ones_like(self._ages)
            case "age":
                return np.minimum, self._ages
            case "first_age":
                return np.maximum, self._ages
            case "weight":
                return np.add, self._decayed("slow") * self._log_weight
            case "last_weight":
                return np.add, self._decayed("fast") * self._log_weight
            case "broadcasts":
                return np.add, self._decayed("slow") * self._is_broadcast
            case "broadcast_age":
                return np.minimum, np.where(self._is_broadcast, self._ages, np.float32(NEVER))
        return np.add, self._decayed(column)

    def _decayed(self, speed: str) -> Floats:
        return np.exp2(-self._ages / HALF_LIVES[speed])

    @cached_property
    def _is_broadcast(self) -> Flags:
        """One message to a whole alliance says more about membership than about friendship."""
        moments = pair_keys(self._link_ends["out"], self._ages.view(np.int32))
        _, moment, sent = np.unique(moments, return_inverse=True, return_counts=True)
        return np.asarray(sent[moment] >= _RECIPIENTS_OF_A_BROADCAST)

    def _measure(self, end: str, measure: str) -> np.ndarray:
        by_link = self._link_ends[end]
        by_pair = self.source if end == "out" else self.target
        if measure in HALF_LIVES:
            return np.bincount(by_link, self._decayed(measure), self.players)
        if measure == "latest":
            return np.bincount(by_link, self._is_latest, self.players)
        if measure == "weight":
            return np.bincount(by_pair, self.pair("last_weight"), self.players)
        if measure == "partners":
            return np.bincount(by_pair, np.ones(len(by_pair)), self.players)
        if measure == "broadcasts":
            return np.bincount(by_pair, self.pair(measure), self.players)
        if measure in ("age", "broadcast_age"):
            age = np.full(self.players, NEVER, dtype=np.float32)
            np.minimum.at(age, by_pair, self.pair(measure))
            return age
        speed = measure.partition("_")[2]
        first_meetings = np.bincount(
            by_pair, np.exp2(-self.pair("first_age") / HALF_LIVES[speed]), self.players
        )
        if measure.startswith("new_"):
            return first_meetings
        # The share of recent links that were first meetings, drawn towards a half.
        return (first_meetings + 0.25) / (self.activity(end, speed) + 0.5)


class Records:
    """Every layer's record, aligned on `contacts`: the pairs ever linked, either way round."""

    def __init__(self, history: Multiplex) -> None:
        self.history = history
        self.every = Record(Links.joined(history.links), history)
        ends = self.every.source, self.every.target
        self.keys = distinct(np.concatenate([pair_keys(*ends), pair_keys(*ends[::-1])]))
        self.source, self.target = split_keys(self.keys)
        #: The entry of the same pair, reversed.
        self.mirror = np.argsort(pair_keys(self.target, self.source)).astype(np.int32)
        contacts_of_each = np.bincount(self.source, minlength=history.known)
        self._indptr = np.append(0, np.cumsum(contacts_of_each)).astype(np.int32)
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
            own = pair_keys(record.source, record.target)
            self._entries[record] = np.searchsorted(self.keys, own).astype(np.int32)
        return self._entries[record]

    def spread(self, record: Record, column: str) -> Floats:
        """A record's column with one value for each entry of `contacts`."""
        values = np.zeros(len(self.keys), dtype=np.float32)
        values[self.entries_of(record)] = record.pair(column)
        return values

    def closeness(self, record: Record, column: str = "slow") -> Floats:
        """For each entry, how close the two are in either direction, from 0 to 1."""
        values = self.spread(record, column)
        return saturate(values + values[self.mirror])

    def matrix(self, values: Floats) -> csr_array:
        shape = self.history.known, self.history.known
        return csr_array((values, self.target, self._indptr), shape=shape)

    @cached_property
    def contacts(self) -> csr_array:
        """Closeness in any layer. It never decays to 0, so every entry can be walked."""
        return self.matrix(self.closeness(self.every) + np.float32(0.01))


def records_at(cut: Cut) -> Records:
    return cut.remember(("records",), lambda: Records(cut.history))


def saturate(values: Floats) -> Floats:
    return values / (1 + values)
