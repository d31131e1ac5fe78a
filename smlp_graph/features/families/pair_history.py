"""What has happened between the two, each way round, and how that compares with their others."""

from functools import cache, partial
from itertools import product

import numpy as np

from smlp_graph.compute.arrays import Floats, ratio
from smlp_graph.explain.formatter import Texts
from smlp_graph.features.family import Family, Feature, Pairs, ReasonInput, Topic, View
from smlp_graph.state.counts import IN, OUT
from smlp_graph.state.rows import MEASURES, NEIGHBOURS, Slot
from smlp_graph.state.summary import LayerSummary

_MEASURES = {
    Slot.OWN: (
        *("links", "age", "now", "fast", "slow", "lasting", "weight", "last_weight", "first_age"),
        *("broadcasts", "broadcast_age"),
    ),
    **dict.fromkeys(NEIGHBOURS, ("links", "age", "slow")),
    Slot.ALL: ("links", "age", "fast", "lasting"),
}
_WAYS = {"pair": OUT, "reverse": IN}
#: The pair's links as a share of all that its source sent, and of all that its target received.
_SHARES = (Slot.OWN, "fast"), (Slot.OWN, "lasting"), (Slot.ALL, "lasting")
#: How long before the source's last link, and before the target's, the pair's last one was.
_LAGS = (Slot.OWN, "age"), (Slot.OWN, "broadcast_age")
#: Its links in other layers, each weighted by how often such links go with one in this layer.
_TRANSFERS = "fast", "lasting"
_ROUTINE = "regularity", "gap", "overdue", "latest_weight", "latest_duration"


def _record(way: str, about: ReasonInput) -> Texts:
    xs, ys = about.ends if way == "pair" else about.ends[::-1]
    said, related = about.formatter.record(about.layer, xs, ys), about.related
    if about.layer == related.layer:
        # The neighbours have sentences of their own, and this one speaks for the other layers.
        rows = np.flatnonzero(about.formatter.count(about.layer, xs, ys) == 0)
        other = about.formatter.latest(xs[rows], ys[rows], but=related.neighbours)
        said[rows] = np.where(other == "", said[rows], other + ", but " + said[rows])
    return said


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


class PairHistory(Family[Floats]):
    FEATURES = (
        *(Feature(f"{way}.{slot}.{measure}", _topic(way, slot)) for way, slot, measure in _DIRECT),
        *(Feature(f"pair.all.transfer_{speed}", _OWN) for speed in _TRANSFERS),
        *(Feature(f"pair.own.{name}", _OWN) for name in _ROUTINE),
        *(
            Feature(f"pair.{slot}.{measure}_beside_{end}", _OWN)
            for end in ("source", "target")
            for slot, measure in _SHARES + _LAGS
        ),
    )

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._received = self._compared(IN)

    def as_sources(self, layer: LayerSummary) -> Floats:
        return self._compared(OUT)

    def fill(self, sources: Floats, pairs: Pairs, out: Floats) -> None:
        # This is the target's row, so the directions are swapped below.
        rows, setting = self.view.rows, self.view.setting
        places = rows.find(pairs.target_rows, pairs.sources)
        have_met = places >= 0
        places = places[have_met]
        # Only pairs that have met get a column of their own. The others share the last.
        column = np.where(have_met, np.cumsum(have_met) - 1, len(places))
        totals = np.moveaxis(rows.contact_totals(setting.related, places), 0, -1)[:, ::-1]
        table = np.vstack(
            [
                totals[_PLACES],
                *(
                    np.append(rows.weighted(places, speed, setting.layer.transfer[:, ::-1]), 0)
                    for speed in _TRANSFERS
                ),
                *_routine(dict(zip(MEASURES, totals[Slot.OWN, OUT], strict=True))),
            ],
            dtype=np.float32,
        )
        table.take(column, axis=1, out=out[: len(table)], mode="clip")

        compared, shares = totals[_COMPARED_SLOTS, OUT, _COMPARED][:, column], len(_SHARES)
        ends = sources[:, pairs.source_rows], self._received[:, pairs.target_rows]
        for end, beside in zip(ends, np.split(out[len(table) :], 2), strict=True):
            beside[:shares] = compared[:shares] / (end[:shares] + 0.1)
            beside[shares:] = compared[shares:] - end[shares:]

    def _compared(self, way: int) -> Floats:
        return np.ascontiguousarray(self.view.totals[:, _COMPARED_SLOTS, way, _COMPARED].T)
