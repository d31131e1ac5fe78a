"""Where the forecast lies in a cycle, and what happened at the same point of earlier ones."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats
from smlp_graph.compute.kernels import entries
from smlp_graph.learned.features.family import Family, Feature, Pairs, Telling, Topic, View
from smlp_graph.network.chronicle import Texts
from smlp_graph.network.cycles import Cycle, earlier_turns
from smlp_graph.network.multiplex import Links, Multiplex
from smlp_graph.network.words import counted

_PAIR = "pair", "pair_last", "pair_lift"
_PLAYERS = "source", "source_lift", "target", "target_lift"
_LAYER = "busy", "phase"


def _turns(cycle: Cycle, told: Telling) -> tuple[list[range], str]:
    """The span ahead as it was in earlier turns, and what to call those."""
    outlook, span = told.view.outlook, math.ceil(told.view.outlook.span)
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
    links = [history.arcs(told.layer, own.start, own.stop) for own in [range(0), *spans]]
    every, (xs, ys) = Links.joined(links), told.ends
    sent = np.bincount(every.source, minlength=history.known)[xs].tolist()
    received = np.bincount(every.target, minlength=history.known)[ys].tolist()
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


class _Echo(NamedTuple):
    """Links for each snapshot at this point of earlier cycles, the later ones counting more."""

    pairs: csr_array
    last: csr_array
    #: At any point.
    usual_pairs: csr_array
    #: [end, player], with a last place for newcomers: at this point, and at any.
    players: Floats
    usual: Floats
    #: The layer's links at this point, over its usual ones.
    busy: float


class Rhythm(Family):
    def __init__(self, cycle: Cycle, view: View) -> None:
        super().__init__(view)
        outlook, layer = view.outlook, view.context.layer
        asked = layer, cycle.length, round(outlook.now), math.ceil(outlook.span)
        history = outlook.summary.history
        self._echo = outlook.summary.kept(asked, lambda: _echo(history, *asked))
        self._phase = _phase(cycle, view)

    def fill(self, pairs: Pairs, out: Floats) -> None:
        echo = self._echo
        newcomer = echo.players.shape[1] - 1
        ends = np.minimum(pairs.sources, newcomer), np.minimum(pairs.targets, newcomer)
        out[0], out[1] = entries(echo.pairs, *ends), entries(echo.last, *ends)
        for side, end in enumerate(ends):
            out[3 + 2 * side] = echo.players[side, end]
            out[4 + 2 * side] = (out[3 + 2 * side] + 0.1) / (echo.usual[side, end] + 0.1)
        out[2] = (out[0] + 0.02) / (entries(echo.usual_pairs, *ends) + 0.02)
        out[7:] = np.array([echo.busy, self._phase])[:, None]


def _phase(cycle: Cycle, view: View) -> float:
    outlook = view.outlook
    timeline = outlook.summary.history.timeline
    moment = timeline.local(outlook.start + int(min(outlook.span, 1) * timeline.width.about / 2))
    of_calendar = {"day": moment.hour + moment.minute / 60, "week": moment.weekday()}
    steps = outlook.start / timeline.width.about % cycle.length
    return (of_calendar | {"year": moment.month}).get(cycle.name, steps)


def _echo(history: Multiplex, layer: int, length: float, now: int, span: int) -> _Echo:
    size, (starts, weights) = history.known + 1, earlier_turns(history, layer, length, now, span)
    if not starts:
        nothing, nobody = csr_array((size, size), dtype=np.float32), np.zeros((2, size))
        return _Echo(nothing, nothing, nothing, nobody, nobody, 1)
    links = history.links[layer]

    def during(bounds: list[tuple[int, int]]) -> tuple[Links, Floats]:
        parts = [links.during(*own) for own in bounds]
        shares = weights[: len(parts)] / [stop - start for start, stop in bounds]
        return Links.joined(parts), np.repeat(shares, list(map(len, parts)))

    def by_player(own: Links, shares: Floats) -> Floats:
        both = np.array([np.bincount(end, shares, size) for end in (own.source, own.target)])
        return np.asarray(both + both[::-1] * history.is_undirected(layer), dtype=float)

    def matrix(own: Links, shares: Floats) -> csr_array:
        return csr_array((shares.astype(np.float32), (own.source, own.target)), shape=(size, size))

    alike = [(start, start + span) for start in starts]
    own, shares = during(alike)
    usual, usual_shares = during([(s, min(s + math.ceil(length), now)) for s in starts])
    return _Echo(
        matrix(own, shares),
        matrix(*during(alike[:1])).sign(),
        matrix(usual, usual_shares),
        by_player(own, shares),
        by_player(usual, usual_shares),
        (shares.sum() + 0.5) / (usual_shares.sum() + 0.5),
    )
