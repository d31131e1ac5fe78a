"""What one property says of a pair: sharing it, the distance, and how their groups get on."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.kernels import entries
from smlp_graph.learned.features.family import Family, Feature, Pairs, Telling, Topic, View
from smlp_graph.learned.rows import NEIGHBOURS, Context
from smlp_graph.learned.summary import STEPS, Summary
from smlp_graph.network.chronicle import Texts
from smlp_graph.network.ties import saturate

_MISSING = -1e30
_STEPS = ("out", "in", *(f"{slot}" for slot in NEIGHBOURS))
_OF_VALUES = "same", "distance", "difference", "source", "target"
_OF_GROUPS = (*(f"groups_{step}" for step in _STEPS), "to_group", "from_group", "group_size")
_MEASURES = *_OF_VALUES, *_OF_GROUPS


def _worded(sentence: Callable[..., str], name: str, shown: list[str], told: Telling) -> Texts:
    family = next(own for own in told.families if isinstance(own, Likeness) and own.name == name)
    values = np.empty((len(_MEASURES), len(told.pairs.sources)), dtype=np.float32)
    family.fill(told.pairs, values)
    columns = *map(told.chronicle.names, told.ends), *values[list(map(_MEASURES.index, shown))]
    return np.array([sentence(name, *row) for row in zip(*columns, strict=True)], dtype=object)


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


def likeness_features(name: str) -> tuple[Feature, ...]:
    prefix = f"property.{name}."
    values = Topic(partial(_worded, _values_sentence, name, ["same", "distance"]))
    groups = Topic(
        partial(_worded, _groups_sentence, name, ["groups_out"]), needs=(prefix + "groups_out",)
    )
    return (
        *(Feature(prefix + each, values) for each in _OF_VALUES),
        *(Feature(prefix + each, groups) for each in _OF_GROUPS),
    )


class _Dealings(NamedTuple):
    """Summed closeness, between today's groups. The last group is for those without one."""

    between: list[csr_array]
    #: [player, group]: what the player sent there, and received from there.
    sent: csr_array
    received: csr_array
    sizes: Floats


class Likeness(Family):
    def __init__(self, name: str, view: View) -> None:
        super().__init__(view)
        self.name = name
        summary, self._values = view.outlook.summary, view.outlook.values_of(name)
        settled = self._values.group[: summary.history.known]
        self._dealings = summary.kept(
            (name, view.context, self._values.edition, view.outlook.traits[name]),
            lambda: _dealings(summary, view.context, settled),
        )

    def fill(self, pairs: Pairs, out: Floats) -> None:
        ends, dealings = (pairs.sources, pairs.targets), self._dealings
        x, y = (self._values.group[end] for end in ends)
        here, there = (self._values.point[end] for end in ends)
        has_both = (x >= 0) & (y >= 0)
        out[0] = np.where(has_both, x == y, -1)
        gaps = there - here
        measures = [np.linalg.norm(gaps, axis=1), gaps[:, 0], here[:, 0], there[:, 0]]
        out[1:5] = np.nan_to_num(np.clip(measures, _MISSING, -_MISSING), nan=_MISSING)

        nobody = len(dealings.sizes) - 1
        x, y = (np.where((own < 0) | (own > nobody), nobody, own) for own in (x, y))
        source, target = (np.minimum(end, dealings.sent.shape[0] - 1) for end in ends)
        sizes = dealings.sizes
        for place, between in enumerate(dealings.between, start=5):
            out[place] = entries(between, x, y) / (sizes[x] * sizes[y])
        out[-3] = entries(dealings.sent, source, y) / sizes[y]
        out[-2] = entries(dealings.received, target, x) / sizes[x]
        out[-1] = sizes[y]
        out[5:, ~has_both] = -1


def _dealings(summary: Summary, context: Context, group: Ints) -> _Dealings:
    rows, players, groups = summary.everyone, len(group) + 1, group.max(initial=-1) + 2
    members = np.flatnonzero(group >= 0)
    belongs = csr_array((np.ones(len(members)), (members, group[members])), (players, groups))
    bounds = np.append(rows.bounds, rows.bounds[-1])
    towards = [
        csr_array((saturate(links), rows.contacts, bounds), (players, players)) @ belongs
        for links in rows.contact_blends(context, [STEPS[step] for step in _STEPS])
    ]
    between = [csr_array(belongs.T @ own) for own in towards]
    for matrix in (*towards, *between):
        matrix.sort_indices()
    return _Dealings(between, towards[0], towards[1], np.maximum(belongs.sum(axis=0), 1))
