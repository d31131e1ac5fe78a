"""The voters of the four Borda methods: average, entropy, MLP and SMLP."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from smlp_graph.compute.arrays import Floats, Ints, split_keys
from smlp_graph.compute.kernels import entries
from smlp_graph.paper.cut import Cut, Question, undirected_keys
from smlp_graph.paper.graph import Graph
from smlp_graph.paper.metrics import Metric

Votes = Iterator[tuple[str, Floats]]

# Weights that cancel must not leave a link made of rounding noise.
_NOISE = 1e-12


def average_votes(question: Question) -> Votes:
    """Each metric, averaged over all layers."""
    for name, metric in question.cut.settings.voters.items():
        total = np.zeros(len(question))
        for rows, values in _in_each_layer(question, metric):
            total[rows] += values
        yield name, total / len(question.cut.history.layers)


def entropy_votes(question: Question) -> Votes:
    """The entropy of each metric's shares across layers."""
    for name, metric in question.cut.settings.voters.items():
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
    cut, last = question.cut, question.cut.history.last
    recent = [
        (cut.settings.decay**age, *reweighted(cut, question.layer, last - age, signed))
        for age in range(min(cut.settings.window, last + 1))
    ]
    present = [(factor, *question.pairs_in(graph)) for factor, _, graph in recent]
    for name, metric in cut.settings.voters.items():
        total = np.zeros(len(question))
        for factor, rows, pairs in present:
            if len(rows):
                total[rows] += factor * metric(pairs)
        yield name, total
    ends = question.sources, question.targets
    yield "r", np.asarray(sum(factor * entries(r, *ends) for factor, r, _ in recent))


def reweighted(cut: Cut, layer: int, snapshot: int, signed: bool) -> tuple[csr_array, Graph]:
    """r(x,y) at `snapshot`, and the graph of its positive part."""
    factors = cut.signs.weight[layer] * (cut.signs.sign[layer] if signed else 1)
    key = ("reweighted", layer, snapshot, factors.tobytes())
    return cut.remember(key, lambda: _reweight(cut, layer, snapshot, factors))


def _reweight(cut: Cut, layer: int, snapshot: int, factors: Floats) -> tuple[csr_array, Graph]:
    history = cut.history
    rate = np.bincount(history.links[layer].source, minlength=history.known) / history.snapshots
    own = history.links[layer].at(snapshot)
    terms = [(rate[own.source], own.source, own.target)]
    for other in np.flatnonzero(factors):
        if other != layer:
            xs, ys = split_keys(undirected_keys(history.links[other].at(snapshot)))
            values = np.full(len(xs), factors[other])
            terms += [(values, xs, ys), (values, ys, xs)]
    values, sources, targets = (np.concatenate(column) for column in zip(*terms, strict=True))
    r = csr_array((values, (sources, targets)), shape=(history.known, history.known))
    r.data[np.abs(r.data) < _NOISE] = 0
    cells = r.tocoo()
    positive = cells.data > 0
    return r, Graph(cells.row[positive], cells.col[positive], cells.data[positive])


def _in_each_layer(question: Question, metric: Metric) -> Iterator[tuple[Ints, Floats]]:
    for layer in range(len(question.cut.history.layers)):
        if (graph := question.cut.graph(layer)).size:
            yield question.measure_present(graph, metric)
