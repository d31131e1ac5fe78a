"""Who is close to whom, and who is active, as seen from one layer. Candidates come from these."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Flags, Floats, Ints
from smlp_graph.execution.matrix import PlayerMatrix, RowBlock
from smlp_graph.execution.shards import Shards

#: In snapshots. The shortest tells the end of the last snapshot from its start.
HALF_LIVES = {"now": 0.2, "fast": 1.2, "slow": 6.0, "lasting": 40.0}
#: Closeness in any layer never falls below this, so that every contact can be walked to.
LEAST_CLOSENESS = np.float32(0.01)
# A player active only in other layers still ranks above an idle one.
_OTHER_LAYERS_SHARE = 0.05


@dataclass(frozen=True)
class AdjacencyRows:
    """The rows of a `DecayedAdjacency` for a range of players."""

    players: range
    #: The closeness in any layer of every two players ever linked, either way round.
    contacts: csr_array
    #: For each entry of `contacts`: that closeness, and above all the one in the layer.
    closeness: Floats
    #: For each entry: 1 if the row's player has linked to the column's in the layer.
    linked: Ints
    #: The same, from the column's player to the row's.
    linked_back: Ints

    @classmethod
    def of(
        cls, players: range, contacts: csr_array, slow: Floats, fast: Floats, linked: Flags
    ) -> "AdjacencyRows":
        """From the closeness in the layer at two speeds of forgetting, and a row for each way."""
        sent, received = linked.view(np.int8)
        return cls(players, contacts, contacts.data + 2 * slow + 4 * fast, sent, received)

    def transposed(self) -> "AdjacencyRows":
        return replace(self, linked=self.linked_back, linked_back=self.linked)

    def in_any_layer(self) -> "AdjacencyRows":
        every = np.ones_like(self.linked)
        return replace(self, linked=every, linked_back=every)

    def matrix(self, values: np.ndarray) -> csr_array:
        """`contacts` with other values."""
        contacts = self.contacts
        return csr_array((values, contacts.indices, contacts.indptr), shape=contacts.shape)

    def links(self) -> RowBlock:
        return RowBlock(self.players, self.matrix(self.linked))


@dataclass(frozen=True)
class DecayedAdjacency:
    rows: Shards[AdjacencyRows]
    #: For each player: how active they have been lately, as a sender and as a receiver.
    sending: Floats
    receiving: Floats

    @classmethod
    def of(cls, rows: Shards[AdjacencyRows], activity: Floats) -> "DecayedAdjacency":
        return cls(rows, *activity_scores(activity))

    def transposed(self) -> "DecayedAdjacency":
        """With every link turned round, so that a target's candidates are found as a source's."""
        rows = self.rows.select(AdjacencyRows.transposed)
        return DecayedAdjacency(rows, self.receiving, self.sending)

    def in_any_layer(self) -> "DecayedAdjacency":
        """One in which a link in any layer, either way round, keeps a pair from being new."""
        return replace(self, rows=self.rows.derive(AdjacencyRows.in_any_layer))

    def are_new(self, xs: Ints, ys: Ints) -> Flags:
        """Whether x has never linked to y in the layer."""
        return np.asarray(PlayerMatrix(self.rows.select(AdjacencyRows.links)).entries(xs, ys) == 0)

    def contacts_of(self, players: Ints) -> tuple[Ints, Ints]:
        """Each player beside each of their contacts, in any layer."""
        block = PlayerMatrix(self.rows.select(AdjacencyRows.links)).rows(players)
        rows = block.matrix[block.places(players)]
        return np.repeat(players, np.diff(rows.indptr)), rows.indices


def saturate(decayed_links: Floats) -> Floats:
    """Closeness, from 0 to 1."""
    return decayed_links / (1 + decayed_links)


def recent_activity(decayed_links: Callable[[str], Floats]) -> Floats:
    """One measure of activity, from each player's decayed links by speed."""
    activity = decayed_links("now") + decayed_links("fast")
    activity += 0.2 * decayed_links("slow") + 0.02 * decayed_links("lasting")
    return activity


def activity_scores(activity: Floats) -> list[Floats]:
    """As senders and as receivers, from three rows for all players.

    Those are the layer's `recent_activity` in each direction, and the fast links of all layers.
    """
    *in_layer, anywhere = activity
    shares = (_OTHER_LAYERS_SHARE * own.sum() / max(anywhere.sum(), 1e-9) for own in in_layer)
    return [own + share * anywhere + 1e-6 for own, share in zip(in_layer, shares, strict=True)]
