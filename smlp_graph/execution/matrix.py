"""A matrix with a row for each player, held as bands of rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse, vstack

from smlp_graph.compute.arrays import Floats, Ints, distinct, places_in
from smlp_graph.compute.kernels import entries
from smlp_graph.execution.shards import Shards


@dataclass(frozen=True, eq=False)
class RowBlock:
    """Row `i` of the matrix, which is sparse or dense, is that of `players[i]`. They ascend."""

    players: range | Ints
    matrix: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return RowBlock, (self.players, self.matrix)

    @property
    def first(self) -> int:
        """Of a band that has a whole range of players."""
        assert isinstance(self.players, range)
        return self.players.start

    @cached_property
    def place_of(self) -> Ints:
        """Each player's row, or -1. It ends with the last player who has one."""
        players = self.players
        if isinstance(players, range):
            players = np.arange(players.start, players.stop)
        places = np.full(players.max(initial=-1) + 1, -1, dtype=np.int32)
        places[players] = np.arange(len(players))
        return places

    def places(self, players: Ints) -> Ints:
        """As `place_of`, for some players, without a table of all."""
        own = self.players
        if isinstance(own, range):
            return np.where((own.start <= players) & (players < own.stop), players - own.start, -1)
        return places_in(players, own)


def rows_of(bands: Shards[RowBlock], players: Ints) -> RowBlock:
    """A band that has the rows of these players at least, as far as they have any."""
    if bands.is_whole:
        return bands.one(0)
    found = bands.about(_rows_among, [distinct(players)])
    return RowBlock(np.concatenate([own for own, _ in found]), stacked([rows for _, rows in found]))


def entries_of(bands: Shards[RowBlock], xs: Ints, ys: Ints) -> Floats:
    """`matrix[xs, ys]`, of a sparse matrix."""
    return bands.lookup(_entries, (xs, ys))


def product(left: csr_array, bands: Shards[RowBlock]) -> csr_array:
    """`left @ matrix`, for which only the rows that `left` mentions are fetched."""
    band = rows_of(bands, left.indices)
    cells = left.data, band.places(left.indices), left.indptr
    return csr_array(cells, shape=(left.shape[0], len(band.players))) @ band.matrix


def stacked(matrices: list[Any]) -> Any:
    if len(matrices) == 1:
        return matrices[0]
    return vstack(matrices, format="csr") if issparse(matrices[0]) else np.concatenate(matrices)


def _rows_among(band: RowBlock, players: Ints) -> tuple[Ints, Any]:
    players = players[players < band.first + len(band.players)]
    return players, band.matrix[players - band.first]


def _entries(band: RowBlock, xs: Ints, ys: Ints) -> Floats:
    return entries(band.matrix, xs - band.first, ys)
