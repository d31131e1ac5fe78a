"""Baselines that only remember who met whom."""

import numpy as np

from smlp_graph.compute.arrays import Floats, Ints, is_among, pair_keys
from smlp_graph.compute.bands import Band, entries_of
from smlp_graph.network.part import Part
from smlp_graph.paper.question import Question

# Times are told apart to this share of a snapshot, and popularity takes the room below it.
_TICK = 2.0**-20


def edgebank(question: Question) -> Floats:
    """1 if x→y has occurred in the layer."""
    return np.sign(_decayed_links(question, 1.0))


def recency(question: Question) -> Floats:
    """Σ 0.5^(t−τ)·[x→y at τ]."""
    return _decayed_links(question, 0.5)


def recency_popularity(question: Question) -> Floats:
    """Past partners, the latest first. Then, and among equals, the targets with the most links."""
    graphs, layer = question.graphs, question.layer
    parts = graphs.history.parts
    times = graphs.kept(layer, "times", lambda: parts.derived(_last_times, layer))
    received = graphs.kept(layer, "received", lambda: parts.joined(_links_received, layer))
    popularity = received[question.targets]
    if graphs.history.is_undirected(layer):
        popularity = popularity + received[question.sources]
    below_a_tick = _TICK * np.log2(1 + popularity) / 32
    return np.asarray(entries_of(times, question.sources, question.targets) + below_a_tick)


def last_cycle(question: Question) -> Floats:
    """1 if x→y occurred in the same span of the last cycle, or without one, just before."""
    keys = pair_keys(question.sources, question.targets)
    return is_among(keys, question.graphs.last_cycle(question.layer)).astype(float)


def _decayed_links(question: Question, decay: float) -> Floats:
    graphs, layer = question.graphs, question.layer
    sums = graphs.kept(layer, decay, lambda: graphs.history.parts.derived(_decayed, layer, decay))
    return entries_of(sums, question.sources, question.targets)


def _decayed(part: Part, layer: int, decay: float) -> Band:
    links = part.own(layer)
    return part.band(links.source, links.target, decay ** (part.snapshots - 1 - links.snapshot))


def _last_times(part: Part, layer: int) -> Band:
    """In snapshots, counting from 1."""
    links = part.own(layer)[::-1]
    last = links[np.unique(links.keys(), return_index=True)[1]]
    lateness = np.rint(last.lateness.astype(float) / _TICK) * _TICK
    return part.band(last.source, last.target, 1 + last.snapshot + lateness)


def _links_received(part: Part, layer: int) -> Ints:
    return part.tally(part.arcs(layer).target)
