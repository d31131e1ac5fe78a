"""Paths of two steps between the two, which may change layer in the middle.

A route (a, b) sums a(x,z)·b(y,z) over the common contacts z. As in resource allocation, a
common contact counts for less the higher their weighted degree.
"""

from itertools import product, starmap

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.compiling import kernel
from smlp_graph.compute.kernels import find
from smlp_graph.compute.scratch import borrowed_zeros
from smlp_graph.execution.pair_join import PairIndex
from smlp_graph.explain.sentences import Sentences
from smlp_graph.features.family import Feature, ReasonInput, RowFamily, Topic
from smlp_graph.features.player_batch import Neighbourhoods, PlayerBatch
from smlp_graph.features.summaries import IN_SLOT
from smlp_graph.state.rows import RELATED, Slot
from smlp_graph.state.summary import LayerSummary
from smlp_graph.state.walks import ANY_STEP, STEPS

WALK, WALK_BACK = "paths.from_source", "paths.from_target"
# A binary search costs about as much as scanning this many contacts.
_SEARCH_COST = 16
#: Their neighbourhoods, and how many players there are in all.
_Targets = tuple[Neighbourhoods, int]


def _in_common(about: ReasonInput) -> Sentences:
    counts, middles = about.path_examples
    said, has = Sentences.of(about.always("they have no contact in common")), counts > 0
    (xs, ys), zs, formatter = (end[has] for end in about.ends), middles[has], about.formatter
    many = [f"they share {n:,} contacts, such as " if n > 1 else "through " for n in counts[has]]
    first = np.array(many, dtype=object) + formatter.names(zs) + ": " + formatter.step(xs, zs)
    said[has] = formatter.dated_step(zs, ys, about.layer).after(first + " and ")
    return said


_COMMON = Topic(_in_common, needs=("paths.count",))
_ROUTES = [
    *product((f"{slot}" for slot in (Slot.OWN, *RELATED)), repeat=2),
    *product(("out", "in"), repeat=2),
    *(
        ("broadcast", "broadcast"),
        ("all", "in"),
        ("out", "all"),
        ("recent", "recent"),
        ("all", "all"),
    ),
]
_ROUTE_STEPS = np.array([[STEPS.index(step) for step in route] for route in _ROUTES])


_STEP_SUMMARIES = {f"{slot}": words for slot, words in IN_SLOT.items()} | {
    "out": "by links sent in the layer",
    "in": "by links received in the layer",
    "recent": "lately in all layers",
    "broadcast": "by the layer's links to four or more at once",
}


def _route(a: str, b: str) -> Feature:
    ends = f"the source {_STEP_SUMMARIES[a]}, and of the target {_STEP_SUMMARIES[b]}"
    return Feature(f"paths.{a}-{b}", f"Resource allocation over contacts of {ends}", _COMMON)


class Paths(RowFamily):
    features = (
        *starmap(_route, _ROUTES),
        Feature("paths.count", "Common contacts in all layers", _COMMON),
        Feature(WALK, "The chance that a two-step walk from source ends at target", _COMMON),
        Feature(WALK_BACK, "The chance that a two-step walk from target ends at source", _COMMON),
    )
    path_topic = _COMMON

    def of_sources(self, players: PlayerBatch, layer: LayerSummary) -> Neighbourhoods:
        return players.neighbourhoods

    def of_targets(self, players: PlayerBatch) -> _Targets:
        return players.neighbourhoods, players.graph.players

    def fill(
        self, sources: Neighbourhoods, targets: _Targets, pairs: PairIndex, out: Floats
    ) -> None:
        xs, ys, (ends, players) = pairs.source_rows, pairs.target_rows, targets
        with borrowed_zeros(players, np.uint32) as marks:
            _sum_routes(sources, ends, marks, _ROUTE_STEPS, xs, ys, out)
        walks = out[_ROUTES.index(("all", "all"))]
        out[-2], out[-1] = walks / sources.strength[xs], walks / ends.strength[ys]

    def path_examples(self, sources: Neighbourhoods, targets: _Targets, pairs: PairIndex) -> Ints:
        """How many common contacts each pair has, and the one who counts for most."""
        return _common_contacts(sources, targets[0], pairs.source_rows, pairs.target_rows)


@kernel
def _common_contacts(sources: Neighbourhoods, targets: Neighbourhoods, xs: Ints, ys: Ints) -> Ints:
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
    sources: Neighbourhoods,
    targets: Neighbourhoods,
    from_x: Ints,
    routes: Ints,
    xs: Ints,
    ys: Ints,
    out: Floats,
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
                common_x[count], common_y[count] = place, max(found, 0)
                count = np.uint32(count + (found >= 0))
        for route in range(len(routes)):
            a, b, total = np.uint32(routes[route, 0]), np.uint32(routes[route, 1]), np.float32(0)
            for each in range(count):
                total += steps[common_x[each], a] * y_steps[common_y[each], b]
            out[route, pair] = total
        out[len(routes), pair] = count
    for place in range(begin, end):
        from_x[contacts[place]] = 0
