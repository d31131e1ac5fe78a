"""What one property says of a pair: sharing it, the distance, and how their groups get on."""

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.kernels import entries
from smlp_graph.explain.sentences import Texts
from smlp_graph.explain.words import times
from smlp_graph.features.family import Feature, FeatureFamily, ReasonInput, Topic
from smlp_graph.graph.attributes import AttributeValues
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


def compare_values(x: AttributeValues, y: AttributeValues) -> Floats:
    """[measure of `_OF_VALUES`, pair], from the values of the sources and of the targets."""
    same = np.where((x.group >= 0) & (y.group >= 0), x.group == y.group, -1)
    gaps = y.point - x.point
    measures = [np.linalg.norm(gaps, axis=1), gaps[:, 0], x.point[:, 0], y.point[:, 0]]
    return np.vstack([same, np.nan_to_num(np.clip(measures, _MISSING, -_MISSING), nan=_MISSING)])


class AttributeSimilarity(FeatureFamily):
    """A group is the players with one value of the property."""

    def __init__(self, name: str) -> None:
        self._name, prefix = name, f"property.{name}."
        values = Topic(self._of_values)
        groups = Topic(self._of_groups, needs=(prefix + "groups_out",))
        self.features = tuple(
            Feature(prefix + measure, f"By {name}: {summary}", topic)
            for measures, topic in ((_OF_VALUES, values), (_OF_GROUPS, groups))
            for measure, summary in measures.items()
        )

    def compute(self, state: CutoffState, related: RelatedLayers, xs: Ints, ys: Ints) -> Floats:
        summary, values = state.summary, state.attribute(self._name)
        known, out = summary.multiplex.known, np.zeros((len(_MEASURES), len(xs)), dtype=np.float32)
        x, y = values.group[xs], values.group[ys]
        has_both = (x >= 0) & (y >= 0)
        out[: len(_OF_VALUES)] = compare_values(values.take(xs), values.take(ys))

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

    def _of_values(self, about: ReasonInput) -> Texts:
        same, distance, *_ = self.compute(about.state, about.related, *about.ends)
        rows = zip(*map(about.formatter.names, about.ends), same, distance, strict=True)
        return np.array([_values_sentence(self._name, *row) for row in rows], dtype=object)

    def _of_groups(self, about: ReasonInput) -> Texts:
        name, formatter, (xs, ys) = self._name, about.formatter, about.ends
        group, arrow = about.state.attribute(name).group, formatter.arrow(about.layer)
        counts = formatter.events_between_groups(about.layer, group, xs, ys)
        counts[(group[xs] < 0) | (group[ys] < 0)] = 0
        said = [
            f"those with the {name} of {x}{arrow}those with the {name} of {y} "
            f"in {about.layer_name}: {times(count)}"
            if count
            else f"how links form by {name}"
            for x, y, count in zip(*map(formatter.names, about.ends), counts.tolist(), strict=True)
        ]
        return np.array(said, dtype=object)


def _values_sentence(name: str, x: str, y: str, same: float, distance: float) -> str:
    if same < 0:
        return f"{x} or {y} has no {name}"
    if same:
        return f"they have the same {name}"
    return f"their {name} is {distance:.3g} apart" if distance >= 0 else f"their {name} differs"
