"""A player who has not been seen has no row, so no model has an example like them."""

import numpy as np
from scipy.special import logit

from smlp_graph.compute.arrays import Floats
from smlp_graph.graph.allowed_pairs import AllowedPairs
from smlp_graph.state.counts import IN, OUT
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.layer_slice import LayerSlice
from smlp_graph.state.shard import StateShard

# Beside one recent first contact: what an older link counts for, and what anyone does.
_ANY_LINK, _ANYONE = 0.002, 0.001


def first_link_odds(state: CutoffState, layer: int, allowed: AllowedPairs) -> Floats:
    """The log-odds that a newcomer's first link goes to each player, and that it comes from each.

    They are each player's share of the layer's recent first contacts.
    """
    new, lasting = np.split(state.shards.joined(_links, layer), 2)
    appeal = (new + _ANY_LINK * lasting + _ANYONE) * [allowed.may_receive, allowed.may_send]
    return np.asarray(logit(appeal / (appeal.sum(axis=1, keepdims=True) + _ANYONE)))


def _links(shard: StateShard, layer: int) -> Floats:
    own = LayerSlice(shard.everyone, layer, measures := ("new_slow", "lasting"))
    return np.array([own.player_links(each, way) for each in measures for way in (IN, OUT)])
