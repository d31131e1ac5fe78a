"""What one property says of a pair: sharing it, the distance, and how their groups get on."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.kernels import entries
from smlp_graph.execution.matrix import RowBlock, entries_of
from smlp_graph.execution.shards import Shards
from smlp_graph.explain.formatter import Texts
from smlp_graph.features.family import Feature, ReasonInput, Topic
from smlp_graph.state.counts import IN, OUT
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.layer_slice import LayerSlice
from smlp_graph.state.rows import NEIGHBOURS, RelatedLayers
from smlp_graph.state.shard import StateShard
from smlp_graph.state.summary import GraphSummary

_MISSING = -1e30
_STEPS = ("out", "in", *(f"{slot}" for slot in NEIGHBOURS))
_OF_VALUES = "same", "distance", "difference", "source", "target"
_OF_GROUPS = (*(f"groups_{step}" for step in _STEPS), "to_group", "from_group", "group_size")
_MEASURES = *_OF_VALUES, *_OF_GROUPS


def _worded(sentence: Callable[..., str], name: str, shown: list[str], about: ReasonInput) -> Texts:
    values = likeness(name, about.state, about.related, *about.ends)
    columns = *map(about.formatter.names, about.ends), *values[list(map(_MEASURES.index, shown))]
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
    sent: Shards[RowBlock]
    received: Shards[RowBlock]
    sizes: Floats


def likeness(name: str, state: CutoffState, related: RelatedLayers, xs: Ints, ys: Ints) -> Floats:
    """[feature, pair], in the order of `likeness_features`."""
    summary, values = state.summary, state.values_of(name)
    known, out = summary.multiplex.known, np.zeros((len(_MEASURES), len(xs)), dtype=np.float32)
    x, y = values.group[xs], values.group[ys]
    here, there = values.point[xs], values.point[ys]
    has_both = (x >= 0) & (y >= 0)
    out[0] = np.where(has_both, x == y, -1)
    gaps = there - here
    measures = [np.linalg.norm(gaps, axis=1), gaps[:, 0], here[:, 0], there[:, 0]]
    out[1:5] = np.nan_to_num(np.clip(measures, _MISSING, -_MISSING), nan=_MISSING)

    degrees = summary.kept(
        (name, related, values.edition, state.attributes[name]),
        lambda: _dealings(summary, related, values.group[:known]),
    )
    nobody, sizes = len(degrees.sizes) - 1, degrees.sizes
    x, y = (np.where((own < 0) | (own > nobody), nobody, own) for own in (x, y))
    for place, between in enumerate(degrees.between, start=5):
        out[place] = entries(between, x, y) / (sizes[x] * sizes[y])
    for place, table, players, groups in (
        (-3, degrees.sent, xs, y),
        (-2, degrees.received, ys, x),
    ):
        rows = np.flatnonzero(players < known)
        out[place, rows] = entries_of(table, players[rows], groups[rows]) / sizes[groups[rows]]
    out[-1] = sizes[y]
    out[5:, ~has_both] = -1
    return out


def _dealings(summary: GraphSummary, related: RelatedLayers, group: Ints) -> _Dealings:
    members, shape = np.flatnonzero(group >= 0), (len(group), group.max(initial=-1) + 2)
    belongs = csr_array((np.ones(len(members)), (members, group[members])), shape)
    parts = summary.shards.derived(_dealings_of, related, belongs)
    between = [sum(own[1:], own[0]) for own in zip(*parts.each(itemgetter(0)), strict=True)]
    for matrix in between:
        matrix.sort_indices()
    sent, received = (parts.viewed(itemgetter(place)) for place in (1, 2))
    return _Dealings(between, sent, received, np.maximum(belongs.sum(axis=0), 1))


def _dealings_of(
    shard: StateShard, related: RelatedLayers, belongs: csr_array
) -> tuple[list[csr_array], RowBlock, RowBlock]:
    players = shard.players
    towards = [csr_array((len(players), belongs.shape[1]))] * len(_STEPS)
    steps = (related.layer, OUT), (related.layer, IN), *((n, None) for n in related.neighbours)
    for step, (layer, way) in enumerate(steps):
        layer_slice = LayerSlice(shard.everyone, layer, ["slow"])
        closeness = shard.band(
            layer_slice.bounds, layer_slice.contacts, layer_slice.closeness("slow", way)
        )
        towards[step] = closeness.matrix @ belongs
    between = [csr_array(belongs[players.start : players.stop].T @ own) for own in towards]
    for matrix in towards:
        matrix.sort_indices()
    return between, RowBlock(players, towards[0]), RowBlock(players, towards[1])
