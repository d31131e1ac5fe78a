"""The targets that a source's true ones are ranked against, where all would be too many."""

import numpy as np

from smlp_graph.candidates.adjacency import DecayedAdjacency
from smlp_graph.candidates.selection import Candidates
from smlp_graph.compute.arrays import Floats, Ints, distinct, is_among, pair_keys, split_keys
from smlp_graph.graph.allowed_pairs import AllowedPairs


def sample_negatives(
    adjacency: DecayedAdjacency,
    allowed: AllowedPairs,
    sources: Ints,
    each: int,
    rng: np.random.Generator,
) -> tuple[Ints, Floats]:
    """The sorted keys of about `each` pairs a source, and how many pairs each stands for.

    Any pair that a method may rank highly is in for certain: all contacts, and the candidates.
    The others are drawn, the active more often, so a weighted count of negatives has no bias.
    """
    certain = distinct(
        np.append(
            pair_keys(*adjacency.contacts_of(sources)),
            pair_keys(*Candidates(adjacency, allowed, each // 2).of(sources)),
        )
    )
    appeal = np.sqrt(adjacency.receiving.astype(float))
    appeal = (appeal + appeal.mean()) * allowed.may_receive
    chances = np.minimum(appeal * (each / 2 / appeal.sum()), 1)
    # Systematic sampling: a target is drawn if one of the evenly spaced points falls on it.
    running = np.cumsum(chances)
    points = rng.random((len(sources), 1)) + np.arange(np.ceil(running[-1]))
    rows, columns = np.nonzero(points < running[-1])
    drawn = pair_keys(sources[rows], np.searchsorted(running, points[rows, columns], "right"))

    keys = distinct(np.append(certain, drawn))
    keys = keys[allowed.has(*split_keys(keys))]
    return keys, 1 / np.where(is_among(keys, certain), 1, chances[split_keys(keys)[1]])
