"""Compiled loops over sparse matrices, for what SciPy could only do with a two-hop square."""

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.threads import grouped_by_source, in_slices

# A binary search costs about as much as scanning this many neighbours.
_SEARCH_COST = 8


@kernel
def find(indices: Ints, start: int, stop: int, wanted: int) -> int:
    """The position of `wanted` in the sorted `indices[start:stop]`, or -1."""
    low, high = np.int64(start), np.int64(stop)
    while low < high:
        middle = (low + high) >> 1
        if indices[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return int(low) if low < stop and indices[low] == wanted else -1


def positions(matrix: csr_array, rows: Ints, columns: Ints) -> Ints:
    """Where each (row, column) is in `matrix.data`, or -1 where nothing is stored."""
    matrix.sort_indices()
    rows, columns = np.asarray(rows, np.int32), np.asarray(columns, np.int32)
    out = np.empty(len(rows), dtype=np.int64)
    in_slices(
        lambda part: locate(matrix.indptr, matrix.indices, rows[part], columns[part], out[part]),
        len(rows),
    )
    return out


def entries(matrix: csr_array, rows: Ints, columns: Ints) -> Floats:
    """`matrix[rows, columns]`."""
    found = positions(matrix, rows, columns)
    out = np.zeros(len(found))
    stored = np.flatnonzero(found >= 0)
    out[stored] = matrix.data[found[stored]]
    return out


@kernel
def locate(indptr: Ints, indices: Ints, rows: Ints, columns: Ints, out: Ints) -> None:
    for pair in range(len(rows)):
        out[pair] = find(indices, indptr[rows[pair]], indptr[rows[pair] + 1], columns[pair])


@kernel
def running_sums(bounds: Ints, values: Floats, start: np.float32) -> Floats:
    """Each row's values, added to `start` one by one."""
    sums = np.empty(len(bounds) - 1, dtype=np.float32)
    for row in range(len(sums)):
        total = start
        for place in range(np.uint32(bounds[row]), np.uint32(bounds[row + 1])):
            total += values[place]
        sums[row] = total
    return sums


def sum_over_common_neighbours(
    graph: csr_array, xs: Ints, ys: Ints, node_values: Floats, weighted: bool = False
) -> Floats:
    """For each pair, the sum of the rows `node_values[z]` over its common neighbours z.

    With `weighted`, each row is first multiplied by w(x,z) + w(y,z). `graph` is symmetric.
    """
    graph.sort_indices()
    values = np.ascontiguousarray(node_values, dtype=np.float64)
    out = np.zeros((len(xs), values.shape[1]))
    arrays = graph.indptr, graph.indices, graph.data, values, weighted
    grouped_by_source(lambda *pairs: _sum_over_common(*arrays, *pairs), xs, ys, out)
    return out


@kernel
def _sum_over_common(
    indptr: Ints,
    indices: Ints,
    weights: Floats,
    values: Floats,
    weighted: bool,
    xs: Ints,
    ys: Ints,
    out: Floats,
) -> None:
    # Each source takes the cheapest of three routes. All add in ascending z, so a pair's
    # sum is the same to the last bit whatever else is in the list.
    nodes, width = values.shape
    totals = np.zeros((nodes, width))
    edge_from_x = np.full(nodes, -1, dtype=np.int64)
    first = 0
    while first < len(xs):
        x = xs[first]
        begin, end = indptr[x], indptr[x + 1]
        stop, probe_cost, spread_cost = first, 0, 0
        while stop < len(xs) and xs[stop] == x:
            probe_cost += min(indptr[ys[stop] + 1] - indptr[ys[stop]], _SEARCH_COST * (end - begin))
            stop += 1
        for xz in range(begin, end):
            spread_cost += 2 * (indptr[indices[xz] + 1] - indptr[indices[xz]])

        if spread_cost < probe_cost:
            for xz in range(begin, end):
                z = indices[xz]
                for column in range(width):
                    value = values[z, column]
                    for zy in range(indptr[z], indptr[z + 1]):
                        factor = weights[xz] + weights[zy] if weighted else 1.0
                        totals[indices[zy], column] += factor * value
            for column in range(width):
                for pair in range(first, stop):
                    out[pair, column] = totals[ys[pair], column]
                for z in indices[begin:end]:
                    for zy in range(indptr[z], indptr[z + 1]):
                        totals[indices[zy], column] = 0.0
        else:
            for xz in range(begin, end):
                edge_from_x[indices[xz]] = xz
            for pair in range(first, stop):
                y_begin, y_end = indptr[ys[pair]], indptr[ys[pair] + 1]
                scan = y_end - y_begin <= _SEARCH_COST * (end - begin)
                for edge in range(y_begin if scan else begin, y_end if scan else end):
                    z = indices[edge]
                    other = edge_from_x[z] if scan else find(indices, y_begin, y_end, z)
                    if other >= 0:
                        factor = weights[edge] + weights[other] if weighted else 1.0
                        for column in range(width):
                            out[pair, column] += factor * values[z, column]
            for xz in range(begin, end):
                edge_from_x[indices[xz]] = -1
        first = stop
