"""The graphs of one past that the fixed methods share. Each is built once, when first needed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints, is_among, split_keys
from smlp_graph.compute.latest import Latest
from smlp_graph.network.cycles import Cycle, find_cycles
from smlp_graph.network.multiplex import Multiplex
from smlp_graph.network.past import Past
from smlp_graph.paper.graph import Graph
from smlp_graph.paper.information import Information
from smlp_graph.paper.settings import Settings
from smlp_graph.paper.signs import Signs, find_signs

# Weights that cancel must not leave a link made of rounding noise.
_NOISE = 1e-12


@dataclass
class _TargetLayer:
    """The large tables that serve one target layer only."""

    reweighted: dict[tuple[int, bytes], tuple[csr_array, Graph]] = field(default_factory=dict)
    decayed: dict[float, csr_array] = field(default_factory=dict)
    latest: tuple[csr_array, Ints] | None = None


class SnapshotGraphs:
    """`ended_signs` gives the signs of the snapshots that have ended, which may be at hand."""

    def __init__(self, past: Past, settings: Settings, ended_signs: Callable[[], Signs]) -> None:
        self._past, self.settings, self._ended_signs = past, settings, ended_signs
        self._graphs: dict[int, Graph] = {}
        self._cores: dict[int, Graph] = {}
        self._information: dict[int, Information] = {}
        self._target = Latest[_TargetLayer]()

    @property
    def history(self) -> Multiplex:
        return self._past.whole

    @cached_property
    def signs(self) -> Signs:
        if not self._past.recent:
            return self._ended_signs()
        signs = find_signs(self.history, self.settings.sign_rule)
        self._past.ended.by_snapshot.update(self.history.until(self.history.last).measured())
        return signs

    def graph(self, layer: int) -> Graph:
        """The layer in the last snapshot."""
        if layer not in self._graphs:
            links = self.history.links[layer].at(self.history.last)
            self._graphs[layer] = Graph(links.source, links.target, links.weight)
        return self._graphs[layer]

    @cached_property
    def global_graph(self) -> Graph:
        """Every layer's links in the last snapshot."""
        return Graph(*split_keys(self._last_links))

    def core_graph(self, layer: int) -> Graph:
        """The layer's links in the last snapshot that another layer has too."""
        if layer not in self._cores:
            own = self.history.links[layer].at(self.history.last).undirected_keys()
            repeated = self._last_links[1:][self._last_links[1:] == self._last_links[:-1]]
            self._cores[layer] = Graph(*split_keys(own[is_among(own, repeated)]))
        return self._cores[layer]

    def neighbourhoods(self, layer: int, kind: str) -> Graph:
        """The graph of the `normal`, `core` or `global` neighbourhoods."""
        if kind == "global":
            return self.global_graph
        return self.core_graph(layer) if kind == "core" else self.graph(layer)

    def information(self, layer: int) -> Information:
        if layer not in self._information:
            self._information[layer] = Information(self.graph(layer))
        return self._information[layer]

    def decayed_links(self, layer: int, decay: float) -> csr_array:
        """Σ decay^(t−τ)·[x→y at τ]."""
        history, kept = self.history, self._target.get(layer, _TargetLayer).decayed
        if decay not in kept:
            links = history.links[layer]
            kept[decay] = history.matrix(links, decay ** (history.last - links.snapshot))
        return kept[decay]

    def latest_links(self, layer: int) -> tuple[csr_array, Ints]:
        """Each pair's last time, as its place among all such times, and each player's links in."""
        history, kept = self.history, self._target.get(layer, _TargetLayer)
        if kept.latest is None:
            links = history.links[layer]
            last = links[::-1][np.unique(links.keys()[::-1], return_index=True)[1]]
            turns = np.unique(last.snapshot + last.lateness.astype(float), return_inverse=True)[1]
            received = np.bincount(history.arcs(layer).target, minlength=history.known)
            kept.latest = history.matrix(last, turns + 1.0), received
        return kept.latest

    def last_cycle(self, layer: int) -> csr_array:
        """1 for the links of the span ahead, as it was in the last turn of the longest cycle."""
        past, span = self._past, math.ceil(self._past.span)
        length = max((cycle.length for cycle in self._cycles), default=1)
        start = round(past.now - math.ceil(span / length) * length)
        return self.history.matrix(self.history.links[layer].during(start, start + span)).sign()

    @cached_property
    def _cycles(self) -> tuple[Cycle, ...]:
        return find_cycles(self.history)

    def reweighted(self, layer: int, snapshot: int, signed: bool) -> tuple[csr_array, Graph]:
        """r(x,y) at `snapshot`, and the graph of its positive part."""
        signs, kept = self.signs, self._target.get(layer, _TargetLayer).reweighted
        factors = signs.weight[layer] * (signs.sign[layer] if signed else 1)
        if (key := (snapshot, factors.tobytes())) not in kept:
            kept[key] = _reweight(self.history, layer, snapshot, factors)
        return kept[key]

    @cached_property
    def _last_links(self) -> Ints:
        """Sorted keys of the last snapshot's links, once for each layer that has them."""
        last = self.history.last
        return np.sort(np.concatenate([x.at(last).undirected_keys() for x in self.history.links]))


def _reweight(
    history: Multiplex, layer: int, snapshot: int, factors: Floats
) -> tuple[csr_array, Graph]:
    links, is_undirected = history.links[layer], history.is_undirected(layer)
    senders = np.append(links.source, links.target) if is_undirected else links.source
    rate = np.bincount(senders, minlength=history.known) / history.snapshots
    own = history.arcs(layer, snapshot, snapshot + 1)
    rates = rate[own.source]
    if is_undirected:
        rates = (rates + rate[own.target]) / 2
    terms = [(rates, own.source, own.target)]
    for other in np.flatnonzero(factors):
        if other != layer:
            xs, ys = split_keys(history.links[other].at(snapshot).undirected_keys())
            values = np.full(len(xs), factors[other])
            terms += [(values, xs, ys), (values, ys, xs)]
    values, sources, targets = (np.concatenate(column) for column in zip(*terms, strict=True))
    r = csr_array((values, (sources, targets)), shape=(history.known, history.known))
    r.data[np.abs(r.data) < _NOISE] = 0
    cells = r.tocoo()
    positive = cells.data > 0
    return r, Graph(cells.row[positive], cells.col[positive], cells.data[positive])
