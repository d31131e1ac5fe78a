"""Says in words what drove a `learned` score, from the model's own contributions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from smlp_graph.compute.arrays import Ints
from smlp_graph.learned.features import MI_FLOOR
from smlp_graph.learned.learned import features_at, model_for, row_chunks
from smlp_graph.learned.records import NEVER
from smlp_graph.paper.cut import Cut

_REASONS_KEPT = 3


@dataclass(frozen=True)
class _Topic:
    """A group of features that one sentence speaks for."""

    columns: list[int]
    #: From the source's id, the target's id and the values of `columns`.
    sentence: Callable[..., str]


class Reasons:
    def __init__(self, cut: Cut, layer: int) -> None:
        self._model, self._features = model_for(cut, layer), features_at(cut, layer)
        self._players = cut.history.players
        context, layers = self._features.context, cut.history.layers
        self._layer_of_slot = {"own": layers[layer], "all": "any layer"}
        for place, (other, sign) in enumerate(zip(context.neighbours, context.signs, strict=True)):
            if other is not None:
                self._layer_of_slot[f"n{place}"] = layers[other] + (" (opposed)" * (sign < 0))
        groups = [self._group(*name.split(".")[:2]) for name in self._features.names]
        distinct_groups = list(dict.fromkeys(groups))
        self._topic_of_feature = np.array([distinct_groups.index(group) for group in groups])
        self._topics = [self._topic(*group) for group in distinct_groups]
        self._is_about_the_pair = np.array([kind != "layer" for kind, _ in distinct_groups])

    @property
    def baseline(self) -> float:
        """The log-odds from which the contributions count."""
        return self._model.prior + self._model.trees.baseline

    def all_of(self, source: int, target: int) -> list[tuple[str, float]]:
        """Every sentence about one pair with its contribution in log-odds, largest first."""
        row = self._features.of(np.array([source]), np.array([target]))
        effects = self._model.trees.contributions(row, self._topic_of_feature)[0]
        ids = self._players[source], self._players[target]
        said = [topic.sentence(*ids, *row[0, topic.columns].tolist()) for topic in self._topics]
        return sorted(zip(said, effects.tolist(), strict=True), key=lambda each: -abs(each[1]))

    def best_of(self, sources: Ints, targets: Ints) -> list[str]:
        """For each pair, the few sentences that raised its score most."""
        reasons: list[str] = []
        for rows in row_chunks(len(sources)):
            matrix = self._features.of(sources[rows], targets[rows])
            effects = self._model.trees.contributions(matrix, self._topic_of_feature)
            effects[:, ~self._is_about_the_pair] = -np.inf
            best = np.argsort(-effects, axis=1, kind="stable")[:, :_REASONS_KEPT]
            helped = np.take_along_axis(effects, best, axis=1) > 0
            helped[:, 0] = True
            ids = [self._players[end[rows]].to_numpy(object) for end in (sources, targets)]
            said = np.full(best.shape, "", dtype=object)
            for number, topic in enumerate(self._topics):
                pairs, places = np.nonzero((best == number) & helped)
                values = matrix[pairs[:, None], np.array(topic.columns, dtype=int)].T.tolist()
                said[pairs, places] = list(
                    map(topic.sentence, ids[0][pairs], ids[1][pairs], *values)
                )
            reasons += ["; ".join(filter(None, sentences)) for sentences in said.tolist()]
        return reasons

    def _group(self, kind: str, slots: str) -> tuple[str, str]:
        """Features that would get much the same sentence are spoken for together."""
        if kind == "layer" or any(slot not in self._layer_of_slot for slot in slots.split("-")):
            return "layer", "own"
        if kind == "place" or (kind == "paths" and "all" in slots):
            return ("contacts" if kind == "paths" else kind), "all"
        return kind, "own" if slots == "all" and kind in ("pair", "reverse") else slots

    def _topic(self, kind: str, slots: str) -> _Topic:
        sentence, features = _SENTENCES[kind]
        layers = [self._layer_of_slot[slot] for slot in slots.split("-")]
        names = (feature.format(kind=kind, slots=slots) for feature in features)
        return _Topic(
            [self._features.names.index(name) for name in names], partial(sentence, *layers)
        )


def _history(layer: str, x: str, y: str, links: float, age: float, anywhere: float) -> str:
    if links:
        latest = "including the last" if age <= 1 else f"the latest {_ago(age)}"
        return f"{x} → {y} in {layer} during {_count(links, 'snapshot')}, {latest}"
    return f"{x} → {y} {'in other layers, but ' if anywhere else ''}never yet in {layer}"


def _activity(layer: str, player: str, sent: float, received: float, *ages: float) -> str:
    if sent or received:
        return f"{player} sent {sent:.0f} and received {received:.0f} links in {layer} {_ago(1)}"
    if min(ages) >= NEVER:
        return f"{player} has no links in {layer}"
    return f"{player} was last active in {layer} {_ago(min(ages))}"


def _paths(layer: str, onward: str, x: str, y: str, total: float) -> str:
    return (
        f"{'someone' if total else 'nobody'} is linked with {x} in {layer} and with {y} in {onward}"
    )


def _information(layer: str, x: str, y: str, bits: float) -> str:
    if bits <= MI_FLOOR:
        return f"they were not both active in {layer} {_ago(1)}"
    return f"their mutual information score in {layer} is {bits:.1f} bits"


def _place(layer: str, x: str, y: str, cosine: float) -> str:
    return f"their places in the network have a similarity of {cosine:.2f}"


def _count(number: float, noun: str) -> str:
    return f"{number:.0f} {noun}" if number == 1 else f"{number:.0f} {noun}s"


def _ago(age: float) -> str:
    return "in the last snapshot" if age <= 1 else f"{math.ceil(age)} snapshots ago"


_HISTORY = ("{kind}.{slots}.links", "{kind}.{slots}.age", "{kind}.all.links")
_ACTIVITY = tuple("{kind}.{slots}." + m for m in ("out_latest", "in_latest", "out_age", "in_age"))
#: By kind of topic: its sentence, from the layers, the two ids and the values of these features.
_SENTENCES: dict[str, tuple[Callable[..., str], tuple[str, ...]]] = {
    "pair": (_history, _HISTORY),
    "reverse": (lambda layer, x, y, *values: _history(layer, y, x, *values), _HISTORY),
    "source": (lambda layer, x, y, *values: _activity(layer, x, *values), _ACTIVITY),
    "target": (lambda layer, x, y, *values: _activity(layer, y, *values), _ACTIVITY),
    "paths": (_paths, ("paths.{slots}.sum",)),
    "contacts": (
        lambda _, x, y, n: f"they have {_count(n, 'contact')} in common",
        ("paths.all-all.count",),
    ),
    "place": (_place, ("place.all.cosine",)),
    "mi": (_information, ("mi.own.global",)),
    "layer": (lambda layer, x, y: f"how links form in {layer} in general", ()),
}
