"""Baselines that only remember who met whom."""

import numpy as np

from smlp_graph.compute.arrays import Floats
from smlp_graph.compute.kernels import entries
from smlp_graph.paper.question import Question


def edgebank(question: Question) -> Floats:
    """1 if x→y has occurred in the layer."""
    return np.sign(_decayed_links(question, 1.0))


def recency(question: Question) -> Floats:
    """Σ 0.5^(t−τ)·[x→y at τ]."""
    return _decayed_links(question, 0.5)


def recency_popularity(question: Question) -> Floats:
    """Past partners, the latest first. Then, and among equals, the targets with the most links."""
    turns, received = question.graphs.latest_links(question.layer)
    popularity = received[question.targets]
    if question.graphs.history.is_undirected(question.layer):
        popularity = popularity + received[question.sources]
    return np.asarray(
        entries(turns, question.sources, question.targets) + popularity / (1 + popularity)
    )


def last_cycle(question: Question) -> Floats:
    """1 if x→y occurred in the same span of the last cycle, or without one, just before."""
    return entries(question.graphs.last_cycle(question.layer), question.sources, question.targets)


def _decayed_links(question: Question, decay: float) -> Floats:
    matrix = question.graphs.decayed_links(question.layer, decay)
    return entries(matrix, question.sources, question.targets)
