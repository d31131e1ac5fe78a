"""Which unseen players `predict --newcomers` makes lists for."""

from dataclasses import replace
from itertools import compress

from smlp_graph.config import ListOptions
from smlp_graph.feedback import log
from smlp_graph.forecast.newcomers import NewcomerIds
from smlp_graph.graph.temporal_graph import TemporalGraph
from smlp_graph.graph.texts import arrow_texts


def split_off_newcomers(
    graph: TemporalGraph, options: ListOptions
) -> tuple[NewcomerIds, ListOptions | None]:
    """The newcomers, and the options for the known players' lists, if any are asked for."""
    if options.names_players:
        newcomers = NewcomerIds(_unseen(graph, options.sources), _unseen(graph, options.targets))
        sources, targets = (
            tuple(player for player in ids if player not in unseen)
            for ids, unseen in zip((options.sources, options.targets), newcomers, strict=True)
        )
        rest = replace(options, sources=sources, targets=targets)
        return newcomers, rest if rest.names_players else None

    described = {row[1] for own in graph.attributes.values() for row in own.until(graph.cutoff)}
    ids = _unseen(graph, tuple(sorted(described.difference(options.exclude))))
    if not ids:
        log.warning(
            "--newcomers found nobody to list for. Name them with --source or --target, or give "
            "them a property that --use-property names."
        )
    if len(ids) > (most := max(options.budget // options.top, 1)):
        log.warning("--budget has room for the lists of %d of %d newcomers.", most, len(ids))
    as_targets = options.shows_targets and options.among is None
    return NewcomerIds(ids[:most] * (options.lists != "target"), ids[:most] * as_targets), options


def _unseen(graph: TemporalGraph, ids: tuple[str, ...]) -> list[str]:
    distinct = list(dict.fromkeys(ids))
    return list(compress(distinct, graph.numbers_of(arrow_texts(distinct)) < 0))
