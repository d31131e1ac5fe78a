"""The graphs of one past that the fixed methods share. Each is built once, when first needed."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from smlp_graph.compute.arrays import Ints, distinct, is_among, split_keys
from smlp_graph.compute.latest import Latest
from smlp_graph.compute.parts import Parts
from smlp_graph.network.cycles import Cycle, find_cycles
from smlp_graph.network.links import Links
from smlp_graph.network.multiplex import Multiplex
from smlp_graph.network.past import Past
from smlp_graph.paper.graph import Graph
from smlp_graph.paper.information import Information
from smlp_graph.paper.reweighting import Reweighted, links_sent
from smlp_graph.paper.settings import Settings
from smlp_graph.paper.signs import Signs, find_signs

_Table = TypeVar("_Table")


class SnapshotGraphs:
    """`ended_signs` gives the signs of the snapshots that have ended, which may be at hand."""

    def __init__(self, past: Past, settings: Settings, ended_signs: Callable[[], Signs]) -> None:
        self._past, self.settings, self._ended_signs = past, settings, ended_signs
        self._graphs: dict[int, Graph] = {}
        self._cores: dict[int, Graph] = {}
        self._information: dict[int, Information] = {}
        self._target = Latest[dict[Hashable, Any]]()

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
            links = self._last_snapshot[layer]
            self._graphs[layer] = Graph(links.source, links.target, links.weight)
        return self._graphs[layer]

    @cached_property
    def global_graph(self) -> Graph:
        """Every layer's links in the last snapshot."""
        return Graph(*split_keys(self._last_links))

    def core_graph(self, layer: int) -> Graph:
        """The layer's links in the last snapshot that another layer has too."""
        if layer not in self._cores:
            own = self._last_snapshot[layer].undirected_keys()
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

    def kept(self, layer: int, key: Hashable, build: Callable[[], _Table]) -> _Table:
        """A large table that serves one target layer, and goes when another is asked about."""
        tables = self._target.get(layer, dict)
        if key not in tables:
            tables[key] = build()
        table: _Table = tables[key]
        return table

    def last_cycle(self, layer: int) -> Ints:
        """Sorted keys of the span ahead, as it was in the last turn of the longest cycle."""
        past, span = self._past, math.ceil(self._past.span)
        length = max((cycle.length for cycle in self._cycles), default=1)
        start = round(past.now - math.ceil(span / length) * length)
        return distinct(self.history.during(layer, start, start + span).keys())

    @cached_property
    def _cycles(self) -> tuple[Cycle, ...]:
        return find_cycles(self.history)

    def reweighted(self, layer: int, signed: bool) -> Parts[Reweighted]:
        """For each snapshot of the window, the oldest first."""
        history, signs = self.history, self.signs
        factors = signs.weight[layer] * (signs.sign[layer] if signed else 1)

        def build() -> Parts[Reweighted]:
            window = range(history.snapshots)[-self.settings.window :]
            own = layer, history.is_undirected(layer), history.parts.joined(links_sent, layer)
            snapshots = history.apart([range(at, at + 1) for at in window])
            return snapshots.derived(Reweighted, *own, history.snapshots, factors)

        return self.kept(layer, factors.tobytes(), build)

    @cached_property
    def _last_snapshot(self) -> list[Links]:
        return self.history.apart([range(self.history.last, self.history.snapshots)]).one(0)

    @cached_property
    def _last_links(self) -> Ints:
        """Sorted keys of the last snapshot's links, once for each layer that has them."""
        return np.sort(np.concatenate([links.undirected_keys() for links in self._last_snapshot]))
