"""The lists for the span ahead, cut to the budget and put in tables."""

from collections.abc import Generator, Sequence

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Flags
from smlp_graph.config import ListOptions
from smlp_graph.explain.formatter import Namer
from smlp_graph.feedback import log, step
from smlp_graph.forecast.method import Scorer
from smlp_graph.forecast.ranking import RankedPairs, TwoEndedRanking, source_lists
from smlp_graph.forecast.shortlist import NamedPlayers, Shortlist, shortlists


def predict(
    scorer: Scorer,
    layers: Sequence[int],
    options: ListOptions,
    named: NamedPlayers,
    names_of: Namer,
    to_store: bool = False,
) -> Generator[pd.DataFrame, None, None]:
    """The predictions of each layer in turn, best first.

    `is_asked` marks those of the lists asked for. The rest come only `to_store`.
    `is_extra` marks those that the same question without `--lists` does not give.
    """
    own_shortlists = shortlists(scorer, layers, options, named)
    wanted = sum(map(_places_in_lists, own_shortlists))
    if wanted > options.budget:
        log.warning(
            "A top %d for every player would be %s predictions. Keeping the most promising "
            "%s; --budget allows more.",
            *(options.top, f"{wanted:,}", f"{options.budget:,}"),
        )
    adds_extras = to_store and scorer.method.gives_probabilities and not options.names_players
    lacks_room = False
    with step("Ranking", len(layers)) as advance:
        for shortlist in own_shortlists:
            pairs = _ranked(shortlist, adds_extras)
            is_asked, is_extra = _memberships(pairs, shortlist)
            rows = np.flatnonzero(is_asked)[: _room_for_asked(shortlist)]
            if to_store and (adds_extras or options.lists == "target"):
                others, room = np.flatnonzero(~is_asked), shortlist.whole_quota - len(rows)
                lacks_room |= len(others) > room or not room
                # The sources' lists come first, since they are what readers get by default.
                others = others[np.argsort(is_extra[others], kind="stable")]
                rows = np.sort(np.append(rows, others[:room]))
            marks = {"is_asked": is_asked[rows], "is_extra": is_extra[rows]}
            yield pd.DataFrame(_columns(pairs.take(rows), shortlist, names_of) | marks)
            advance(1)
    if lacks_room and options.lists != "both":
        log.warning(
            "--budget leaves too little room to store the lists of both ends and every likely "
            "pair. With --lists both, all compete for it by their scores."
        )


def _places_in_lists(shortlist: Shortlist) -> int:
    options, named, eligible = shortlist.options, shortlist.named, shortlist.eligible
    ends = [(named.sources, eligible)] if options.lists != "target" else []
    ends += [(named.targets, eligible.transposed())] if options.shows_targets else []
    return sum(
        (int(own.may_send.sum()) * (not options.names_players) if asked is None else len(asked))
        * min(options.top, own.most_targets)
        for asked, own in ends
    )


def _ranked(shortlist: Shortlist, adds_extras: bool) -> RankedPairs:
    """Best first, down to `--min-probability`."""
    options = shortlist.options
    has_room = shortlist.whole_quota > min(shortlist.quota, _places_in_lists(shortlist))
    if options.shows_targets or (adds_extras and (has_room or options.min_probability)):
        pairs = TwoEndedRanking(shortlist).pairs()
    else:
        pairs = source_lists(shortlist)
    places = pairs.target_ranks if _is_by_target(options) else pairs.ranks
    pairs = pairs.take(np.lexsort((places, -pairs.scores)))
    if options.min_probability is None:
        return pairs
    probabilities = shortlist.scorer.probabilities(shortlist.layer, pairs.scores)
    return pairs.take(probabilities >= options.min_probability)


def _is_by_target(options: ListOptions) -> bool:
    return options.lists == "target" or bool(options.targets and not options.sources)


def _memberships(pairs: RankedPairs, shortlist: Shortlist) -> tuple[Flags, Flags]:
    """Which pairs are in the lists asked for, and which are extra."""
    options = shortlist.options
    in_target_list = (pairs.target_ranks > 0) & (pairs.target_ranks <= options.top)
    by_default = pairs.in_source_list | (in_target_list & bool(options.targets))
    if options.lists == "both":
        return np.ones_like(by_default), ~by_default
    return in_target_list if options.lists == "target" else by_default, ~by_default


def _room_for_asked(shortlist: Shortlist) -> int:
    return shortlist.whole_quota if shortlist.options.shows_targets else shortlist.quota


def _columns(pairs: RankedPairs, shortlist: Shortlist, names_of: Namer) -> dict[str, object]:
    scorer, layer, xs, ys = shortlist.scorer, shortlist.layer, pairs.sources, pairs.targets
    is_new = scorer.adjacency(layer).are_new(xs, ys)
    if not shortlist.options.names_players:
        scorer.make_room()
    with step("Finding reasons"):
        because = scorer.reasons(scorer.context.batch(layer, xs, ys), names_of)
    multiplex = scorer.context.graph.multiplex
    return {
        "layer": multiplex.layers[layer],
        "source": multiplex.players[xs],
        "target": multiplex.players[ys],
        "rank": pairs.ranks,
        "score": pairs.scores,
        "probability": scorer.probabilities(layer, pairs.scores),
        "is_new": is_new,
        "because": pd.arrays.ArrowStringArray(because),
        "target_rank": pd.arrays.IntegerArray(pairs.target_ranks, pairs.target_ranks == 0),
    }
