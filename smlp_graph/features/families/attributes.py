"""What one property says of a pair: sharing it, the distance, and how their groups get on."""

from collections.abc import Callable
from functools import partial

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.kernels import entries
from smlp_graph.explain.formatter import Texts
from smlp_graph.features.family import Feature, FeatureFamily, ReasonInput, Topic
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.groups import GroupCloseness
from smlp_graph.state.rows import RelatedLayers

_MISSING = -1e30
_OF_VALUES = {
    "same": "1 if the two have the same value",
    "distance": "the distance between their numbers or positions",
    "difference": "the target's number less the source's",
    "source": "the source's number",
    "target": "the target's number",
}
_OF_GROUPS = {
    "groups_out": "the mean closeness from the source's group to the target's, in the layer",
    "groups_in": "the mean closeness from the target's group to the source's, in the layer",
    "groups_nearest": "the mean closeness of the two groups, in the most similar layer",
    "groups_second": "the mean closeness of the two groups, in the second most similar layer",
    "to_group": "the mean closeness from the source to the target's group",
    "from_group": "the mean closeness from the source's group to the target",
    "group_size": "the size of the target's group",
}
_MEASURES = *_OF_VALUES, *_OF_GROUPS


class AttributeSimilarity(FeatureFamily):
    """A group is the players with one value of the property."""

    def __init__(self, name: str) -> None:
        self._name, prefix = name, f"property.{name}."
        values = Topic(partial(self._worded, _values_sentence, ["same", "distance"]))
        sentences = partial(self._worded, _groups_sentence, ["groups_out"])
        groups = Topic(sentences, needs=(prefix + "groups_out",))
        self.features = tuple(
            Feature(prefix + measure, f"By {name}: {summary}", topic)
            for measures, topic in ((_OF_VALUES, values), (_OF_GROUPS, groups))
            for measure, summary in measures.items()
        )

    def compute(self, state: CutoffState, related: RelatedLayers, xs: Ints, ys: Ints) -> Floats:
        summary, values = state.summary, state.attribute(self._name)
        known, out = summary.multiplex.known, np.zeros((len(_MEASURES), len(xs)), dtype=np.float32)
        x, y = values.group[xs], values.group[ys]
        here, there = values.point[xs], values.point[ys]
        has_both = (x >= 0) & (y >= 0)
        out[0] = np.where(has_both, x == y, -1)
        gaps = there - here
        measures = [np.linalg.norm(gaps, axis=1), gaps[:, 0], here[:, 0], there[:, 0]]
        out[1:5] = np.nan_to_num(np.clip(measures, _MISSING, -_MISSING), nan=_MISSING)

        closeness = summary.kept(
            (related, values.edition, state.graph.attributes[self._name]),
            lambda: GroupCloseness.of(summary, related, values.group[:known]),
        )
        nobody, sizes = len(closeness.sizes) - 1, closeness.sizes
        x, y = (np.where((own < 0) | (own > nobody), nobody, own) for own in (x, y))
        for place, between in enumerate(closeness.between, start=5):
            out[place] = entries(between, x, y) / (sizes[x] * sizes[y])
        ends = (closeness.sent, xs, y), (closeness.received, ys, x)
        for row, (matrix, players, groups) in zip(out[-3:-1], ends, strict=True):
            seen = np.flatnonzero(players < known)
            row[seen] = matrix.entries(players[seen], groups[seen]) / sizes[groups[seen]]
        out[-1] = sizes[y]
        out[5:, ~has_both] = -1
        return out

    def _worded(self, sentence: Callable[..., str], shown: list[str], about: ReasonInput) -> Texts:
        values = self.compute(about.state, about.related, *about.ends)
        columns = *map(about.formatter.names, about.ends), *values[[*map(_MEASURES.index, shown)]]
        return np.array([sentence(self._name, *row) for row in zip(*columns, strict=True)], object)


def _values_sentence(name: str, x: str, y: str, same: float, distance: float) -> str:
    if same < 0:
        return f"{x} or {y} has no {name}"
    if same:
        return f"they have the same {name}"
    return f"their {name} is {distance:.3g} apart" if distance >= 0 else f"their {name} differs"


def _groups_sentence(name: str, x: str, y: str, rate: float) -> str:
    if rate > 0:
        return f"players with the {name} of {x} have linked to those with the {name} of {y}"
    return f"how players get on by {name}"
