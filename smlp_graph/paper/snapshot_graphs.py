"""The graphs of snapshots that the fixed methods share. Each is built once, when first needed."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, distinct, is_among, split_keys
from smlp_graph.compute.lru import LruCache
from smlp_graph.config import Config
from smlp_graph.graph.cycles import Cycle, find_cycles
from smlp_graph.graph.links import Links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.paper.graph import Graph
from smlp_graph.paper.information import Information
from smlp_graph.paper.metrics import WEIGHTED_METRICS
from smlp_graph.paper.reweighting import ReweightedWindow

_Table = TypeVar("_Table")


class SnapshotGraphs:
    """`layer_factors` gives each layer's weight for a target layer, with its sign if asked."""

    def __init__(
        self, temporal: TemporalGraph, config: Config, layer_factors: Callable[[int, bool], Floats]
    ) -> None:
        self._temporal, self.config, self._layer_factors = temporal, config, layer_factors
        self.voters = WEIGHTED_METRICS | dict(config.voters)
        self._graphs: dict[int, Graph] = {}
        self._cores: dict[int, Graph] = {}
        self._information: dict[int, Information] = {}
        self._target = LruCache[dict[Hashable, Any]]()
        self._for_all_layers: dict[Hashable, Any] = {}

    @property
    def multiplex(self) -> Multiplex:
        return self._temporal.multiplex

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

    def kept(self, layer: int | None, key: Hashable, build: Callable[[], _Table]) -> _Table:
        """A large table for all layers, or for one and until another is asked about."""
        tables = self._for_all_layers if layer is None else self._target.get(layer, dict)
        if key not in tables:
            tables[key] = build()
        table: _Table = tables[key]
        return table

    def last_cycle(self, layer: int) -> Ints:
        """Sorted keys of the span ahead, as it was one longest cycle earlier."""
        span = math.ceil(self._temporal.timeline.snapshots_in(self.config.horizon))
        length = max((cycle.length for cycle in self._cycles), default=1)
        start = round(self._temporal.now - math.ceil(span / length) * length)
        return distinct(self.multiplex.during(layer, start, start + span).keys())

    @cached_property
    def _cycles(self) -> tuple[Cycle, ...]:
        return find_cycles(self.multiplex)

    def reweighted(self, layer: int, signed: bool) -> ReweightedWindow:
        factors = self._layer_factors(layer, signed)
        build = partial(ReweightedWindow, self.multiplex, layer, self.config.window, factors)
        return self.kept(layer, factors.tobytes(), build)

    @cached_property
    def _last_snapshot(self) -> list[Links]:
        return self.multiplex.at(self.multiplex.last)

    @cached_property
    def _last_links(self) -> Ints:
        """Sorted keys of the last snapshot's links, once for each layer that has them."""
        return np.sort(np.concatenate([links.undirected_keys() for links in self._last_snapshot]))
