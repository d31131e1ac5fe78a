"""Why a pair has its score."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from smlp_graph.compute.arrays import Floats, Ints
from smlp_graph.forecast.groundwork import Groundwork
from smlp_graph.forecast.lists import joined, scored_blocks
from smlp_graph.forecast.method import Row, Scored, Scorer
from smlp_graph.forecast.shortlist import Request, shortlists
from smlp_graph.network.chronicle import Chronicle, Namer
from smlp_graph.network.links import Links, by_layer
from smlp_graph.network.multiplex import Multiplex
from smlp_graph.network.part import Part
from smlp_graph.network.ties import HALF_LIVES, saturate

_NAMES_LISTED = 8
_LAYERS_LISTED = 6


def explain(
    scorer: Scorer, layer: int, pair: Ints, exhaustive: bool, names_of: Namer
) -> pd.DataFrame:
    """A row for the score, for each thing that made it up, and for each fact about the pair."""
    ground = scorer.ground
    pair = np.concatenate(ground.past.possible(layer).ordered(pair[:1], pair[1:]))

    def rivals() -> Scored:
        history, request = ground.past.whole, Request(sources=pair[:1], exhaustive=exhaustive)
        shortlist = shortlists(history, range(len(history.layers)), scorer.method, request)[layer]
        return joined(scored_blocks(scorer, shortlist))

    chronicle = Chronicle(ground.past.whole, names_of, pair)
    rows = [
        *scorer.account(ground.question(layer, pair[:1], pair[1:]), rivals, chronicle),
        *_facts(ground, layer, pair, chronicle),
    ]
    table = pd.DataFrame(rows, columns=["topic", "layer", "detail", "value"])
    return table.astype({"value": float})


def _facts(ground: Groundwork, layer: int, pair: Ints, chronicle: Chronicle) -> Iterator[Row]:
    history = ground.past.whole
    if not ground.past.possible(layer).has(pair[:1], pair[1:])[0]:
        kinds = ground.past.kinds
        x, y = (
            f"{history.players[p]} ({[*kinds.names, 'unknown'][kinds.of_player[p]]})" for p in pair
        )
        yield "kinds", history.layers[layer], f"no link can run from {x} to {y}", None
    own = by_layer(*history.parts.each(Part.of_players, pair))
    closeness = np.add(*(_closeness(history, Links.joined(own), player) for player in pair))

    def common_neighbours(layer_name: str | None, players: Ints) -> Iterator[Row]:
        if len(players):
            closest = players[np.argsort(-closeness[players], kind="stable")]
            yield "common neighbours", layer_name, _listed(chronicle, closest), len(players)

    between = [links.of_player(pair[0]).of_player(pair[1]) for links in own]
    common = [links.common_neighbours(pair) for links in own]
    by_relevance = sorted(
        range(len(history.layers)), key=lambda n: (n != layer, -len(between[n]), -len(common[n]))
    )
    for number in by_relevance[:_LAYERS_LISTED]:
        name = history.layers[number]
        if number != layer:
            sign, weight = ground.signs.sign[layer, number], ground.signs.weight[layer, number]
            verb = "agrees with" if sign > 0 else "opposes"
            yield "sign", name, f"{verb} {history.layers[layer]}, with weight {weight:.3f}", sign
        for detail, count in _history(chronicle, number, pair):
            yield "history", name, detail, count
        yield from common_neighbours(name, common[number])
    # These include a friend's foe, who is a common neighbour in no single layer.
    yield from common_neighbours("(any)", Links.joined(own).common_neighbours(pair))


def _closeness(history: Multiplex, links: Links, player: int) -> Floats:
    """To each other player."""
    links = links.of_player(player)
    others = links.source + links.target - player
    decayed = np.exp2((links.snapshot + links.lateness - history.snapshots) / HALF_LIVES["slow"])
    return saturate(np.bincount(others, decayed, history.known).astype(float))


def _history(chronicle: Chronicle, layer: int, pair: Ints) -> Iterator[tuple[str, int]]:
    ways = 1 if chronicle.history.is_undirected(layer) else 2
    ends = pair[:ways], pair[::-1][:ways]
    counts = chronicle.count(layer, *ends)
    if not counts.any():
        names, name = chronicle.names(pair), chronicle.history.layers[layer]
        yield f"{names[0]} and {names[1]} have never been linked in {name}", 0
    yield from zip(chronicle.record(layer, *ends)[counts > 0], counts[counts > 0], strict=True)


def _listed(chronicle: Chronicle, players: Ints) -> str:
    shown, more = players[:_NAMES_LISTED], len(players) - _NAMES_LISTED
    named = zip(chronicle.names(shown), chronicle.history.players[shown], strict=True)
    listed = ", ".join(each if name == each else f"{name} ({each})" for name, each in named)
    return listed + f" and {more} more" * (more > 0)
