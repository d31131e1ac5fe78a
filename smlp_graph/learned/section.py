"""The rows of a range of players, at one instant. A large network's state is many of these."""

from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.bands import Band
from smlp_graph.compute.latest import LatestFew
from smlp_graph.learned.rows import Instant, Rows
from smlp_graph.learned.state import IN, OUT, News, State, broadcasts_of, row_bounds
from smlp_graph.learned.strand import Strand
from smlp_graph.network.part import Part, among_first
from smlp_graph.network.ties import lately, saturate

# A few layers are the neighbours of most.
_LAYERS_KEPT = 8


def broadcasts_from(part: Part) -> np.ndarray:
    return broadcasts_of([part.sent(part.arcs(layer)) for layer in range(len(part.links))])


class Section:
    """`news` are the links since the state's last snapshot ended.

    They are added only to the rows that a question needs, so an update need not copy the state.
    """

    def __init__(
        self, owned: range, known: int, now: float, state: State, news: News | None = None
    ) -> None:
        self._owned, self.players, self.known = owned, among_first(owned, known), known
        self.state, self._news, self._now, self._instant = state, news, now, Instant.at(now)
        self._in_layers = LatestFew[Floats](_LAYERS_KEPT)

    @classmethod
    def of(
        cls, part: Part, broadcasts: np.ndarray | None, earlier: "Section | None" = None
    ) -> "Section":
        state, done = (earlier.state, int(earlier._now)) if earlier else (State.blank(), 0)
        if links := [part.arcs(layer, done) for layer in range(len(part.links))]:
            state = state.advanced(News.of(links, part.players, broadcasts))
        return cls(part.owned, part.known, part.snapshots, state)

    def later(self, known: int, now: float, news: News) -> "Section":
        return Section(self._owned, known, now, self.state, news)

    def sizes(self, players: Ints) -> Ints:
        """About how many entries each has."""
        first, stop = row_bounds(self.state.keys, players)
        return stop - first

    def state_of(self, players: Ints) -> State:
        """Only the rows of the ascending `players`."""
        state = self.state.of_players(players)
        return state if self._news is None else state.advanced(self._news.of_players(players))

    def rows(self, players: Ints) -> Rows:
        state = self.state if self._news is None else self.state_of(players)
        return Rows(state, players, self._instant)

    @cached_property
    def everyone(self) -> Rows:
        return self.rows(np.arange(self.players.start, self.players.stop, dtype=np.int32))

    @cached_property
    def contacts(self) -> Band:
        """The closeness in any layer."""
        rows = self.everyone
        return self.band(rows.bounds, rows.contacts, rows.closeness())

    @cached_property
    def total_closeness(self) -> Floats:
        """Each player's to all their contacts: as in `contacts`, and lately."""
        rows = self.everyone
        return rows.sums(
            np.array([self.contacts.matrix.data, saturate(rows.contact_links("fast"))])
        )

    def total_closeness_in(self, layer: int) -> Floats:
        def add_up() -> Floats:
            own = Strand(self.everyone, layer, ["slow"])
            return own.player_closeness("slow")

        return self._in_layers.get(layer, add_up)

    def activity(self, own: Strand) -> Floats:
        """What `liveliness` needs, from a layer's strand of everyone with all the `HALF_LIVES`."""
        ways = (lately(partial(own.player_links, way=way)) for way in (OUT, IN))
        return np.array([*ways, self._links_lately])

    @cached_property
    def _links_lately(self) -> Floats:
        return self.everyone.player_links("fast")

    def band(self, bounds: Ints, contacts: Ints, values: Floats) -> Band:
        """From a sparse row for each of the players."""
        shape = len(self.players), self.known
        return Band(self.players, csr_array((values, contacts, bounds), shape=shape))
