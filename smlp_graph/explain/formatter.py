"""States what the links show about players and pairs, in words that a person can check."""

from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy
from functools import cache, cached_property, partial

import numpy as np

from smlp_graph.compute.arrays import Ints, distinct
from smlp_graph.explain.dates import Dates
from smlp_graph.explain.edge_index import (
    NO_ONE_KIND,
    RECENT_SNAPSHOTS,
    EdgeIndex,
    events_between_groups,
    last_position,
)
from smlp_graph.explain.sentences import UNDATED, Sentences, Texts
from smlp_graph.explain.words import counted, counted_of_kind, times
from smlp_graph.graph.temporal_graph import TemporalGraph

# A link's place in its snapshot is kept in single precision, and must not round to the day before.
_ROUNDING = 6e-8

#: Gives what to call each id.
Namer = Callable[[list[str]], list[str]]


def namer(names_among: Callable[[list[str]], Mapping[str, str]]) -> Namer:
    """A player goes by their name, or by their id if it is missing or blank."""

    def names_of(ids: list[str]) -> list[str]:
        names = names_among(ids)
        return [names.get(each, "").strip() or each for each in ids] if names else ids

    return names_of


class ReasonFormatter:
    """Given `players`, it knows only the links that have one of them at an end.

    A layer's name may be any text, so it is never a verb or a plural. An arrow runs from who acted
    to whom it was done: "Ada → Bo in raid: 174 times on 9 of the last 14 days".
    """

    def __init__(self, graph: TemporalGraph, names_of: Namer, players: Ints | None = None) -> None:
        self.multiplex = multiplex = graph.multiplex
        self.dates = Dates(multiplex.timeline)
        self._graph, self._names_of, self._players = graph, names_of, players
        self._edge_index = multiplex.shards.derive(EdgeIndex, players)
        self._names = np.empty(multiplex.known, dtype=object)
        self._is_named = np.zeros(multiplex.known, dtype=bool)

    def knowing(self, players: Ints) -> "ReasonFormatter":
        """One that knows the links of these players, and perhaps no others."""
        if self._players is None:
            return self
        other = copy(self)
        other._players = players
        other._edge_index = self.multiplex.shards.derive(EdgeIndex, players)
        return other

    def names(self, players: Ints) -> Texts:
        if len(missing := distinct(players[~self._is_named[players]])):
            self._names[missing] = self._names_of(self.multiplex.players[missing].tolist())
            self._is_named[missing] = True
        return self._names[players]

    def reasons(self, sentences: Sentences) -> list[str]:
        """From [place, reason]."""
        return sentences.joined(self._when, self.dates.same_day)

    def written(self, sentences: Sentences) -> Texts:
        """Each by itself."""
        return np.array(self.reasons(sentences[np.newaxis]), dtype=object)

    def arrow(self, layer: int) -> str:
        return " ↔ " if self.multiplex.is_undirected(layer) else " → "

    def pair_in(self, layer: int, xs: Ints, ys: Ints) -> Texts:
        """Such as "Ada → Bo in raid"."""
        return self._pairs_in(np.full(len(xs), layer), xs, ys)

    def snapshots_linked(self, layer: int, xs: Ints, ys: Ints) -> Ints:
        return self._of_pairs(xs, ys, layer)["snapshots_ever"].astype(np.int64)

    def events_during(self, layer: int, xs: Ints, ys: Ints, spans: Sequence[range]) -> Ints:
        """[span, pair]: the events from x to y."""
        return self._edge_index.lookup(EdgeIndex.during, (xs, ys), layer, spans)

    def events_between_groups(self, layer: int, group: Ints, xs: Ints, ys: Ints) -> Ints:
        """From all in the `group` of x to all in that of y."""
        return np.asarray(
            sum(self.multiplex.shards.map(events_between_groups, layer, group, xs, ys))
        )

    def record(
        self, layer: int, xs: Ints, ys: Ints, but: Collection[int] | None = None
    ) -> Sentences:
        """How often x has linked to y, and when last.

        Given `but`, a pair with no link in the layer gets its last in any, unless that is in `but`.
        """
        history, said = self._of_pairs(xs, ys, layer), Sentences.of(np.empty(len(xs), object))
        met = history["events"] > 0
        links = self.pair_in(layer, xs[met], ys[met])
        said[met] = self._how_often(history[met]).after(links + ": ")
        rest = np.flatnonzero(~met)
        if but is not None and len(rest):
            other = self._of_pairs(xs[rest], ys[rest])
            has = (other["events"] > 0) & ~np.isin(other["layer"], list(but))
            rows, rest = rest[has], rest[~has]
            never = f", but never in {self.multiplex.layers[layer]}"
            said[rows] = self._step(other[has], xs[rows], ys[rows]).before(never)
        said[rest] = "no " + self.pair_in(layer, xs[rest], ys[rest]) + " so far"
        return said

    def step(self, xs: Ints, ys: Ints, layer: int | None = None) -> Texts:
        """For two who have met: x → y in the layer, or else their last link, whichever way."""
        history, xs, ys = self._between(xs, ys, layer)
        counts = _each(lambda count: f" ({times(count)})", history["events_ever"])
        return np.asarray(self._pairs_in(history["layer"], xs, ys) + counts)

    def dated_step(self, xs: Ints, ys: Ints, layer: int) -> Sentences:
        """As `step`, and when it last happened."""
        return self._step(*self._between(xs, ys, layer))

    def activity(self, layer: int, players: Ints, as_sources: bool) -> Sentences:
        """What each sent, or else received. If that is nothing, it is about the other way."""
        players, each = np.unique(players, return_inverse=True)
        name, names = self.multiplex.layers[layer], self.names(players)
        said = Sentences.of(names + f" has had no link in {name}")
        is_undirected = self.multiplex.is_undirected(layer)
        rows = np.arange(len(players))
        for is_sent in [True] if is_undirected else [as_sources, not as_sources]:
            history = self._edge_index.lookup(
                EdgeIndex.of_players, [players[rows]], layer, is_sent, self._kinds
            )
            has = history["events"] > 0
            ends = names[rows[has]], self._partners(history[has])
            source, target = ends if is_sent else ends[::-1]
            own = self._how_often(history[has])
            own = own.after(source + self.arrow(layer) + target + f" in {name}: ")
            if not is_undirected and is_sent != as_sources:
                own = own.before(f", but nothing {'from' if as_sources else 'to'} " + ends[0])
            said[rows[has]] = own
            if not len(rows := rows[~has]):
                break
        return said[each]

    def _of_pairs(self, xs: Ints, ys: Ints, layer: int | None = None) -> np.ndarray:
        return self._edge_index.lookup(EdgeIndex.of_pairs, (xs, ys), layer)

    def _between(self, xs: Ints, ys: Ints, layer: int | None) -> tuple[np.ndarray, Ints, Ints]:
        """The history that `step` tells, with its sources and targets."""
        history, is_back = self._of_pairs(xs, ys, layer), np.zeros(len(xs), dtype=bool)
        rest = np.arange(len(xs)) if layer is None else np.flatnonzero(history["events"] == 0)
        if len(rest):
            out = history if layer is None else self._of_pairs(xs[rest], ys[rest])
            back = self._of_pairs(ys[rest], xs[rest])
            is_back[rest] = last_position(back) > last_position(out)
            history[rest] = np.where(is_back[rest], back, out)
        return history, np.where(is_back, ys, xs), np.where(is_back, xs, ys)

    def _step(self, history: np.ndarray, xs: Ints, ys: Ints) -> Sentences:
        """Such as "Ada → Bo in raid (twice, most recently on Sun 27 Dec)"."""

        def count(events: int) -> str:
            lead_in = f", {'most recently ' * (events > 1)}" if self.dates.exist else ")"
            return f" ({times(events)}{lead_in}"

        openings = self._pairs_in(history["layer"], xs, ys) + _each(count, history["events_ever"])
        if not self.dates.exist:
            return Sentences.of(openings)
        return Sentences(openings, self._last_times(history), np.full(len(xs), ")", dtype=object))

    def _how_often(self, history: np.ndarray) -> Sentences:
        """Such as "174 times on 9 of the last 14 days, most recently on Sun 27 Dec"."""
        said = Sentences.of(_each(times, history["events"]))
        if not self.dates.exist:
            return said
        window = min(RECENT_SNAPSHOTS, self.multiplex.snapshots)
        on, periods = self.dates.preposition(), self.dates.periods
        snapshots, is_recent = history["snapshots"], history["is_recent"]
        spans = np.full(len(history), "", dtype=object)
        spans[is_recent] = _each(
            lambda count: f" {on} {count} of the last {periods(window)}", snapshots[is_recent]
        )
        is_older = ~is_recent & (snapshots > 1)
        spans[is_older] = _each(lambda count: f" {on} {periods(count)}", snapshots[is_older])
        # "Twice on 2 days" would be read as four times.
        said.openings[(history["events"] == 2) & (snapshots == 2)] = "2 times"
        # What happened in every recent snapshot needs no date.
        is_dated = ~is_recent | (snapshots < window)
        lead_ins = np.array(["", ", ", ", most recently "], dtype=object)
        lead_ins = lead_ins[is_dated * np.minimum(history["events"], 2)]
        last_times = np.where(is_dated, self._last_times(history), UNDATED)
        return Sentences(said.openings + spans + lead_ins, last_times, said.closings)

    def _partners(self, history: np.ndarray) -> Texts:
        """Such as "12 players", or "3 pages"."""
        if self._kinds is None:
            return _each(lambda count: counted(count, "player"), history["partners"])
        said = np.empty(len(history), dtype=object)
        for kind in distinct(history["kind"]).tolist():
            noun = "other" if kind == NO_ONE_KIND else self._graph.kinds.names[kind]
            rows = history["kind"] == kind
            said[rows] = _each(partial(counted_of_kind, kind=noun), history["partners"][rows])
        return said

    def _pairs_in(self, layers: Ints, xs: Ints, ys: Ints) -> Texts:
        arrows, endings = self._of_layers[:, layers]
        return np.asarray(self.names(xs) + arrows + self.names(ys) + endings)

    def _last_times(self, history: np.ndarray) -> Ints:
        snapshots, lateness = history["last_snapshot"], history["lateness"]
        starts, grain = self._starts, self.dates.grain
        lengths = np.diff(starts)[snapshots]
        into = np.minimum(((lateness.astype(float) + _ROUNDING) * lengths).astype(int), lengths - 1)
        return np.asarray((starts[snapshots] + into) // grain * grain)

    @cached_property
    def _of_layers(self) -> Texts:
        """[the arrow or what follows the target, layer]."""
        names = self.multiplex.layers
        arrows = list(map(self.arrow, range(len(names))))
        return np.array([arrows, [f" in {name}" for name in names]], dtype=object)

    @cached_property
    def _kinds(self) -> Ints | None:
        """Each player's, if the network has kinds."""
        kinds = self._graph.kinds
        if not kinds.names:
            return None
        newcomers = 0, self.multiplex.known - len(kinds.of_player)
        return np.pad(kinds.of_player, newcomers, constant_values=NO_ONE_KIND)

    @cached_property
    def _when(self) -> Callable[[int], tuple[str, str]]:
        return cache(partial(self.dates.when_in_parts, now=int(self._starts[-1])))

    @cached_property
    def _starts(self) -> Ints:
        return np.array(list(map(self.multiplex.start_of, range(self.multiplex.snapshots + 1))))


def _each(say: Callable[[int], str], numbers: Ints) -> Texts:
    """`say` is called once for each distinct number."""
    values, places = np.unique(numbers, return_inverse=True)
    return np.array(list(map(say, values.tolist())), dtype=object)[places]
