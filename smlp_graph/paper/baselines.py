"""Two baselines that only remember who met whom."""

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


def _decayed_links(question: Question, decay: float) -> Floats:
    matrix = question.graphs.decayed_links(question.layer, decay)
    return entries(matrix, question.sources, question.targets)
