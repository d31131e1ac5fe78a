"""A player who has not been seen has no row, so no model has an example like them."""

import numpy as np
from scipy.special import logit

from smlp_graph.compute.arrays import Floats
from smlp_graph.learned.outlook import Outlook
from smlp_graph.learned.section import Section
from smlp_graph.learned.state import IN, OUT
from smlp_graph.learned.strand import Strand
from smlp_graph.network.possible import Possible

# Beside one recent first contact: what an older link counts for, and what anyone does.
_ANY_LINK, _ANYONE = 0.002, 0.001


def first_link_odds(outlook: Outlook, layer: int, possible: Possible) -> Floats:
    """The log-odds that a newcomer's first link goes to each player, and that it comes from each.

    They are each player's share of the layer's recent first contacts.
    """
    new, lasting = np.split(outlook.sections.joined(_links, layer), 2)
    appeal = (new + _ANY_LINK * lasting + _ANYONE) * [possible.may_receive, possible.may_send]
    return np.asarray(logit(appeal / (appeal.sum(axis=1, keepdims=True) + _ANYONE)))


def _links(section: Section, layer: int) -> Floats:
    own = Strand(section.everyone, layer, measures := ("new_slow", "lasting"))
    return np.array([own.player_links(each, way) for each in measures for way in (IN, OUT)])
