"""The lists of players who have not been seen, given that they turn up."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from smlp_graph.candidates.eligible_pairs import EligiblePairs
from smlp_graph.compute.arrays import Floats, Ints, position_in_run, top_k
from smlp_graph.compute.selection import best_per_source
from smlp_graph.config import ListOptions
from smlp_graph.continuous.history import EventKey, key_of
from smlp_graph.explain.formatter import Namer
from smlp_graph.explain.words import counted
from smlp_graph.forecast.baselines import popularity_of_partners
from smlp_graph.forecast.method import Scorer
from smlp_graph.forecast.shortlist import CANDIDATES_PER_PLACE, NamedPlayers

# In one layer. Beyond that, a newcomer is tried only with the most popular partners.
_MOST_PAIRS = 2_000_000


class NewcomerIds(NamedTuple):
    """The ids of those who get a list of targets, and of those who get one of sources."""

    sources: list[str]
    targets: list[str]


def newcomers_lists(
    scorer: Scorer,
    layer: int,
    newcomers: NewcomerIds,
    options: ListOptions,
    named: NamedPlayers,
    names_of: Namer,
) -> Iterator[pd.DataFrame]:
    """In the columns of `lists.predict`. Their partners are known players."""
    graph = scorer.context.graph
    eligible = EligiblePairs.of(graph.allowed_pairs(layer), named.excluded, named.among)
    for ids, are_sources in ((newcomers.sources, True), (newcomers.targets, False)):
        if not ids:
            continue
        partners = np.flatnonzero(eligible.may_receive if are_sources else eligible.may_send)
        own, others, scores = _best_pairs(scorer, layer, ids, are_sources, partners, options)
        places = position_in_run(own) + 1
        no_places = pd.array([None] * len(own), dtype="Int64")
        new, known = pd.Index(ids, dtype="string[pyarrow]")[own], graph.ids[others]
        table = pd.DataFrame(
            {
                "layer": graph.layers[layer],
                "source": new if are_sources else known,
                "target": known if are_sources else new,
                "rank": places if are_sources else no_places,
                "score": scores,
                "probability": scorer.probabilities_of_newcomers(layer, scores),
                "is_new": True,
                "because": _reasons(scorer, layer, others, are_sources, names_of),
                "target_rank": no_places if are_sources else pd.array(places, dtype="Int64"),
                "is_asked": True,
                "is_extra": False,
            }
        )
        if options.min_probability is not None:
            table = table[table["probability"] >= options.min_probability]
        yield table


def _best_pairs(
    scorer: Scorer,
    layer: int,
    ids: list[str],
    are_sources: bool,
    partners: Ints,
    options: ListOptions,
) -> tuple[Ints, Ints, Floats]:
    """Each newcomer's place among the ids, their partners, best first, and the scores."""
    graph, way = scorer.context.graph, 1 if are_sources else -1
    if not options.exhaustive:
        ends = np.full(len(partners), graph.known), partners
        popularity = popularity_of_partners(graph, layer, *ends[::way])
        width = max(_MOST_PAIRS // len(ids), CANDIDATES_PER_PLACE * options.top)
        partners = partners[top_k(popularity, width)]
    own, others = np.repeat(np.arange(len(ids)), len(partners)), np.tile(partners, len(ids))
    xs, ys = (own + graph.known, others)[::way]
    scores = scorer.of_newcomers(layer, xs, ys, pd.Index(ids, dtype="string[pyarrow]"))
    best = best_per_source(own, scores, options.top)
    return own[best], others[best], scores[best]


def _reasons(
    scorer: Scorer, layer: int, partners: Ints, are_sources: bool, names_of: Namer
) -> pd.api.extensions.ExtensionArray:
    graph, history = scorer.context.graph, scorer.context.event_history
    keys = key_of(np.array(layer), partners)
    before = history.count_before(np.array([graph.cutoff]))
    by = (
        (EventKey.TARGET, EventKey.TARGET_OF_NEWCOMER)
        if are_sources
        else (EventKey.SOURCE, EventKey.SOURCE_TO_NEWCOMER)
    )
    counts = (history.find(own, keys, before).count.tolist() for own in by)
    verb, preposition = ("received", "from") if are_sources else ("sent", "to")
    said = [
        f"{name} has {verb} {counted(events, 'event')} in {graph.layers[layer]}"
        + f", {first:,} of them {preposition} someone new" * graph.has_times
        for name, events, first in zip(names_of(graph.ids[partners].tolist()), *counts, strict=True)
    ]
    return pd.array(said, dtype="string[pyarrow]")
