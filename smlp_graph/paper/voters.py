"""The voters of the four Borda methods: average, entropy, MLP and SMLP."""

from collections.abc import Iterator

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.paper.metrics import Metric
from smlp_graph.paper.pair_batch import PairBatch

Votes = Iterator[tuple[str, Floats]]


def average_votes(batch: PairBatch) -> Votes:
    """Each metric, averaged over all layers."""
    for name, metric in batch.graphs.voters.items():
        total = np.zeros(len(batch))
        for rows, values in _in_each_layer(batch, metric):
            total[rows] += values
        yield name, total / len(batch.graphs.multiplex.layers)


def entropy_votes(batch: PairBatch) -> Votes:
    """The entropy of each metric's shares across layers."""
    for name, metric in batch.graphs.voters.items():
        layers = [(r[v > 0], v[v > 0]) for r, v in _in_each_layer(batch, metric)]
        total, entropy = np.zeros(len(batch)), np.zeros(len(batch))
        for rows, values in layers:
            total[rows] += values
        for rows, values in layers:
            # A value in one layer only has the share 1, and so exactly no entropy.
            share = values / total[rows]
            entropy[rows] -= share * np.log(share)
        yield name, entropy


def mlp_votes(batch: PairBatch, signed: bool) -> Votes:
    """The metrics on the reweighted layer, and r itself, each summed over recent snapshots."""
    graphs, recent = batch.graphs, batch.graphs.reweighted(batch.layer, signed)
    return recent.votes(batch.sources, batch.targets, graphs.voters, graphs.config.decay)


def _in_each_layer(batch: PairBatch, metric: Metric) -> Iterator[tuple[Ints, Floats]]:
    for layer in range(len(batch.graphs.multiplex.layers)):
        if (graph := batch.graphs.graph(layer)).size:
            yield batch.measure_present(graph, metric)
