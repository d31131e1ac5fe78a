"""One layer's entries in some rows. Among many layers, these are a small share of all."""

from collections.abc import Sequence

import numpy as np

from smlp_graph.candidates.adjacency import saturate
from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.kernels import running_sums
from smlp_graph.state.counts import CHANNEL_BITS, IN, OUT, DecayedCounts
from smlp_graph.state.rows import MEASURES, PlayerRows


class LayerSlice:
    """As `PlayerRows`, with only the contacts linked in the layer. `measures` are of `SUMS`."""

    def __init__(self, rows: PlayerRows, layer: int, measures: Sequence[str]) -> None:
        self._rows, columns = rows, np.array([MEASURES[name] for name in measures])
        self.bounds, self._places, sums = _pick_out(
            rows.counts, rows.decay.remaining, layer, columns, *rows.row_entries
        )
        self._sums = dict(zip(measures, sums, strict=True))

    @property
    def contacts(self) -> Ints:
        return self._rows.contacts[self._places]

    def links(self, measure: str, way: int | None = None) -> Floats:
        """With each contact: `OUT`, `IN` or both."""
        sums = self._sums[measure]
        return np.asarray(sums[OUT] + sums[IN] if way is None else sums[way])

    def closeness(self, measure: str, way: int | None = None) -> Floats:
        return saturate(self.links(measure, way))

    def player_links(self, measure: str, way: int) -> Floats:
        """For each row."""
        return running_sums(self.bounds, self.links(measure, way), np.float32(0))

    def player_closeness(self, measure: str, way: int | None = None) -> Floats:
        """For each row, the sum over its contacts."""
        return np.asarray(self._rows.sums(self.among_all(self.closeness(measure, way)))[0])

    def among_all(self, *values: Floats) -> Floats:
        """[value, contact], for all the contacts of the rows. The others get 0."""
        table = np.zeros((len(values), len(self._rows.contacts)), dtype=np.float32)
        for row, own in zip(table, values, strict=True):
            row[self._places] = own
        return table


@kernel
def _pick_out(
    counts: DecayedCounts, remaining: Floats, layer: int, columns: Ints, first: Ints, stop: Ints
) -> tuple[Ints, Ints, Floats]:
    """The slice's bounds, its places among all contacts, and [measure, direction, contact]."""
    keys, room = counts.keys, (stop - first).sum() + 1
    entries, places = np.empty(room, dtype=np.uint32), np.empty(room, dtype=np.int32)
    bounds, found, pair, place = np.zeros(len(first) + 1, dtype=np.int32), np.uint32(0), -1, -1
    # Unsigned indexes and no branches: this scan is most of the work.
    for row in range(len(first)):
        for entry in range(np.uint32(first[row]), np.uint32(stop[row])):
            place += keys[entry] >> CHANNEL_BITS != pair
            pair = keys[entry] >> CHANNEL_BITS
            entries[found], places[found] = entry, place
            found = np.uint32(found + (keys[entry] - (pair << CHANNEL_BITS) >> 1 == layer))
        bounds[row + 1] = found

    # A contact's two directions now come to share a place.
    own = np.zeros(found + 1, dtype=np.int32)
    for at in range(found):
        own[at + 1] = own[at] + (at == 0 or places[at] != places[at - 1])
    sums = np.zeros((len(columns), 2, own[-1]), dtype=np.float32)
    own_places = np.empty(own[-1], dtype=np.int32)
    for at, entry in enumerate(entries[:found]):
        contact, way, snapshot = own[at + 1] - 1, keys[entry] & 1, counts.snapshot[entry]
        own_places[contact] = places[at]
        for measure, column in enumerate(columns):
            sums[measure, way, contact] = counts.values[entry, column] * remaining[snapshot, column]
    return own[bounds], own_places, sums
