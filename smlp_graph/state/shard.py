"""The rows of a range of players, at one instant. A large network's state is many of these."""

from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.candidates.adjacency import recent_activity, saturate
from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.lru import LruCache
from smlp_graph.execution.matrix import RowBlock
from smlp_graph.graph.storage.edge_shard import EdgeShard, among_first
from smlp_graph.state.counts import IN, OUT, DecayedCounts, NewLinks, broadcasts_of, row_bounds
from smlp_graph.state.layer_slice import LayerSlice
from smlp_graph.state.rows import Decay, PlayerRows

# A few layers are related to most others.
_LAYERS_KEPT = 8


def broadcasts_from(shard: EdgeShard) -> np.ndarray:
    return broadcasts_of([shard.sent(shard.arcs(layer)) for layer in range(len(shard.links))])


class StateShard:
    """`new_links` are the links since the state's last snapshot ended.

    They are added only to the rows that a question needs, so an update need not copy the state.
    """

    def __init__(
        self,
        owned: range,
        known: int,
        now: float,
        counts: DecayedCounts,
        new_links: NewLinks | None = None,
    ) -> None:
        self._owned, self.players, self.known = owned, among_first(owned, known), known
        self.counts, self._new_links, self._now, self._decay = counts, new_links, now, Decay.at(now)
        self._in_layers = LruCache[Floats](_LAYERS_KEPT)

    @classmethod
    def of(
        cls, shard: EdgeShard, earlier: "StateShard | None", broadcasts: np.ndarray | None
    ) -> "StateShard":
        counts = earlier.counts if earlier else DecayedCounts.blank()
        done = int(earlier._now) if earlier else 0
        if links := [shard.arcs(layer, done) for layer in range(len(shard.links))]:
            counts = counts.advanced(NewLinks.of(links, shard.players, broadcasts))
        return cls(shard.owned, shard.known, shard.snapshots, counts)

    def later(self, known: int, now: float, new_links: NewLinks) -> "StateShard":
        return StateShard(self._owned, known, now, self.counts, new_links)

    def sizes(self, players: Ints) -> Ints:
        """About how many entries each has."""
        first, stop = row_bounds(self.counts.keys, players)
        return stop - first

    def counts_of(self, players: Ints) -> DecayedCounts:
        """Only the rows of the ascending `players`."""
        if merged := self._merged_counts():
            return merged.of_players(players)
        assert self._new_links is not None
        return self.counts.of_players(players).advanced(self._new_links.of_players(players))

    def rows(self, players: Ints) -> PlayerRows:
        return PlayerRows(self._merged_counts() or self.counts_of(players), players, self._decay)

    def _merged_counts(self) -> DecayedCounts | None:
        """All rows with the new links, if they are at hand."""
        if self._new_links is None:
            return self.counts
        return self.everyone.counts if "everyone" in vars(self) else None

    @cached_property
    def everyone(self) -> PlayerRows:
        return self.rows(np.arange(self.players.start, self.players.stop, dtype=np.int32))

    @cached_property
    def contacts(self) -> RowBlock:
        """The closeness in any layer."""
        rows = self.everyone
        return self.row_block(rows.bounds, rows.contacts, rows.closeness())

    @cached_property
    def total_closeness(self) -> Floats:
        """Each player's to all their contacts: as in `contacts`, and lately."""
        recent = saturate(self.everyone.contact_links("fast"))
        return self.everyone.sums(np.array([self.contacts.matrix.data, recent]))

    def total_closeness_in(self, layer: int) -> Floats:
        def add_up() -> Floats:
            own = LayerSlice(self.everyone, layer, ["slow"])
            return own.player_closeness("slow")

        return self._in_layers.get(layer, add_up)

    def activity(self, own: LayerSlice) -> Floats:
        """What `activity_scores` needs, from a slice of `everyone` with all the `HALF_LIVES`."""
        ways = (recent_activity(partial(own.player_links, way=way)) for way in (OUT, IN))
        return np.array([*ways, self._recent_links])

    @cached_property
    def _recent_links(self) -> Floats:
        return self.everyone.player_links("fast")

    def row_block(self, bounds: Ints, contacts: Ints, values: Floats) -> RowBlock:
        """From a sparse row for each of the players."""
        shape = len(self.players), self.known
        return RowBlock(self.players, csr_array((values, contacts, bounds), shape=shape))
