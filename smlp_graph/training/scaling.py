"""Scales a ranker's log-odds so that all pairs together expect a given number of links."""

import numpy as np

from smlp_graph.features.extractor import FeatureTable
from smlp_graph.graph.allowed_pairs import AllowedPairs
from smlp_graph.models.boosted_net import BoostedNet
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.state.rows import RelatedLayers
from smlp_graph.training.examples import described
from smlp_graph.training.negatives import NegativeSampler
from smlp_graph.training.seasonality import shift_for

_DRAWS = (2_000, 20_000)
_DRAWS_PER_LINK = 10


def shift_to(
    total: float,
    state: CutoffState,
    related: RelatedLayers,
    allowed: AllowedPairs,
    ranker: BoostedNet,
) -> float:
    """The sum over all pairs is estimated from a sample whose rates are known."""
    sampler = NegativeSampler(state, related.layer, allowed)
    links = state.summary.multiplex.sizes[related.layer]
    draws = int(np.clip(_DRAWS_PER_LINK * links, *_DRAWS))
    xs, ys = allowed.ordered(*sampler.draw(draws, np.random.default_rng(0)))
    kept = np.flatnonzero(allowed.has(xs, ys))
    kept = kept[np.argsort(xs[kept], kind="stable")]
    layer = state.summary.of_layer(related)
    features = FeatureTable(state, related, layer, xs[kept], ys[kept], ranker.features)
    matrix, chances = described(features, sampler)
    return shift_for(total, ranker.prior + ranker.of_matrix(matrix), 1 / (draws * chances))
