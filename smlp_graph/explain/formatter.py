"""States what the links show about players and pairs, in words that a person can check."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, cached_property, partial

import numpy as np

from smlp_graph.compute.arrays import Ints, distinct
from smlp_graph.explain.dates import Dates
from smlp_graph.explain.edge_index import EdgeIndex
from smlp_graph.explain.words import counted
from smlp_graph.graph.multiplex import Multiplex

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


class ReasonFormatter:
    """Given `players`, it knows only the links that have one of them at an end."""

    def __init__(self, multiplex: Multiplex, names_of: Namer, players: Ints | None = None) -> None:
        self.multiplex, self.dates = multiplex, Dates(multiplex.timeline)
        self._names_of, self._edge_index = names_of, multiplex.shards.derive(EdgeIndex, players)
        self._names = np.empty(multiplex.known, dtype=object)
        self._is_named = np.zeros(multiplex.known, dtype=bool)

    def names(self, players: Ints) -> Texts:
        if len(missing := distinct(players[~self._is_named[players]])):
            self._names[missing] = self._names_of(self.multiplex.players[missing].tolist())
            self._is_named[missing] = True
        return self._names[players]

    def pair_in(self, layer: int, xs: Ints, ys: Ints) -> Texts:
        """Such as "Ada → Bo in raid"."""
        return self._pairs_in(np.full(len(xs), layer), xs, ys)

    def record(self, layer: int, xs: Ints, ys: Ints) -> Texts:
        """How often x has linked to y, and when last."""
        snapshots, last = self.multiplex.snapshots, self._last_link(xs, ys, layer)
        window, count = min(_RECENT_SNAPSHOTS, snapshots), last["count"]
        said, met = self.pair_in(layer, xs, ys), count > 0
        (lately,) = self._counts(layer, xs[met], ys[met], [range(snapshots - window, snapshots)])

        def how_often(number: int) -> str:
            on, periods = self.dates.preposition, self.dates.periods
            if number == -1:
                return " only "
            if number < 0:
                return f" {on} {periods(-number)}, most recently "
            return f" {on} {number} of the last {periods(window)}, most recently "

        # A count of all time is told from a recent one by its sign.
        often = _each(how_often, np.where(lately > 1, lately, -count[met]))
        said[met] += often + self._when(last[met]) if self.dates.exist else ""
        said[~met] = "no " + said[~met] + " so far"
        return said

    def count(self, layer: int, xs: Ints, ys: Ints, spans: Sequence[range] | None = None) -> Ints:
        """The snapshots in which x linked to y, or else how many of the `spans` have one."""
        if spans is None:
            return self._last_link(xs, ys, layer)["count"]
        return np.asarray(np.count_nonzero(self._counts(layer, xs, ys, spans), axis=0))

    def latest(self, xs: Ints, ys: Ints, but: Collection[int] = ()) -> Texts:
        """The last link from x to y in any layer. Empty if there is none, or it is in `but`."""
        last, said = self._last_link(xs, ys), np.full(len(xs), "", dtype=object)
        has = (last["count"] > 0) & ~np.isin(last["layer"], list(but))
        said[has] = self._links(last[has], xs[has], ys[has])
        return said

    def between(self, xs: Ints, ys: Ints, layer: int | None = None) -> Texts:
        """For two who have met: the last x → y in the layer, or else their last link of all."""
        said, rest = np.empty(len(xs), dtype=object), np.ones(len(xs), dtype=bool)
        if layer is not None:
            last = self._last_link(xs, ys, layer)
            rest = last["count"] == 0
            said[~rest] = self._links(last[~rest], xs[~rest], ys[~rest])
        xs, ys = xs[rest], ys[rest]
        out, back = self._last_link(xs, ys), self._last_link(ys, xs)
        when_out, when_back = (own["snapshot"] + own["lateness"] for own in (out, back))
        is_out = (out["count"] > 0) & ((back["count"] == 0) | (when_out >= when_back))
        ends = np.where(is_out, xs, ys), np.where(is_out, ys, xs)
        said[rest] = self._links(np.where(is_out, out, back), *ends)
        return said

    def activity(self, layer: int, players: Ints) -> Texts:
        """When each was last active in the layer, and with how many."""
        players, each = np.unique(players, return_inverse=True)
        last = self._edge_index.lookup(EdgeIndex.last_activity, [players], layer)
        name, sent, received = self.multiplex.layers[layer], last["sent"], last["received"]
        said, was = self.names(players), last["snapshot"] >= 0
        said[~was] += f" has had no link in {name}"
        said[was] += f" was last active in {name} " + self._when(last[was])
        partners = _each(lambda count: counted(count, "player"), sent[was])
        if self.multiplex.is_undirected(layer):
            said[was] += ", with " + partners
        else:
            said[was] += (
                ", with links to " + partners + _each(" and from {:,}".format, received[was])
            )
        said[was] += f" {self.dates.that_period}"
        return np.asarray(said[each])

    def _last_link(self, xs: Ints, ys: Ints, layer: int | None = None) -> np.ndarray:
        return self._edge_index.lookup(EdgeIndex.last_link, (xs, ys), layer)

    def _counts(self, layer: int, xs: Ints, ys: Ints, spans: Sequence[range]) -> Ints:
        return self._edge_index.lookup(EdgeIndex.counts, (xs, ys), layer, spans)

    def _links(self, links: np.ndarray, xs: Ints, ys: Ints) -> Texts:
        return np.asarray(self._pairs_in(links["layer"], xs, ys) + " " + self._when(links))

    def _pairs_in(self, layers: Ints, xs: Ints, ys: Ints) -> Texts:
        joints = _each(
            lambda layer: " ↔ " if self.multiplex.is_undirected(layer) else " → ", layers
        )
        endings = _each(lambda layer: f" in {self.multiplex.layers[layer]}", layers)
        return np.asarray(self.names(xs) + joints + self.names(ys) + endings)

    def _when(self, moments: np.ndarray) -> Texts:
        snapshots, lateness = moments["snapshot"], moments["lateness"]
        starts, grain = self._starts, self.dates.grain
        lengths = np.diff(starts)[snapshots]
        into = np.minimum(((lateness.astype(float) + _ROUNDING) * lengths).astype(int), lengths - 1)
        return _each(self._date, (starts[snapshots] + into) // grain * grain)

    @cached_property
    def _date(self) -> Callable[[int], str]:
        return cache(partial(self.dates.when, now=int(self._starts[-1])))

    @cached_property
    def _starts(self) -> Ints:
        return np.array(list(map(self.multiplex.start_of, range(self.multiplex.snapshots + 1))))


def _each(say: Callable[[int], str], numbers: Ints) -> Texts:
    """`say` is called once for each distinct number."""
    values, places = np.unique(numbers, return_inverse=True)
    return np.array(list(map(say, values.tolist())), dtype=object)[places]
