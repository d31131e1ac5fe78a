"""Where the forecast lies in a cycle, and what happened at the same point of earlier ones."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.execution.matrix import PlayerMatrix
from smlp_graph.explain.sentences import Texts
from smlp_graph.explain.words import counted, times
from smlp_graph.features.family import Feature, FeatureFamily, ReasonInput, Topic
from smlp_graph.graph.cycles import Cycle, earlier_cycles
from smlp_graph.graph.links import Links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.rows import RelatedLayers

_PAIR = {
    "pair": "the pair's mean links",
    "pair_last": "1 if the pair linked the last time",
    "pair_lift": "the pair's links over those at any point",
}
_PLAYERS = {
    "source": "the source's mean links sent",
    "source_lift": "the source's links over those at any point",
    "target": "the target's mean links received",
    "target_lift": "the target's links over those at any point",
}
_LAYER = {"volume": "the layer's links over those at any point", "phase": "which point it is"}


class _Windows(NamedTuple):
    """One in each earlier cycle, with weights that favour the later. A mean is per snapshot."""

    spans: list[range]
    weights: Floats

    def shares(self) -> Floats:
        return np.asarray(self.weights / list(map(len, self.spans)))

    def mean_links(self, multiplex: Multiplex, layer: int) -> float:
        totals = [multiplex.totals[layer, span.start : span.stop].sum() for span in self.spans]
        return float((self.shares() * totals).sum())

    def weigh(self, links: Links, precision: type = float) -> tuple[Links, Floats]:
        found = [links.during(span.start, span.stop) for span in self.spans]
        return Links.joined([links[:0], *found]), np.repeat(
            self.shares().astype(precision), [*map(len, found)]
        )

    def adjacency(self, multiplex: Multiplex, layer: int) -> PlayerMatrix:
        return multiplex.adjacency(layer, lambda links: self.weigh(links, np.float32))


def _disjoint(spans: list[range]) -> list[range]:
    """The windows, which come latest first, overlap if the span ahead is longer than the cycle."""
    later_starts = [span.stop for span in spans[:1]] + [span.start for span in spans]
    return [
        range(span.start, min(span.stop, later))
        for span, later in zip(spans, later_starts, strict=False)
    ]


def _events_in(spans: list[range], links: Links) -> tuple[Links, Floats]:
    found = (links.during(span.start, span.stop) for span in _disjoint(spans))
    links = Links.joined([links[:0], *found])
    return links, links.events.astype(float)


class Seasonal(FeatureFamily):
    def __init__(self, cycle: Cycle) -> None:
        self._cycle, self._noun = cycle, cycle.name.rstrip("0123456789")
        prefix = f"seasonal.{cycle.name}."
        topics = (
            (_PAIR, Topic(self._of_pairs, needs=(prefix + "pair",))),
            (_PLAYERS, Topic(self._of_players, needs=(prefix + "source", prefix + "target"))),
            (_LAYER, Topic(self._of_layer, needs=())),
        )
        self.features = tuple(
            Feature(prefix + name, f"At this point of earlier {self._noun}s: {summary}", topic)
            for measures, topic in topics
            for name, summary in measures.items()
        )

    def compute(self, state: CutoffState, related: RelatedLayers, xs: Ints, ys: Ints) -> Floats:
        multiplex, layer = state.summary.multiplex, related.layer
        alike, usual = self._windows(state, layer)

        def tables() -> tuple[list[PlayerMatrix], Floats]:
            last = _Windows(alike.spans[:1], alike.weights[:1])
            degrees = [multiplex.degrees(layer, own.weigh) for own in (alike, usual)]
            pairs = [own.adjacency(multiplex, layer) for own in (alike, last, usual)]
            return pairs, np.array(degrees)

        # [alike, last or usual, pair], and [alike or usual, source or target, pair].
        pairs, players = np.zeros((3, len(xs))), np.zeros((2, 2, len(xs)))
        if alike.spans:
            key = layer, self._cycle.length, round(state.graph.now), math.ceil(state.span)
            matrices, degrees = state.summary.kept(key, tables)
            seen = np.flatnonzero(np.maximum(xs, ys) < multiplex.known)
            pairs[:, seen] = [matrix.entries(xs[seen], ys[seen]) for matrix in matrices]
            for side, end in enumerate((xs, ys)):
                seen = np.flatnonzero(end < multiplex.known)
                players[:, side, seen] = degrees[:, side, end[seen]]

        pair, (source, target) = pairs[0].astype(np.float32), players[0].astype(np.float32)
        at_this_point, at_any = (own.mean_links(multiplex, layer) + 0.5 for own in (alike, usual))
        columns = (
            *(pair, pairs[1] > 0, (pair + 0.02) / (pairs[2] + 0.02)),
            *(source, (source + 0.1) / (players[1, 0] + 0.1)),
            *(target, (target + 0.1) / (players[1, 1] + 0.1)),
            *(at_this_point / at_any, self._phase(state)),
        )
        return np.array(np.broadcast_arrays(*columns), dtype=np.float32)

    def _windows(self, state: CutoffState, layer: int) -> tuple[_Windows, _Windows]:
        """The span ahead as it was in earlier cycles, and a whole cycle from each of those."""
        now, span, length = round(state.graph.now), math.ceil(state.span), self._cycle.length
        starts, weights = earlier_cycles(state.summary.multiplex, layer, length, now, span)
        whole = [range(start, min(start + math.ceil(length), now)) for start in starts]
        return _Windows([range(s, s + span) for s in starts], weights), _Windows(whole, weights)

    def _phase(self, state: CutoffState) -> float:
        timeline, cutoff = state.graph.timeline, state.graph.cutoff
        moment = timeline.local(cutoff + int(min(state.span, 1) * timeline.width.about / 2))
        of_calendar = {"day": moment.hour + moment.minute / 60, "week": moment.weekday()}
        steps = cutoff / timeline.width.about % self._cycle.length
        return (of_calendar | {"year": moment.month}).get(self._cycle.name, steps)

    def _of_pairs(self, about: ReasonInput) -> Texts:
        spans, formatter = self._windows(about.state, about.layer)[0].spans, about.formatter
        linked = np.count_nonzero(formatter.events_during(about.layer, *about.ends, spans), axis=0)
        events = formatter.events_during(about.layer, *about.ends, _disjoint(spans)).sum(axis=0)
        links, cycles = formatter.pair_in(about.layer, *about.ends), counted(len(spans), self._noun)
        said = [
            f"{link}: {times(count)} at this point in {n} of the last {cycles}"
            if count
            else f"no {link} at this point in the last {cycles}"
            for link, count, n in zip(links, events.tolist(), linked.tolist(), strict=True)
        ]
        return np.array(said, dtype=object)

    def _of_players(self, about: ReasonInput) -> Texts:
        spans, formatter = self._windows(about.state, about.layer)[0].spans, about.formatter
        (xs, ys), cycles = about.ends, counted(len(spans), self._noun)
        degrees = formatter.multiplex.degrees(about.layer, partial(_events_in, spans)).astype(int)
        sent, received = degrees[0, xs].tolist(), degrees[1, ys].tolist()
        is_undirected = formatter.multiplex.is_undirected(about.layer)
        out, to = ("with", "with") if is_undirected else ("from", "to")
        said = [
            f"at this point in the last {cycles}, {about.layer_name} had "
            f"{counted(of_x, 'event')} {out} {x} and {of_y:,} {to} {y}"
            for x, y, of_x, of_y in zip(
                *map(formatter.names, (xs, ys)), sent, received, strict=True
            )
        ]
        return np.array(said, dtype=object)

    def _of_layer(self, about: ReasonInput) -> Texts:
        return about.always(f"how busy {about.layer_name} is at this point of the {self._noun}")
