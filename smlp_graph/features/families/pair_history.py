"""What has happened between the two, each way round, and how that compares with their others."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import product

import numpy as np

from smlp_graph.compute.arrays import Floats, ratio
from smlp_graph.execution.pair_join import PairIndex
from smlp_graph.explain.sentences import Sentences
from smlp_graph.features.family import Feature, ReasonInput, RowFamily, Topic
from smlp_graph.features.player_batch import GraphStatistics, PlayerBatch
from smlp_graph.features.summaries import DECAYED, IN_SLOT, MEASURED
from smlp_graph.state.counts import IN, OUT
from smlp_graph.state.rows import MEASURES, RELATED, PlayerRows, Slot
from smlp_graph.state.summary import LayerSummary

_MEASURES = {
    Slot.OWN: (
        *("links", "age", "now", "fast", "slow", "lasting", "weight", "last_weight", "first_age"),
        *("broadcasts", "broadcast_age"),
    ),
    **dict.fromkeys(RELATED, ("links", "age", "slow")),
    Slot.ALL: ("links", "age", "fast", "lasting"),
}
_Targets = tuple[PlayerRows, GraphStatistics, Floats]
_WAYS = {"pair": OUT, "reverse": IN}
#: The pair's links as a share of all that its source sent, and of all that its target received.
_SHARES = (Slot.OWN, "fast"), (Slot.OWN, "lasting"), (Slot.ALL, "lasting")
#: How long before the source's last link, and before the target's, the pair's last one was.
_LAGS = (Slot.OWN, "age"), (Slot.OWN, "broadcast_age")
_TRANSFERS = "fast", "lasting"
_ROUTINE = {
    "regularity": "their number for each snapshot since the first",
    "gap": "the mean snapshots from one to the next",
    "overdue": "the snapshots since the last, over that mean",
    "latest_weight": "ln(1 + weight) of the latest",
    "latest_duration": "the time from the first event of the latest to its last",
}


def _record(way: str, about: ReasonInput) -> Sentences:
    xs, ys = about.ends if way == "pair" else about.ends[::-1]
    # The related layers have sentences of their own, and the layer's speaks for the other layers.
    but = about.related.others if about.layer == about.related.layer else None
    return about.formatter.record(about.layer, xs, ys, but)


@cache
def _topic(way: str, slot: Slot) -> Topic:
    if slot == Slot.ALL:
        return _topic(way, Slot.OWN)
    needs = (f"{way}.{Slot.ALL if slot == Slot.OWN else slot}.links",)
    mutual = None if way == "pair" else _topic("pair", slot)
    return Topic(partial(_record, way), slot, needs, mutual)


_OWN = _topic("pair", Slot.OWN)
_DIRECT = [(way, slot, m) for slot, way in product(Slot, _WAYS) for m in _MEASURES[slot]]
_PLACES = tuple(np.array([(slot, _WAYS[way], MEASURES[m]) for way, slot, m in _DIRECT]).T)
_COMPARED_SLOTS, _COMPARED = np.array([(slot, MEASURES[m]) for slot, m in _SHARES + _LAGS]).T


def _routine(own: dict[str, Floats]) -> list[Floats]:
    """In the order of `_ROUTINE`. The gap is the mean time from one link to the next."""
    gap = ratio(own["first_age"] - own["age"], np.maximum(own["links"] - 1, 0))
    return [
        own["links"] / (own["first_age"] + 1),
        gap,
        (gap > 0) * own["age"] / (gap + 0.1),
        ratio(own["weight_now"], own["now"]),
        ratio(own["duration_now"], own["now"]),
    ]


def _features() -> Iterator[Feature]:
    links = {"pair": "Links from source to target", "reverse": "Links from target to source"}
    for way, slot, measure in _DIRECT:
        summary = f"{links[way]} {IN_SLOT[slot]}: {MEASURED[measure]}"
        yield Feature(f"{way}.{slot}.{measure}", summary, _topic(way, slot))
    for speed in _TRANSFERS:
        summary = "The pair's other links, by how often their kind goes with one in the layer"
        yield Feature(f"pair.all.transfer_{speed}", f"{summary}, {DECAYED[speed]}", _OWN)
    for name, summary in _ROUTINE.items():
        yield Feature(f"pair.own.{name}", f"{links['pair']} in the layer: {summary}", _OWN)
    for end, (slot, measure) in product(("source", "target"), _SHARES + _LAGS):
        name, how = f"pair.{slot}.{measure}", "over" if (slot, measure) in _SHARES else "less"
        summary = f"{name}, {how} the same measure for the {end} with anyone"
        yield Feature(f"{name}_beside_{end}", summary, _OWN)


def _compared(players: PlayerBatch, way: int) -> Floats:
    return np.ascontiguousarray(players.totals[:, _COMPARED_SLOTS, way, _COMPARED].T)


class PairHistory(RowFamily):
    features = tuple(_features())

    def of_sources(self, players: PlayerBatch, layer: LayerSummary) -> Floats:
        return _compared(players, OUT)

    def of_targets(self, players: PlayerBatch) -> _Targets:
        return players.rows, players.graph, _compared(players, IN)

    def fill(self, sources: Floats, targets: _Targets, pairs: PairIndex, out: Floats) -> None:
        # These are the targets' rows, so the directions are swapped below.
        rows, graph, received = targets
        places = rows.find(pairs.target_rows, pairs.sources)
        have_met = places >= 0
        places = places[have_met]
        # Only pairs that have met get a column of their own. The others share the last.
        column = np.where(have_met, np.cumsum(have_met) - 1, len(places))
        totals = np.moveaxis(rows.contact_totals(graph.related, places), 0, -1)[:, ::-1]
        table = np.vstack(
            [
                totals[_PLACES],
                *(
                    np.append(rows.weighted(places, speed, graph.layer.transfer[:, ::-1]), 0)
                    for speed in _TRANSFERS
                ),
                *_routine(dict(zip(MEASURES, totals[Slot.OWN, OUT], strict=True))),
            ],
            dtype=np.float32,
        )
        table.take(column, axis=1, out=out[: len(table)], mode="clip")

        compared, shares = totals[_COMPARED_SLOTS, OUT, _COMPARED][:, column], len(_SHARES)
        ends = sources[:, pairs.source_rows], received[:, pairs.target_rows]
        for end, beside in zip(ends, np.split(out[len(table) :], 2), strict=True):
            beside[:shares] = compared[:shares] / (end[:shares] + 0.1)
            beside[shares:] = compared[shares:] - end[shares:]
