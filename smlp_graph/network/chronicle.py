"""States what the links show about players and pairs, in words that a person can check."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Flags, Floats, Ints, distinct, pair_keys
from smlp_graph.network.dates import Dates
from smlp_graph.network.multiplex import Links, Multiplex
from smlp_graph.network.words import counted

_RECENT_SNAPSHOTS = 14
# A link's place in its snapshot is kept in single precision, and must not round to the day before.
_ROUNDING = 6e-8

#: Gives what to call each id.
Namer = Callable[[list[str]], list[str]]
#: An array of strings.
Texts = np.ndarray


def namer(names_among: Callable[[list[str]], Mapping[str, str]]) -> Namer:
    """A player goes by their name, or by their id if it is missing or blank."""

    def names_of(ids: list[str]) -> list[str]:
        names = names_among(ids)
        return [names.get(each, "").strip() or each for each in ids] if names else ids

    return names_of


class _Ledger(NamedTuple):
    """Links in order of pair, and then of time."""

    keys: Ints
    snapshot: Ints
    lateness: Floats
    layer: Ints

    @classmethod
    def of(cls, layers: dict[int, Links]) -> "_Ledger":
        links = Links.joined(list(layers.values()))
        layer = np.repeat(list(layers), list(map(len, layers.values())))
        order = np.lexsort((links.snapshot + links.lateness.astype(float), links.keys()))
        return cls(links.keys()[order], links.snapshot[order], links.lateness[order], layer[order])

    def find(self, xs: Ints, ys: Ints) -> tuple[Ints, Ints]:
        """How many links each pair has, and the place of its last."""
        keys = pair_keys(xs, ys)
        first, stop = (np.searchsorted(self.keys, keys, side) for side in ("left", "right"))
        return stop - first, stop - 1

    def count_where(self, is_counted: Flags, xs: Ints, ys: Ints) -> Ints:
        running, (count, last) = np.append(0, np.cumsum(is_counted)), self.find(xs, ys)
        return np.asarray(running[last + 1] - running[last + 1 - count])


class Chronicle:
    """Given `players`, it knows only the links that have one of them at an end."""

    def __init__(self, history: Multiplex, names_of: Namer, players: Ints | None = None) -> None:
        self.history, self.dates = history, Dates(history.timeline)
        self._names_of, self._players = names_of, players
        self._names = np.empty(history.known, dtype=object)
        self._is_named = np.zeros(history.known, dtype=bool)
        self._ledgers: dict[int, _Ledger] = {}

    def names(self, players: Ints) -> Texts:
        if len(missing := distinct(players[~self._is_named[players]])):
            self._names[missing] = self._names_of(self.history.players[missing].tolist())
            self._is_named[missing] = True
        return self._names[players]

    def pair_in(self, layer: int, xs: Ints, ys: Ints) -> Texts:
        """Such as "Ada → Bo in raid"."""
        return self._pairs_in(np.full(len(xs), layer), xs, ys)

    def record(self, layer: int, xs: Ints, ys: Ints) -> Texts:
        """How often x has linked to y, and when last."""
        ledger, window = self._ledger(layer), min(_RECENT_SNAPSHOTS, self.history.snapshots)
        count, last = ledger.find(xs, ys)
        said, met = self.pair_in(layer, xs, ys), count > 0
        is_recent = ledger.snapshot >= self.history.snapshots - window
        lately = ledger.count_where(is_recent, xs[met], ys[met])

        def how_often(number: int) -> str:
            on, periods = self.dates.preposition, self.dates.periods
            if number == -1:
                return " only "
            if number < 0:
                return f" {on} {periods(-number)}, most recently "
            return f" {on} {number} of the last {periods(window)}, most recently "

        # A count of all time is told from a recent one by its sign.
        often = _each(how_often, np.where(lately > 1, lately, -count[met]))
        said[met] += often + self._when(ledger, last[met]) if self.dates.exist else ""
        said[~met] = "no " + said[~met] + " so far"
        return said

    def count(self, layer: int, xs: Ints, ys: Ints, spans: Sequence[range] | None = None) -> Ints:
        """The snapshots in which x linked to y, or else how many of the `spans` have one."""
        ledger = self._ledger(layer)
        if spans is None:
            return ledger.find(xs, ys)[0]
        count = np.zeros(len(xs), dtype=np.int64)
        for span in spans:
            is_inside = (span.start <= ledger.snapshot) & (ledger.snapshot < span.stop)
            count += ledger.count_where(is_inside, xs, ys) > 0
        return count

    def latest(self, xs: Ints, ys: Ints, but: Collection[int] = ()) -> Texts:
        """The last link from x to y in any layer. Empty if there is none, or it is in `but`."""
        count, last = self._everything.find(xs, ys)
        has = count > 0
        has[has] = ~np.isin(self._everything.layer[last[has]], list(but))
        said = np.full(len(xs), "", dtype=object)
        said[has] = self._links(self._everything, last[has], xs[has], ys[has])
        return said

    def between(self, xs: Ints, ys: Ints, layer: int | None = None) -> Texts:
        """For two who have met: the last x → y in the layer, or else their last link of all."""
        said, ledger = np.empty(len(xs), dtype=object), self._everything
        rest = np.ones(len(xs), dtype=bool)
        if layer is not None:
            count, last = self._ledger(layer).find(xs, ys)
            rest = count == 0
            said[~rest] = self._links(self._ledger(layer), last[~rest], xs[~rest], ys[~rest])
        xs, ys = xs[rest], ys[rest]
        (out, last_out), (back, last_back) = ledger.find(xs, ys), ledger.find(ys, xs)
        when_out, when_back = (
            ledger.snapshot[p] + ledger.lateness[p] for p in (last_out, last_back)
        )
        is_out = (out > 0) & ((back == 0) | (when_out >= when_back))
        ends = np.where(is_out, xs, ys), np.where(is_out, ys, xs)
        said[rest] = self._links(ledger, np.where(is_out, last_out, last_back), *ends)
        return said

    def activity(self, layer: int, players: Ints) -> Texts:
        """When each was last active in the layer, and with how many."""
        players, each = np.unique(players, return_inverse=True)
        links, name = self._arcs(layer), self.history.layers[layer]
        ends = np.append(links.source, links.target)
        rows = np.flatnonzero(np.isin(ends, players, kind="table"))
        place = np.searchsorted(players, ends[rows])
        snapshot, lateness = (c.take(rows, mode="wrap") for c in (links.snapshot, links.lateness))
        last, latest = np.full(len(players), -1), np.zeros(len(players), dtype=np.float32)
        np.maximum.at(last, place, snapshot)
        is_last = snapshot == last[place]
        np.maximum.at(latest, place[is_last], lateness[is_last])
        sent, received = (
            np.bincount(place[is_last & (is_sent == (rows < len(links)))], minlength=len(players))
            for is_sent in (True, False)
        )
        said, was = self.names(players), last >= 0
        said[~was] += f" has had no link in {name}"
        said[was] += f" was last active in {name} " + self._moments(last[was], latest[was])
        partners = _each(lambda count: counted(count, "player"), sent[was])
        if self.history.is_undirected(layer):
            said[was] += ", with " + partners
        else:
            said[was] += (
                ", with links to " + partners + _each(" and from {:,}".format, received[was])
            )
        said[was] += f" {self.dates.that_period}"
        return np.asarray(said[each])

    def _links(self, ledger: _Ledger, places: Ints, xs: Ints, ys: Ints) -> Texts:
        said = self._pairs_in(ledger.layer[places], xs, ys)
        return np.asarray(said + " " + self._when(ledger, places))

    def _pairs_in(self, layers: Ints, xs: Ints, ys: Ints) -> Texts:
        joints = _each(lambda layer: " ↔ " if self.history.is_undirected(layer) else " → ", layers)
        endings = _each(lambda layer: f" in {self.history.layers[layer]}", layers)
        return np.asarray(self.names(xs) + joints + self.names(ys) + endings)

    def _when(self, ledger: _Ledger, places: Ints) -> Texts:
        return self._moments(ledger.snapshot[places], ledger.lateness[places])

    def _moments(self, snapshots: Ints, lateness: Floats) -> Texts:
        starts, grain = self._starts, self.dates.grain
        lengths = np.diff(starts)[snapshots]
        into = np.minimum(((lateness.astype(float) + _ROUNDING) * lengths).astype(int), lengths - 1)
        return _each(self._date, (starts[snapshots] + into) // grain * grain)

    @cached_property
    def _date(self) -> Callable[[int], str]:
        return cache(partial(self.dates.when, now=int(self._starts[-1])))

    @cached_property
    def _starts(self) -> Ints:
        return np.array(list(map(self.history.start_of, range(self.history.snapshots + 1))))

    @cached_property
    def _everything(self) -> _Ledger:
        return _Ledger.of({layer: self._arcs(layer) for layer in range(len(self.history.layers))})

    def _ledger(self, layer: int) -> _Ledger:
        if layer not in self._ledgers:
            self._ledgers[layer] = _Ledger.of({layer: self._arcs(layer)})
        return self._ledgers[layer]

    def _arcs(self, layer: int) -> Links:
        links = self.history.links[layer]
        links = links if self._players is None else links.of_players(self._players)
        return links.both_ways() if self.history.is_undirected(layer) else links


def _each(say: Callable[[int], str], numbers: Ints) -> Texts:
    """`say` is called once for each distinct number."""
    values, places = np.unique(numbers, return_inverse=True)
    return np.array(list(map(say, values.tolist())), dtype=object)[places]
