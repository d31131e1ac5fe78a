"""Paths of two steps between the two, which may change layer in the middle.

A route (a, b) sums a(x,z)·b(y,z) over the common contacts z. As in resource allocation, a
go-between counts for less the busier they are.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.kernels import find, running_sums
from smlp_graph.compute.scratch import borrowed_zeros
from smlp_graph.explain.formatter import Texts
from smlp_graph.features.family import Family, Feature, Pairs, ReasonInput, Setting, Topic, View
from smlp_graph.state.rows import NEIGHBOURS, PlayerRows, Slot
from smlp_graph.state.summary import LayerSummary
from smlp_graph.state.walks import ANY_STEP, STEPS, damped_steps

#: The chance that a random walk of two steps from the source ends at the target, and the reverse.
WALK, WALK_BACK = "paths.from_source", "paths.from_target"
# A binary search costs about as much as scanning this many contacts.
_SEARCH_COST = 16


def _in_common(about: ReasonInput) -> Texts:
    counts, middles = about.path_examples
    said, has = about.always("they have no contact in common"), counts > 0
    (xs, ys), zs, formatter = (end[has] for end in about.ends), middles[has], about.formatter
    many = [f"they share {n:,} contacts, such as " if n > 1 else "through " for n in counts[has]]
    steps = formatter.between(xs, zs) + " and " + formatter.between(zs, ys, about.layer)
    said[has] = np.array(many, dtype=object) + formatter.names(zs) + ": " + steps
    return said


_COMMON = Topic(_in_common, needs=("paths.count",))
_ROUTES = [
    *product((f"{slot}" for slot in (Slot.OWN, *NEIGHBOURS)), repeat=2),
    *product(("out", "in"), repeat=2),
    *(("told", "told"), ("all", "in"), ("out", "all"), ("lately", "lately"), ("all", "all")),
]
_ROUTE_STEPS = np.array([[STEPS.index(step) for step in route] for route in _ROUTES])


class _Ends(NamedTuple):
    """Some players' contacts, as in `PlayerRows`, or those that a source may share."""

    bounds: Ints
    contacts: Ints
    #: As `damped_steps` gives them.
    steps: Floats
    #: Each row's total closeness.
    strength: Floats


class Paths(Family[_Ends]):
    FEATURES = (
        *(Feature(f"paths.{a}-{b}", _COMMON) for a, b in _ROUTES),
        *(Feature(name, _COMMON) for name in ("paths.count", WALK, WALK_BACK)),
    )
    PATH_EXAMPLES_FOR = _COMMON

    def __init__(self, view: View) -> None:
        super().__init__(view)
        rows, setting = view.rows, view.setting
        bounds, places = _possible_go_betweens(rows, setting)
        steps = damped_steps(rows, setting.related, places, setting.weighted_degrees)
        strength = running_sums(rows.bounds, view.closeness, np.float32(1e-9))
        self._ends = _Ends(bounds, rows.contacts[places], steps, strength)

    def as_sources(self, layer: LayerSummary) -> _Ends:
        return self._ends

    def fill(self, sources: _Ends, pairs: Pairs, out: Floats) -> None:
        xs, ys, targets = pairs.source_rows, pairs.target_rows, self._ends
        with borrowed_zeros(self.view.setting.players, np.uint32) as marks:
            _sum_routes(sources, targets, marks, _ROUTE_STEPS, xs, ys, out)
        walks = out[_ROUTES.index(("all", "all"))]
        out[-2], out[-1] = walks / sources.strength[xs], walks / targets.strength[ys]

    def path_examples(self, sources: _Ends, pairs: Pairs) -> Ints:
        """How many common contacts each pair has, and the one who counts for most."""
        return _go_betweens(sources, self._ends, pairs.source_rows, pairs.target_rows)


def _possible_go_betweens(rows: PlayerRows, setting: Setting) -> tuple[Ints, Ints | slice]:
    """Their bounds, and their places among the contacts. Most of a hub's are no source's."""
    if isinstance(setting.weighted_degrees.players, range):
        return rows.bounds, slice(None)
    is_kept = np.zeros(setting.players, dtype=bool)
    # Those who came after the last snapshot are in no summary.
    is_kept[setting.weighted_degrees.players] = is_kept[setting.known_after[-1] :] = True
    places = np.flatnonzero(is_kept[rows.contacts])
    return np.searchsorted(places, rows.bounds).astype(np.int32), places


@kernel
def _go_betweens(sources: _Ends, targets: _Ends, xs: Ints, ys: Ints) -> Ints:
    found = np.zeros((2, len(xs)), dtype=np.int64)
    for pair in range(len(xs)):
        few, many, x, y, most = sources, targets, xs[pair], ys[pair], -1.0
        if few.bounds[x + 1] - few.bounds[x] > many.bounds[y + 1] - many.bounds[y]:
            few, many, x, y = many, few, y, x
        for place in range(few.bounds[x], few.bounds[x + 1]):
            other = find(many.contacts, many.bounds[y], many.bounds[y + 1], few.contacts[place])
            if other >= 0:
                found[0, pair] += 1
                strength = few.steps[place, ANY_STEP] * many.steps[other, ANY_STEP]
                if strength > most:
                    found[1, pair], most = few.contacts[place], strength
    return found


@kernel
def _sum_routes(
    sources: _Ends, targets: _Ends, from_x: Ints, routes: Ints, xs: Ints, ys: Ints, out: Floats
) -> None:
    """`from_x` holds one more than each contact's place in the source's row, and else 0."""
    bounds, contacts, steps, _ = sources
    y_bounds, y_contacts, y_steps, _ = targets
    most = min(len(from_x), len(contacts)) + 1
    common_x, common_y = np.empty(most, np.uint32), np.empty(most, np.uint32)
    begin = end = 0
    for pair in range(len(xs)):
        if pair == 0 or xs[pair] != xs[pair - 1]:
            for place in range(begin, end):
                from_x[contacts[place]] = 0
            begin, end = bounds[xs[pair]], bounds[xs[pair] + 1]
            for place in range(begin, end):
                from_x[contacts[place]] = place + 1
        y_begin, y_end = y_bounds[ys[pair]], y_bounds[ys[pair] + 1]
        # Unsigned indexes and no branches: this scan is most of the work.
        count = np.uint32(0)
        if y_end - y_begin <= _SEARCH_COST * (end - begin):
            for edge in range(np.uint32(y_begin), np.uint32(y_end)):
                other = from_x[np.uint32(y_contacts[edge])]
                common_x[count], common_y[count] = other - 1, edge
                count = np.uint32(count + (other != 0))
        else:
            for place in range(begin, end):
                found = find(y_contacts, y_begin, y_end, contacts[place])
                common_x[count], common_y[count] = place, found
                count = np.uint32(count + (found >= 0))
        for route in range(len(routes)):
            a, b, total = np.uint32(routes[route, 0]), np.uint32(routes[route, 1]), np.float32(0)
            for each in range(count):
                total += steps[common_x[each], a] * y_steps[common_y[each], b]
            out[route, pair] = total
        out[len(routes), pair] = count
    for place in range(begin, end):
        from_x[contacts[place]] = 0
