"""Scales a ranker's log-odds so that all pairs together expect a given number of links."""

import numpy as np

from smlp_graph.learned.examples import described
from smlp_graph.learned.features.table import FeatureTable
from smlp_graph.learned.outlook import Outlook
from smlp_graph.learned.pace import shift_for
from smlp_graph.learned.ranker import Ranker
from smlp_graph.learned.rows import Context
from smlp_graph.learned.sampling import Proposal
from smlp_graph.network.possible import Possible

_DRAWS = (2_000, 20_000)
_DRAWS_PER_LINK = 10


def shift_to(
    total: float, outlook: Outlook, context: Context, possible: Possible, ranker: Ranker
) -> float:
    """The sum over all pairs is estimated from a sample whose rates are known."""
    proposal = Proposal(outlook, context.layer, possible)
    links = outlook.summary.history.sizes[context.layer]
    draws = int(np.clip(_DRAWS_PER_LINK * links, *_DRAWS))
    xs, ys = possible.ordered(*proposal.draw(draws, np.random.default_rng(0)))
    kept = np.flatnonzero(possible.has(xs, ys))
    kept = kept[np.argsort(xs[kept], kind="stable")]
    layer = outlook.summary.of_layer(context)
    features = FeatureTable(outlook, context, layer, xs[kept], ys[kept], ranker.features)
    matrix, chances = described(features, proposal)
    return shift_for(total, ranker.prior + ranker.of_matrix(matrix), 1 / (draws * chances))
