"""Why a pair has its score."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from smlp_graph.candidates.adjacency import HALF_LIVES, saturate
from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.config import ListOptions
from smlp_graph.explain.formatter import Namer, ReasonFormatter
from smlp_graph.forecast.context import ForecastContext
from smlp_graph.forecast.method import Row, Scored, Scorer
from smlp_graph.forecast.shortlist import NamedPlayers, shortlists
from smlp_graph.graph.links import Links
from smlp_graph.graph.multiplex import Multiplex

_NAMES_LISTED = 8
_VERBS_OF_SIGNS = {1: "goes together with", 0: "is not counted for", -1: "opposes"}
_LAYERS_LISTED = 6


def explain(
    scorer: Scorer, layer: int, pair: Ints, exhaustive: bool, names_of: Namer
) -> pd.DataFrame:
    """A row for the score, for each thing that made it up, and for each fact about the pair."""
    context = scorer.context
    pair = np.concatenate(context.graph.allowed_pairs(layer).ordered(pair[:1], pair[1:]))

    def own_list() -> Scored:
        layers, options = range(len(context.graph.layers)), ListOptions(exhaustive=exhaustive)
        return shortlists(scorer, layers, options, NamedPlayers(pair[:1]))[layer].votes()

    formatter = ReasonFormatter(context.graph, names_of, pair)
    rows = [
        *scorer.account(context.batch(layer, pair[:1], pair[1:]), own_list, formatter),
        *_facts(context, layer, pair, formatter),
    ]
    table = pd.DataFrame(rows, columns=["topic", "layer", "detail", "value"])
    return table.astype({"value": float})


def _facts(
    context: ForecastContext, layer: int, pair: Ints, formatter: ReasonFormatter
) -> Iterator[Row]:
    multiplex = context.graph.multiplex
    if not context.graph.allowed_pairs(layer).has(pair[:1], pair[1:])[0]:
        kinds = context.graph.kinds
        x, y = (
            f"{multiplex.players[p]} ({[*kinds.names, 'unknown'][kinds.of_player[p]]})"
            for p in pair
        )
        yield "kinds", multiplex.layers[layer], f"no link can run from {x} to {y}", None
    own = multiplex.of_players(pair)
    closeness = np.add(*(_closeness(multiplex, Links.joined(own), player) for player in pair))

    def common_neighbours(layer_name: str | None, players: Ints) -> Iterator[Row]:
        if len(players):
            closest = players[np.argsort(-closeness[players], kind="stable")]
            yield "common neighbours", layer_name, _listed(formatter, closest), len(players)

    between = [links.of_player(pair[0]).of_player(pair[1]) for links in own]
    common = [links.common_neighbours(pair) for links in own]
    by_relevance = sorted(
        range(len(multiplex.layers)), key=lambda n: (n != layer, -len(between[n]), -len(common[n]))
    )
    for number in by_relevance[:_LAYERS_LISTED]:
        name = multiplex.layers[number]
        if number != layer:
            sign, weight = context.signs.sign[layer, number], context.signs.weight[layer, number]
            verb = _VERBS_OF_SIGNS[sign]
            yield "sign", name, f"{verb} {multiplex.layers[layer]}, with weight {weight:.3f}", sign
        for detail, count in _history(formatter, number, pair):
            yield "history", name, detail, count
        yield from common_neighbours(name, common[number])
    # These include a friend's foe, who is a common neighbour in no single layer.
    yield from common_neighbours("(any)", Links.joined(own).common_neighbours(pair))


def _closeness(multiplex: Multiplex, links: Links, player: int) -> Floats:
    """To each other player."""
    links = links.of_player(player)
    others = links.source + links.target - player
    decayed = np.exp2((links.snapshot + links.lateness - multiplex.snapshots) / HALF_LIVES["slow"])
    return saturate(np.bincount(others, decayed, multiplex.known).astype(float))


def _history(formatter: ReasonFormatter, layer: int, pair: Ints) -> Iterator[tuple[str, int]]:
    ways = 1 if formatter.multiplex.is_undirected(layer) else 2
    ends = pair[:ways], pair[::-1][:ways]
    counts = formatter.snapshots_linked(layer, *ends)
    if not counts.any():
        names, name = formatter.names(pair), formatter.multiplex.layers[layer]
        yield f"{names[0]} and {names[1]} have never been linked in {name}", 0
    records = formatter.written(formatter.record(layer, *ends))
    yield from zip(records[counts > 0], counts[counts > 0], strict=True)


def _listed(formatter: ReasonFormatter, players: Ints) -> str:
    shown, more = players[:_NAMES_LISTED], len(players) - _NAMES_LISTED
    named = zip(formatter.names(shown), formatter.multiplex.players[shown], strict=True)
    listed = ", ".join(each if name == each else f"{name} ({each})" for name, each in named)
    return listed + f" and {more} more" * (more > 0)
