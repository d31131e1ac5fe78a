"""The voters of the four Borda methods: average, entropy, MLP and SMLP."""

from collections.abc import Iterator

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.compute.kernels import entries
from smlp_graph.paper.metrics import Metric
from smlp_graph.paper.question import Question

Votes = Iterator[tuple[str, Floats]]


def average_votes(question: Question) -> Votes:
    """Each metric, averaged over all layers."""
    for name, metric in question.graphs.settings.voters.items():
        total = np.zeros(len(question))
        for rows, values in _in_each_layer(question, metric):
            total[rows] += values
        yield name, total / len(question.graphs.history.layers)


def entropy_votes(question: Question) -> Votes:
    """The entropy of each metric's shares across layers."""
    for name, metric in question.graphs.settings.voters.items():
        layers = [(r[v > 0], v[v > 0]) for r, v in _in_each_layer(question, metric)]
        total, entropy = np.zeros(len(question)), np.zeros(len(question))
        for rows, values in layers:
            total[rows] += values
        for rows, values in layers:
            # A value in one layer only has the share 1, and so exactly no entropy.
            share = values / total[rows]
            entropy[rows] -= share * np.log(share)
        yield name, entropy


def mlp_votes(question: Question, signed: bool) -> Votes:
    """The metrics on the reweighted layer, and r itself, each summed over recent snapshots."""
    graphs, last = question.graphs, question.graphs.history.last
    recent = [
        (graphs.settings.decay**age, *graphs.reweighted(question.layer, last - age, signed))
        for age in range(min(graphs.settings.window, last + 1))
    ]
    present = [(factor, *question.pairs_in(graph)) for factor, _, graph in recent]
    for name, metric in graphs.settings.voters.items():
        total = np.zeros(len(question))
        for factor, rows, pairs in present:
            if len(rows):
                total[rows] += factor * metric(pairs)
        yield name, total
    ends = question.sources, question.targets
    yield "r", np.asarray(sum(factor * entries(r, *ends) for factor, r, _ in recent))


def _in_each_layer(question: Question, metric: Metric) -> Iterator[tuple[Ints, Floats]]:
    for layer in range(len(question.graphs.history.layers)):
        if (graph := question.graphs.graph(layer)).size:
            yield question.measure_present(graph, metric)
