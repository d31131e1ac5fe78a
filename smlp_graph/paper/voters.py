"""The voters of the four Borda methods: average, entropy, MLP and SMLP."""

from collections.abc import Iterator

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.paper.metrics import Metric
from smlp_graph.paper.question import Question
from smlp_graph.paper.reweighting import Reweighted, measured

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
    graphs, ends = question.graphs, (question.sources, question.targets)
    recent, settings = graphs.reweighted(question.layer, signed), graphs.settings
    present = recent.derived(Reweighted.present, *ends)
    for name, metric in settings.voters.items():
        total = np.zeros(len(question))
        for age, (rows, values) in enumerate(reversed(present.each(measured, metric))):
            total[rows] += settings.decay**age * values
        yield name, total
    by_age = enumerate(reversed(recent.each(Reweighted.of_pairs, *ends)))
    yield "r", np.asarray(sum(settings.decay**age * r for age, r in by_age))


def _in_each_layer(question: Question, metric: Metric) -> Iterator[tuple[Ints, Floats]]:
    for layer in range(len(question.graphs.history.layers)):
        if (graph := question.graphs.graph(layer)).size:
            yield question.measure_present(graph, metric)
