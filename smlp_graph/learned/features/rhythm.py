"""Where the forecast lies in a cycle, and what happened at the same point of earlier ones."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.kernels import entries
from smlp_graph.learned.features.family import Feature, Telling, Topic
from smlp_graph.learned.outlook import Outlook
from smlp_graph.network.chronicle import Texts
from smlp_graph.network.cycles import Cycle, earlier_turns
from smlp_graph.network.links import Links
from smlp_graph.network.multiplex import Multiplex
from smlp_graph.network.part import Part
from smlp_graph.network.words import counted

_PAIR = "pair", "pair_last", "pair_lift"
_PLAYERS = "source", "source_lift", "target", "target_lift"
_LAYER = "busy", "phase"


def _turns(cycle: Cycle, told: Telling) -> tuple[list[range], str]:
    """The span ahead as it was in earlier turns, and what to call those."""
    outlook, span = told.outlook, math.ceil(told.outlook.span)
    asked = told.layer, cycle.length, round(outlook.now), span
    starts, _ = earlier_turns(outlook.summary.history, *asked)
    return [range(start, start + span) for start in starts], counted(len(starts), _noun(cycle))


def _of_pairs(cycle: Cycle, told: Telling) -> Texts:
    (spans, turns), chronicle = _turns(cycle, told), told.chronicle
    counts = chronicle.count(told.layer, *told.ends, spans)
    endings = [f" at this point in {count} of the last {turns}" for count in counts.tolist()]
    return np.asarray(chronicle.pair_in(told.layer, *told.ends) + np.array(endings, dtype=object))


def _of_players(cycle: Cycle, told: Telling) -> Texts:
    (spans, turns), history = _turns(cycle, told), told.chronicle.history
    xs, ys = told.ends
    sent = told.chronicle.dealings(told.layer, xs, spans)[0].tolist()
    received = told.chronicle.dealings(told.layer, ys, spans)[1].tolist()
    gave, got = ("had", "had") if history.is_undirected(told.layer) else ("sent", "received")
    said = [
        f"at this point in the last {turns}, {x} {gave} {counted(out, 'link')} in "
        f"{told.layer_name} and {y} {got} {back:,}"
        for x, y, out, back in zip(
            *map(told.chronicle.names, (xs, ys)), sent, received, strict=True
        )
    ]
    return np.array(said, dtype=object)


def _of_layer(cycle: Cycle, told: Telling) -> Texts:
    return told.always(f"how busy {told.layer_name} is at this point of the {_noun(cycle)}")


def _noun(cycle: Cycle) -> str:
    return cycle.name.rstrip("0123456789")


def rhythm_features(cycle: Cycle) -> tuple[Feature, ...]:
    prefix = f"rhythm.{cycle.name}."
    topics = {
        _PAIR: Topic(partial(_of_pairs, cycle), needs=(prefix + "pair",)),
        _PLAYERS: Topic(partial(_of_players, cycle), needs=(prefix + "source", prefix + "target")),
        _LAYER: Topic(partial(_of_layer, cycle), needs=()),
    }
    return tuple(Feature(prefix + name, topic) for names, topic in topics.items() for name in names)


def rhythm(cycle: Cycle, outlook: Outlook, layer: int, xs: Ints, ys: Ints) -> Floats:
    """[feature, pair], in the order of `rhythm_features`."""
    history, now, span = outlook.summary.history, round(outlook.now), math.ceil(outlook.span)
    starts, weights = earlier_turns(history, layer, cycle.length, now, span)
    alike = _Spans([range(start, start + span) for start in starts], weights)
    usual = _Spans([range(s, min(s + math.ceil(cycle.length), now)) for s in starts], weights)
    pairs, players = np.zeros((3, len(xs))), np.zeros((2, 2, len(xs)))
    if starts:
        echoes = outlook.summary.kept(
            (layer, cycle.length, now, span),
            lambda: history.parts.derived(_Echo, layer, alike, usual),
        )
        rows = np.flatnonzero(np.maximum(xs, ys) < history.known)
        pairs[:, rows] = echoes.lookup(_Echo.of_pairs, (xs[rows], ys[rows]))
        for side, end in enumerate((xs, ys)):
            rows = np.flatnonzero(end < history.known)
            players[side][:, rows] = echoes.lookup(_Echo.of_players, [end[rows]], side)

    out = np.empty((len(_PAIR + _PLAYERS + _LAYER), len(xs)), dtype=np.float32)
    out[:2], out[3:7:2] = pairs[:2], players[:, 0]
    out[2], out[4:7:2] = (
        (out[0] + 0.02) / (pairs[2] + 0.02),
        (out[3:7:2] + 0.1) / (players[:, 1] + 0.1),
    )
    out[7] = (alike.total(history, layer) + 0.5) / (usual.total(history, layer) + 0.5)
    out[8] = _phase(cycle, outlook)
    return out


class _Spans(NamedTuple):
    """One in each earlier turn. Links are counted by the snapshot, and later turns more."""

    spans: list[range]
    weights: Floats

    def shares(self) -> Floats:
        return np.asarray(self.weights / list(map(len, self.spans)))

    def total(self, history: Multiplex, layer: int) -> float:
        totals = [history.totals[layer, span.start : span.stop].sum() for span in self.spans]
        return float((self.shares() * totals).sum())

    def links(self, part: Part, layer: int) -> tuple[Links, Floats]:
        found = [part.touching(layer, span.start, span.stop) for span in self.spans]
        return Links.joined(found), np.repeat(self.shares(), list(map(len, found)))


class _Echo:
    """A part's links at this point of earlier turns, and at any point of them."""

    def __init__(self, part: Part, layer: int, alike: _Spans, usual: _Spans) -> None:
        def by_pair(links: Links, shares: Floats) -> csr_array:
            rows = part.has(links.source)
            cells = links.source[rows], links.target[rows], shares[rows].astype(np.float32)
            return part.band(*cells).matrix

        def by_player(links: Links, shares: Floats) -> Floats:
            both = np.array([part.tally(end, shares) for end in (links.source, links.target)])
            return np.asarray(both + both[::-1] * part.is_undirected[layer], dtype=float)

        at_this_point, at_any = alike.links(part, layer), usual.links(part, layer)
        last = _Spans(alike.spans[:1], alike.weights[:1]).links(part, layer)
        self._pairs = by_pair(*at_this_point), by_pair(*last).sign(), by_pair(*at_any)
        self._players = np.array([by_player(*at_this_point), by_player(*at_any)])
        self._start = part.players.start

    def of_pairs(self, xs: Ints, ys: Ints) -> Floats:
        """Rows: at this point, at this point of the last turn, and at any."""
        return np.array([entries(matrix, xs - self._start, ys) for matrix in self._pairs])

    def of_players(self, players: Ints, side: int) -> Floats:
        """Rows: at this point, and at any."""
        return self._players[:, side, players - self._start]


def _phase(cycle: Cycle, outlook: Outlook) -> float:
    timeline = outlook.summary.history.timeline
    moment = timeline.local(outlook.start + int(min(outlook.span, 1) * timeline.width.about / 2))
    of_calendar = {"day": moment.hour + moment.minute / 60, "week": moment.weekday()}
    steps = outlook.start / timeline.width.about % cycle.length
    return (of_calendar | {"year": moment.month}).get(cycle.name, steps)
