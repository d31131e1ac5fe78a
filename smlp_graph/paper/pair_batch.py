"""A list of pairs to score, with the measurements of it that several methods share."""

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.paper.graph import Graph
from smlp_graph.paper.metrics import Metric, NodePairs
from smlp_graph.paper.snapshot_graphs import SnapshotGraphs


class PairBatch:
    """Pairs of known players, to be scored for one layer."""

    def __init__(self, graphs: SnapshotGraphs, layer: int, sources: Ints, targets: Ints) -> None:
        self.graphs, self.layer = graphs, layer
        self.sources, self.targets = sources, targets
        self._present: dict[Graph, tuple[Ints, NodePairs]] = {}
        self._measured: dict[tuple[Graph, Metric], Floats] = {}

    def __len__(self) -> int:
        return len(self.sources)

    def measure_present(self, graph: Graph, metric: Metric) -> tuple[Ints, Floats]:
        """The rows whose players both have a link in `graph`, and the metric on those."""
        if graph not in self._present:
            rows, xs, ys = graph.present(self.sources, self.targets)
            self._present[graph] = rows, NodePairs(graph, xs, ys)
        rows, pairs = self._present[graph]
        if (graph, metric) not in self._measured:
            self._measured[graph, metric] = metric(pairs) if len(rows) else np.zeros(0)
        return rows, self._measured[graph, metric]

    def measure(self, graph: Graph, metric: Metric) -> Floats:
        scores = np.zeros(len(self))
        rows, values = self.measure_present(graph, metric)
        scores[rows] = values
        return scores

    def mutual_information(self, kind: str) -> Floats:
        neighbourhood = self.graphs.neighbourhoods(self.layer, kind)
        return self.graphs.information(self.layer).score(neighbourhood, self.sources, self.targets)
