"""A matrix with a row for each player, held in blocks of rows."""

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
        """Of a block that has a whole range of players."""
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


@dataclass(frozen=True, eq=False)
class PlayerMatrix:
    """A matrix with a row for each player, wherever its rows are."""

    blocks: Shards[RowBlock]

    def rows(self, players: Ints) -> RowBlock:
        """A block with the rows of these players at least, as far as they have any."""
        if self.blocks.is_whole:
            return self.blocks.fetch(0)
        owners, rows = zip(*self.blocks.route(_rows_among, [distinct(players)]), strict=True)
        return RowBlock(np.concatenate(owners), stacked(list(rows)))

    def entries(self, xs: Ints, ys: Ints) -> Floats:
        """`matrix[xs, ys]`, of a sparse matrix."""
        return self.blocks.lookup(_entries, (xs, ys))

    def premultiplied(self, left: csr_array) -> csr_array:
        """`left @ matrix`, for which only the rows that `left` mentions are fetched."""
        block = self.rows(left.indices)
        cells = left.data, block.places(left.indices), left.indptr
        return csr_array(cells, shape=(left.shape[0], len(block.players))) @ block.matrix


def stacked(matrices: list[Any]) -> Any:
    if len(matrices) == 1:
        return matrices[0]
    return vstack(matrices, format="csr") if issparse(matrices[0]) else np.concatenate(matrices)


def _rows_among(block: RowBlock, players: Ints) -> tuple[Ints, Any]:
    players = players[players < block.first + len(block.players)]
    return players, block.matrix[players - block.first]


def _entries(block: RowBlock, xs: Ints, ys: Ints) -> Floats:
    return entries(block.matrix, xs - block.first, ys)
