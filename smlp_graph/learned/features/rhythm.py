"""Where the forecast lies in a cycle, and what happened at the same point of earlier ones."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats
from smlp_graph.compute.kernels import entries
from smlp_graph.learned.features.family import Family, Feature, Pairs, Topic, View
from smlp_graph.learned.rows import Slot
from smlp_graph.network.cycles import Cycle, earlier_turns
from smlp_graph.network.multiplex import Links, Multiplex

_PAIR = "pair", "pair_last", "pair_lift"
_PLAYERS = "source", "source_lift", "target", "target_lift"
_LAYER = "busy", "phase"


def _pair_sentence(noun: str, layer: str, x: str, y: str, share: float) -> str:
    how_often = f"in {share:.0%} of recent" if share else "in no recent"
    return f"{x} and {y} linked in {layer} at this point {how_often} {noun}s"


def _players_sentence(noun: str, layer: str, x: str, y: str, source: float, target: float) -> str:
    return (
        f"at this point of the {noun}, {x} has been {source:.1f} and {y} {target:.1f} times as "
        f"active in {layer} as usual"
    )


def _layer_sentence(noun: str, layer: str, x: str, y: str, busy: float) -> str:
    return f"at this point of the {noun}, {layer} has been {busy:.2g} times as busy as usual"


def rhythm_features(cycle: Cycle) -> tuple[Feature, ...]:
    noun, prefix = cycle.name.rstrip("0123456789"), f"rhythm.{cycle.name}."
    groups = (
        (_PAIR, _pair_sentence, ["pair"]),
        (_PLAYERS, _players_sentence, ["source_lift", "target_lift"]),
        (_LAYER, _layer_sentence, ["busy"]),
    )
    features: list[Feature] = []
    for names, sentence, shown in groups:
        topic = Topic(partial(sentence, noun), (Slot.OWN,), tuple(prefix + s for s in shown))
        features += [Feature(prefix + name, topic) for name in names]
    return tuple(features)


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
