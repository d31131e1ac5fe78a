"""Paths of length two that may change layer in the middle."""

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.kernels import find
from smlp_graph.compute.threads import grouped_by_source, kernel


def path_sums(contacts: csr_array, channels: Floats, routes: Ints, xs: Ints, ys: Ints) -> Floats:
    """For each pair and route (a, b), Σ over common contacts z of a(x,z)·b(y,z).

    `channels` has a row for each entry of `contacts`. The last column of the result counts the z.
    """
    out = np.zeros((len(xs), len(routes) + 1), dtype=np.float32)
    graph = contacts.indptr, contacts.indices
    grouped_by_source(lambda *pairs: _sum(*graph, channels, routes, *pairs), xs, ys, out)
    return out


@kernel
def _sum(
    indptr: Ints, indices: Ints, channels: Floats, routes: Ints, xs: Ints, ys: Ints, out: Floats
) -> None:
    entry_from_x = np.full(len(indptr), -1, dtype=np.int32)
    begin = end = 0
    for pair in range(len(xs)):
        if pair == 0 or xs[pair] != xs[pair - 1]:
            for entry in range(begin, end):
                entry_from_x[indices[entry]] = -1
            begin, end = indptr[xs[pair]], indptr[xs[pair] + 1]
            for entry in range(begin, end):
                entry_from_x[indices[entry]] = entry
        y_begin, y_end = indptr[ys[pair]], indptr[ys[pair] + 1]
        scan = y_end - y_begin <= 16 * (end - begin)
        for entry in range(y_begin if scan else begin, y_end if scan else end):
            z = indices[entry]
            other = entry_from_x[z] if scan else find(indices, y_begin, y_end, z)
            if other >= 0:
                xz, yz = (other, entry) if scan else (entry, other)
                for route in range(len(routes)):
                    a, b = routes[route, 0], routes[route, 1]
                    out[pair, route] += channels[xz, a] * channels[yz, b]
                out[pair, len(routes)] += 1
