"""Who is close to whom, and who is active, as seen from one layer. Candidates come from these."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints

#: In snapshots. The shortest tells the end of the last snapshot from its start.
HALF_LIVES = {"now": 0.2, "fast": 1.2, "slow": 6.0, "lasting": 40.0}
#: Closeness in any layer never falls below this, so that every contact can be walked to.
LEAST_CLOSENESS = np.float32(0.01)
# A player active only in other layers still ranks above an idle one.
_OTHER_LAYERS_SHARE = 0.05


@dataclass(frozen=True)
class Ties:
    #: The closeness in any layer of every two players ever linked, either way round.
    contacts: csr_array
    #: For each entry of `contacts`: the closeness in the layer, at two speeds of forgetting.
    slow: Floats
    fast: Floats
    #: For each entry: 1 if the row's player has linked to the column's in the layer.
    linked: Floats
    #: For each player: how active they have been lately, as a sender and as a receiver.
    sending: Floats
    receiving: Floats

    def matrix(self, values: Floats) -> csr_array:
        """`contacts` with other values."""
        contacts = self.contacts
        return csr_array((values, contacts.indices, contacts.indptr), shape=contacts.shape)


def saturate(decayed_links: Floats) -> Floats:
    """Closeness, from 0 to 1."""
    return decayed_links / (1 + decayed_links)


def liveliness(in_layer: Callable[[str], Floats], anywhere: Floats) -> Floats:
    """From each player's decayed links in the layer, by speed, and their fast ones in all."""
    lately = in_layer("now") + in_layer("fast")
    lately += 0.2 * in_layer("slow") + 0.02 * in_layer("lasting")
    share = _OTHER_LAYERS_SHARE * lately.sum() / max(anywhere.sum(), 1e-9)
    return np.asarray(lately + share * anywhere + 1e-6)


def liveliest(activity: Floats, count: int) -> Ints:
    return np.argsort(-activity, kind="stable")[:count].astype(np.int32)
