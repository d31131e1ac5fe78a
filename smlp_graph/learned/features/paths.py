"""Paths of two steps between the two, which may change layer in the middle.

A route (a, b) sums a(x,z)·b(y,z) over the common contacts z. As in resource allocation, a
go-between counts for less the busier they are.
"""

from itertools import product

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.kernels import find
from smlp_graph.compute.threads import kernel
from smlp_graph.learned.features.family import Family, Feature, Pairs, Telling, Topic, View
from smlp_graph.learned.rows import NEIGHBOURS, Slot
from smlp_graph.learned.summary import ANY_STEP, STEPS, closeness_by_step
from smlp_graph.network.chronicle import Texts

#: The chance that a random walk of two steps from the source ends at the target, and the reverse.
WALK, WALK_BACK = "paths.from_source", "paths.from_target"
# A binary search costs about as much as scanning this many contacts.
_SEARCH_COST = 16


def _in_common(told: Telling) -> Texts:
    counts, middles = told.family(Paths).go_betweens(told.pairs)
    said, has = told.always("they have no contact in common"), counts > 0
    (xs, ys), zs, chronicle = (end[has] for end in told.ends), middles[has], told.chronicle
    many = [f"they share {n:,} contacts, such as " if n > 1 else "through " for n in counts[has]]
    steps = chronicle.between(xs, zs) + " and " + chronicle.between(zs, ys, told.layer)
    said[has] = np.array(many, dtype=object) + chronicle.names(zs) + ": " + steps
    return said


_COMMON = Topic(_in_common, needs=("paths.count",))
_ROUTES = [
    *product((f"{slot}" for slot in (Slot.OWN, *NEIGHBOURS)), repeat=2),
    *product(("out", "in"), repeat=2),
    *(("told", "told"), ("all", "in"), ("out", "all"), ("lately", "lately"), ("all", "all")),
]
_ROUTE_STEPS = np.array([[list(STEPS).index(step) for step in route] for route in _ROUTES])


class Paths(Family):
    FEATURES = (
        *(Feature(f"paths.{a}-{b}", _COMMON) for a, b in _ROUTES),
        *(Feature(name, _COMMON) for name in ("paths.count", WALK, WALK_BACK)),
    )

    def __init__(self, view: View) -> None:
        super().__init__(view)
        rows, closeness = view.rows, closeness_by_step(view.rows, view.context)
        self._steps, self._strength = _damped(
            rows.bounds, rows.contacts, closeness, view.layer.busy
        )

    def fill(self, pairs: Pairs, out: Floats) -> None:
        rows, ends = self.view.rows, (pairs.source_rows, pairs.target_rows)
        players = self.view.outlook.players
        _sum_routes(rows.bounds, rows.contacts, players, self._steps, _ROUTE_STEPS, *ends, out)
        walks = out[_ROUTES.index(("all", "all"))]
        out[-2], out[-1] = (walks / self._strength[end] for end in ends)

    def go_betweens(self, pairs: Pairs) -> tuple[Ints, Ints]:
        """How many common contacts each pair has, and the one who counts for most."""
        rows, ends = self.view.rows, (pairs.source_rows, pairs.target_rows)
        return _go_betweens(rows.bounds, rows.contacts, self._steps, *ends)


@kernel
def _go_betweens(
    bounds: Ints, contacts: Ints, steps: Floats, xs: Ints, ys: Ints
) -> tuple[Ints, Ints]:
    counts, best = np.zeros(len(xs), dtype=np.int64), np.full(len(xs), -1)
    for pair in range(len(xs)):
        few, many, most = xs[pair], ys[pair], -1.0
        if bounds[few + 1] - bounds[few] > bounds[many + 1] - bounds[many]:
            few, many = many, few
        for place in range(bounds[few], bounds[few + 1]):
            found = find(contacts, bounds[many], bounds[many + 1], contacts[place])
            if found >= 0:
                counts[pair] += 1
                strength = steps[place, ANY_STEP] * steps[found, ANY_STEP]
                if strength > most:
                    best[pair], most = contacts[place], strength
    return counts, best


@kernel
def _damped(bounds: Ints, contacts: Ints, closeness: Floats, busy: Floats) -> tuple[Floats, Floats]:
    """[contact, step] over the root of how busy the contact is, and each row's total closeness."""
    steps = np.empty((len(contacts), len(closeness)), dtype=np.float32)
    strength = np.full(len(bounds) - 1, 1e-9, dtype=np.float32)
    for row in range(len(strength)):
        for place in range(bounds[row], bounds[row + 1]):
            strength[row] += closeness[ANY_STEP, place]
            for step in range(len(closeness)):
                value, contact = closeness[step, place], contacts[place]
                if value:
                    # The summary knows nothing of links made since the last snapshot ended.
                    load = max(busy[step, contact], value) if contact < busy.shape[1] else value
                    value /= np.sqrt(load + np.float32(step != ANY_STEP))
                steps[place, step] = value
    return steps, strength


@kernel
def _sum_routes(
    bounds: Ints,
    contacts: Ints,
    players: int,
    steps: Floats,
    routes: Ints,
    xs: Ints,
    ys: Ints,
    out: Floats,
) -> None:
    # One more than each contact's place in the source's row; 0 for everyone else.
    from_x = np.zeros(players, dtype=np.uint32)
    common_x, common_y = np.empty(players + 1, np.uint32), np.empty(players + 1, np.uint32)
    begin = end = 0
    for pair in range(len(xs)):
        if pair == 0 or xs[pair] != xs[pair - 1]:
            for place in range(begin, end):
                from_x[contacts[place]] = 0
            begin, end = bounds[xs[pair]], bounds[xs[pair] + 1]
            for place in range(begin, end):
                from_x[contacts[place]] = place + 1
        y_begin, y_end = bounds[ys[pair]], bounds[ys[pair] + 1]
        # Unsigned indexes and no branches: this scan is most of the work.
        count = np.uint32(0)
        if y_end - y_begin <= _SEARCH_COST * (end - begin):
            for edge in range(np.uint32(y_begin), np.uint32(y_end)):
                other = from_x[np.uint32(contacts[edge])]
                common_x[count], common_y[count] = other - 1, edge
                count = np.uint32(count + (other != 0))
        else:
            for place in range(begin, end):
                found = find(contacts, y_begin, y_end, contacts[place])
                common_x[count], common_y[count] = place, found
                count = np.uint32(count + (found >= 0))
        for route in range(len(routes)):
            a, b, total = np.uint32(routes[route, 0]), np.uint32(routes[route, 1]), np.float32(0)
            for each in range(count):
                total += steps[common_x[each], a] * steps[common_y[each], b]
            out[route, pair] = total
        out[len(routes), pair] = count
