"""A multiplex's links in this process."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smlp_graph.compute.arrays import Ints
from smlp_graph.config import Limits
from smlp_graph.execution.shards import Runner, Shards, even_starts
from smlp_graph.graph.event_store import EventStore
from smlp_graph.graph.id_index import IdIndex
from smlp_graph.graph.links import Links, gather_links
from smlp_graph.graph.storage.edge_shard import EdgeShard, Shape, ranges_from


@dataclass(frozen=True, eq=False)
class LocalEdges:
    """`Multiplex` says what each call means."""

    layers: tuple[Links, ...]
    limits: Limits

    @classmethod
    def of(cls, events: EventStore, index: IdIndex, limits: Limits) -> "LocalEdges":
        by_layer, is_undirected = events.by_layer(), events.schema.is_undirected
        layers = (
            gather_links(index.analysable(by_layer[name]), index.starts, is_undirected(name))
            for name in index.layers
        )
        return cls(tuple(layers), limits)

    def until(self, stop: int, layers: int) -> "LocalEdges":
        return replace(self, layers=tuple(own.during(0, stop) for own in self.layers[:layers]))

    def followed_by(self, recent: Sequence[Links]) -> "LocalEdges":
        layers = (Links.joined([*self.layers[n : n + 1], own]) for n, own in enumerate(recent))
        return replace(self, layers=tuple(layers))

    def totals(self, shape: Shape) -> Ints:
        totals = [links.totals(shape.snapshots) for links in self.layers]
        return np.array(totals, dtype=np.int64).reshape(len(totals), shape.snapshots)

    def shards(self, shape: Shape) -> Shards[EdgeShard]:
        starts = np.zeros(1, dtype=np.int64)
        if (count := math.ceil(sum(map(len, self.layers)) / self.limits.links_per_shard)) > 1:
            ends = (end for links in self.layers for end in (links.source, links.target))
            degrees = sum(np.bincount(end, minlength=shape.known) for end in ends)
            starts = even_starts(np.asarray(degrees), count)
        return Shards(starts, [EdgeShard(own, *shape, self.layers) for own in ranges_from(starts)])

    def by_span(self, shape: Shape, spans: Sequence[range], run: Runner) -> Shards[list[Links]]:
        links = [[own.during(span.start, span.stop) for own in self.layers] for span in spans]
        return Shards(np.array([span.start for span in spans]), links, run)

    def during(self, shape: Shape, layer: int, start: int, stop: int) -> Links:
        return self.layers[layer].during(start, stop)
