"""Where the forecast lies in a cycle, and what happened at the same point of earlier ones."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.kernels import entries
from smlp_graph.explain.formatter import Texts
from smlp_graph.explain.words import counted
from smlp_graph.features.family import Feature, ReasonInput, Topic
from smlp_graph.graph.cycles import Cycle, earlier_cycles
from smlp_graph.graph.links import Links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.storage.edge_shard import EdgeShard
from smlp_graph.state.cutoff_state import CutoffState

_PAIR = "pair", "pair_last", "pair_lift"
_PLAYERS = "source", "source_lift", "target", "target_lift"
_LAYER = "busy", "phase"


def _turns(cycle: Cycle, about: ReasonInput) -> tuple[list[range], str]:
    """The span ahead as it was in earlier turns, and what to call those."""
    state, span = about.state, math.ceil(about.state.span)
    asked = about.layer, cycle.length, round(state.now), span
    starts, _ = earlier_cycles(state.summary.multiplex, *asked)
    return [range(start, start + span) for start in starts], counted(len(starts), _noun(cycle))


def _of_pairs(cycle: Cycle, about: ReasonInput) -> Texts:
    (spans, turns), formatter = _turns(cycle, about), about.formatter
    counts = formatter.count(about.layer, *about.ends, spans)
    endings = [f" at this point in {count} of the last {turns}" for count in counts.tolist()]
    return np.asarray(formatter.pair_in(about.layer, *about.ends) + np.array(endings, dtype=object))


def _of_players(cycle: Cycle, about: ReasonInput) -> Texts:
    (spans, turns), multiplex = _turns(cycle, about), about.formatter.multiplex
    xs, ys = about.ends
    sent = about.formatter.degrees(about.layer, xs, spans)[0].tolist()
    received = about.formatter.degrees(about.layer, ys, spans)[1].tolist()
    gave, got = ("had", "had") if multiplex.is_undirected(about.layer) else ("sent", "received")
    said = [
        f"at this point in the last {turns}, {x} {gave} {counted(out, 'link')} in "
        f"{about.layer_name} and {y} {got} {back:,}"
        for x, y, out, back in zip(
            *map(about.formatter.names, (xs, ys)), sent, received, strict=True
        )
    ]
    return np.array(said, dtype=object)


def _of_layer(cycle: Cycle, about: ReasonInput) -> Texts:
    return about.always(f"how busy {about.layer_name} is at this point of the {_noun(cycle)}")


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


def rhythm(cycle: Cycle, state: CutoffState, layer: int, xs: Ints, ys: Ints) -> Floats:
    """[feature, pair], in the order of `rhythm_features`."""
    multiplex, now, span = state.summary.multiplex, round(state.now), math.ceil(state.span)
    starts, weights = earlier_cycles(multiplex, layer, cycle.length, now, span)
    alike = _Spans([range(start, start + span) for start in starts], weights)
    usual = _Spans([range(s, min(s + math.ceil(cycle.length), now)) for s in starts], weights)
    pairs, players = np.zeros((3, len(xs))), np.zeros((2, 2, len(xs)))
    if starts:
        echoes = state.summary.kept(
            (layer, cycle.length, now, span),
            lambda: multiplex.shards.derived(_Echo, layer, alike, usual),
        )
        rows = np.flatnonzero(np.maximum(xs, ys) < multiplex.known)
        pairs[:, rows] = echoes.lookup(_Echo.of_pairs, (xs[rows], ys[rows]))
        for side, end in enumerate((xs, ys)):
            rows = np.flatnonzero(end < multiplex.known)
            players[side][:, rows] = echoes.lookup(_Echo.of_players, [end[rows]], side)

    out = np.empty((len(_PAIR + _PLAYERS + _LAYER), len(xs)), dtype=np.float32)
    out[:2], out[3:7:2] = pairs[:2], players[:, 0]
    out[2], out[4:7:2] = (
        (out[0] + 0.02) / (pairs[2] + 0.02),
        (out[3:7:2] + 0.1) / (players[:, 1] + 0.1),
    )
    out[7] = (alike.total(multiplex, layer) + 0.5) / (usual.total(multiplex, layer) + 0.5)
    out[8] = _phase(cycle, state)
    return out


class _Spans(NamedTuple):
    """One in each earlier turn. Links are counted by the snapshot, and later turns more."""

    spans: list[range]
    weights: Floats

    def shares(self) -> Floats:
        return np.asarray(self.weights / list(map(len, self.spans)))

    def total(self, multiplex: Multiplex, layer: int) -> float:
        totals = [multiplex.totals[layer, span.start : span.stop].sum() for span in self.spans]
        return float((self.shares() * totals).sum())

    def links(self, shard: EdgeShard, layer: int) -> tuple[Links, Floats]:
        found = [shard.touching(layer, span.start, span.stop) for span in self.spans]
        return Links.joined(found), np.repeat(self.shares(), list(map(len, found)))


class _Echo:
    """A part's links at this point of earlier turns, and at any point of them."""

    def __init__(self, shard: EdgeShard, layer: int, alike: _Spans, usual: _Spans) -> None:
        def by_pair(links: Links, shares: Floats) -> csr_array:
            rows = shard.has(links.source)
            cells = links.source[rows], links.target[rows], shares[rows].astype(np.float32)
            return shard.band(*cells).matrix

        def by_player(links: Links, shares: Floats) -> Floats:
            both = np.array([shard.tally(end, shares) for end in (links.source, links.target)])
            return np.asarray(both + both[::-1] * shard.is_undirected[layer], dtype=float)

        at_this_point, at_any = alike.links(shard, layer), usual.links(shard, layer)
        last = _Spans(alike.spans[:1], alike.weights[:1]).links(shard, layer)
        self._pairs = by_pair(*at_this_point), by_pair(*last).sign(), by_pair(*at_any)
        self._players = np.array([by_player(*at_this_point), by_player(*at_any)])
        self._start = shard.players.start

    def of_pairs(self, xs: Ints, ys: Ints) -> Floats:
        """Rows: at this point, at this point of the last turn, and at any."""
        return np.array([entries(matrix, xs - self._start, ys) for matrix in self._pairs])

    def of_players(self, players: Ints, side: int) -> Floats:
        """Rows: at this point, and at any."""
        return self._players[:, side, players - self._start]


def _phase(cycle: Cycle, state: CutoffState) -> float:
    timeline = state.summary.multiplex.timeline
    moment = timeline.local(state.start + int(min(state.span, 1) * timeline.width.about / 2))
    of_calendar = {"day": moment.hour + moment.minute / 60, "week": moment.weekday()}
    steps = state.start / timeline.width.about % cycle.length
    return (of_calendar | {"year": moment.month}).get(cycle.name, steps)
