"""MLP's reweighted layer."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints, split_keys
from smlp_graph.compute.kernels import entries
from smlp_graph.graph.links import Links
from smlp_graph.graph.multiplex import Multiplex
from smlp_graph.paper.graph import Graph
from smlp_graph.paper.metrics import Metric, NodePairs

# Weights that cancel must not leave a link made of rounding noise.
_NOISE = 1e-12


class ReweightedWindow:
    """The reweighted layer in each of the last `window` snapshots. `factors` has one a layer."""

    def __init__(self, multiplex: Multiplex, layer: int, window: int, factors: Floats) -> None:
        spans = [range(at, at + 1) for at in range(multiplex.snapshots)[-window:]]
        own = layer, multiplex.is_undirected(layer), multiplex.degrees(layer)[0].astype(np.int32)
        self._snapshots = multiplex.by_span(spans).derive(
            Reweighted, *own, multiplex.snapshots, factors
        )

    def votes(
        self, xs: Ints, ys: Ints, metrics: dict[str, Metric], decay: float
    ) -> Iterator[tuple[str, Floats]]:
        """Each metric, and r itself, summed over the snapshots with `decay` for each one of age."""
        present = self._snapshots.derive(Reweighted.present, xs, ys)
        for name, metric in metrics.items():
            total = np.zeros(len(xs))
            for age, (rows, values) in enumerate(reversed(present.map(_measured, metric))):
                total[rows] += decay**age * values
            yield name, total
        by_age = enumerate(reversed(self._snapshots.map(Reweighted.of_pairs, xs, ys)))
        yield "r", np.asarray(sum(decay**age * r for age, r in by_age))


class Reweighted:
    """r(x,y) in one snapshot, and the graph of its positive part. `sent` counts all links."""

    def __init__(
        self,
        layers: list[Links],
        layer: int,
        is_undirected: bool,
        sent: Ints,
        snapshots: int,
        factors: Floats,
    ) -> None:
        own = layers[layer].both_ways() if is_undirected else layers[layer]
        rates = sent[own.source] / snapshots
        if is_undirected:
            rates = (rates + sent[own.target] / snapshots) / 2
        terms = [(rates, own.source, own.target)]
        for other in np.flatnonzero(factors):
            if other != layer:
                xs, ys = split_keys(layers[other].undirected_keys())
                values = np.full(len(xs), factors[other])
                terms += [(values, xs, ys), (values, ys, xs)]
        values, sources, targets = (np.concatenate(column) for column in zip(*terms, strict=True))
        self.r = csr_array((values, (sources, targets)), shape=(len(sent), len(sent)))
        self.r.data[np.abs(self.r.data) < _NOISE] = 0
        cells = self.r.tocoo()
        positive = cells.data > 0
        self.graph = Graph(cells.row[positive], cells.col[positive], cells.data[positive])

    def of_pairs(self, sources: Ints, targets: Ints) -> Floats:
        return entries(self.r, sources, targets)

    def present(self, sources: Ints, targets: Ints) -> tuple[Ints, NodePairs]:
        """The rows whose players both have a link in the graph. Every other row scores 0."""
        rows, xs, ys = self.graph.present(sources, targets)
        return rows, NodePairs(self.graph, xs, ys)


def _measured(present: tuple[Ints, NodePairs], metric: Metric) -> tuple[Ints, Floats]:
    rows, pairs = present
    return rows, metric(pairs) if len(rows) else np.zeros(0)
