"""How close groups of players are, where a property divides them into groups."""

from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.execution.matrix import PlayerMatrix, RowBlock
from smlp_graph.state.counts import IN, OUT
from smlp_graph.state.layer_slice import LayerSlice
from smlp_graph.state.rows import RELATED, RelatedLayers
from smlp_graph.state.shard import StateShard
from smlp_graph.state.summary import GraphSummary


class GroupCloseness(NamedTuple):
    """Summed closeness. The last group is for the players without one."""

    #: [group, group]: in the layer outward, in it inward, and in each related layer.
    between: list[csr_array]
    #: [player, group]: what the player sent there, and received from there.
    sent: PlayerMatrix
    received: PlayerMatrix
    sizes: Floats

    @classmethod
    def of(cls, summary: GraphSummary, related: RelatedLayers, group: Ints) -> "GroupCloseness":
        members, shape = np.flatnonzero(group >= 0), (len(group), group.max(initial=-1) + 2)
        belongs = csr_array((np.ones(len(members)), (members, group[members])), shape)
        sums = summary.shards.derive(_sum_by_group, related, belongs)
        between = [sum(own[1:], own[0]) for own in zip(*sums.map(itemgetter(0)), strict=True)]
        for matrix in between:
            matrix.sort_indices()
        sent, received = (PlayerMatrix(sums.select(itemgetter(place))) for place in (1, 2))
        return cls(between, sent, received, np.maximum(belongs.sum(axis=0), 1))


def _sum_by_group(
    shard: StateShard, related: RelatedLayers, belongs: csr_array
) -> tuple[list[csr_array], RowBlock, RowBlock]:
    players = shard.players
    towards = [csr_array((len(players), belongs.shape[1]))] * (2 + len(RELATED))
    steps = (related.layer, OUT), (related.layer, IN), *((n, None) for n in related.others)
    for step, (layer, way) in enumerate(steps):
        own = LayerSlice(shard.everyone, layer, ["slow"])
        closeness = shard.row_block(own.bounds, own.contacts, own.closeness("slow", way))
        towards[step] = closeness.matrix @ belongs
    between = [csr_array(belongs[players.start : players.stop].T @ own) for own in towards]
    for matrix in towards:
        matrix.sort_indices()
    return between, RowBlock(players, towards[0]), RowBlock(players, towards[1])
