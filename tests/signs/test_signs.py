import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from benchmarks.signs.rules import KNOWN, read
from benchmarks.signs.worlds import World
from smlp_graph import InputError, analyze, generate_world
from smlp_graph.signs.triangles import closed_paths, shared_pairs
from tests.support import VILLAGE, event_rows, frame


def plain_evidence(rows, first, second):
    """Hostility and overlap of two layers, written straight from their definitions."""
    days = {}
    for x, y, time, layer, _ in rows:
        if x != y and layer in (first, second):
            days.setdefault(int(time), {}).setdefault(layer, nx.Graph()).add_edge(x, y)
    days = [day for day in days.values() if len(day) == 2]

    def chance(graph, x, y):
        return (
            graph.degree(x) * graph.degree(y) / (2 * graph.size())
            if x in graph and y in graph
            else 0
        )

    def lift(closing, path):
        ends = [
            (day[closing], *p)
            for day in days
            for z in day[path]
            for p in itertools.permutations(day[path][z], 2)
        ]
        return math.log2(
            (sum(g.has_edge(x, y) for g, x, y in ends) + 1) / (sum(chance(*e) for e in ends) + 1)
        )

    orders = (first, second), (second, first)
    hostility = max(min(lift(f, h) - lift(h, h), lift(f, f) - lift(h, f)) for h, f in orders)
    both = sum(day[first].has_edge(*link) for day in days for link in day[second].edges)
    expected = (
        sum(chance(day[a], *link) for day in days for a, b in orders for link in day[b].edges) / 2
    )
    return (hostility, math.log2((both + 1) / (expected + 1))) if days else (np.nan, np.nan)


@given(event_rows(layers=("a", "b", "c", "d")))
def test_evidence_of_many_layers_matches_the_definitions(rows):
    rows = [("a", "b", 0, "a", 1), *rows]
    for row in (
        analyze(frame(rows, "source target time layer weight"), snapshot="1d").signs().itertuples()
    ):
        expected = plain_evidence(rows, row.layer, row.other)
        np.testing.assert_allclose((row.hostility, row.overlap), expected, atol=1e-9)


@given(event_rows(layers=("a", "b", "c")))
def test_counts_over_the_whole_history_match_the_definitions(rows):
    rows = [("a", "b", 0, "a", 1), *rows]
    history = analyze(
        frame(rows, "source target time layer weight"), snapshot="1d"
    )._graph.multiplex
    arcs = [
        nx.DiGraph([(x, y) for x, y, _, own, _ in rows if own == layer and x != y])
        for layer in history.layers
    ]
    span = range(history.snapshots)
    closed, (shared, comparable) = closed_paths(history, span), shared_pairs(history, span)
    for (p, first), (r, second) in itertools.product(enumerate(arcs), repeat=2):
        paths, closing = first.to_undirected(), second.to_undirected()
        ends = [two for z in paths for two in itertools.combinations(paths[z], 2)]
        assert closed.seen[p, r] == sum(closing.has_edge(*two) for two in ends)
        assert closed.expected[p, r] == pytest.approx(
            sum(
                min(closing.degree(x) * closing.degree(y) / 2 / closing.size(), 1)
                for x, y in ends
                if x in closing and y in closing
            ),
            abs=1e-9,
        )
        chances = [
            min(second.out_degree(x) * second.in_degree(y) / second.size(), 1)
            for x, y in first.edges
            if x in second and y in second
        ]
        assert shared.seen[p, r] == len(first.edges & second.edges)
        assert shared.expected[p, r] == pytest.approx(sum(chances))
        assert comparable[p, r] * first.size() == pytest.approx(np.count_nonzero(chances))


@pytest.mark.parametrize("name", [name for name in KNOWN if "/" in name])
def test_real_networks_are_judged_rightly_or_not_firmly(shared_data, name):
    signs, hostile = read(shared_data, name, KNOWN[name].widths[0]).signs(), KNOWN[name].hostile
    is_opposed = signs["layer"].isin(hostile) != signs["other"].isin(hostile)
    assert ((signs["sign"] < 0) == is_opposed)[signs["evidence"] == "enough"].all()
    # Baboons fight those whom they groom.
    assert set(signs.attrs["hostile"]) == hostile or "baboons" in name


@pytest.mark.medium
def test_rivals_next_door_are_found_where_the_thresholds_miss_them():
    network = analyze(generate_world(3_000, 10, 200_000, rival_distance=1))
    assert network.signs(sign_rule="balance").attrs["hostile"] == []
    assert network.signs().attrs["hostile"] == ["raid"]
    assert set(network.signs()["evidence"]) == {"enough"}


@pytest.mark.parametrize("undirected", [None, "all"])
@pytest.mark.parametrize(
    ("kind", "evidence"),
    [
        ("sparse", "enough"),
        ("clubs", "enough"),
        ("market", "thin"),
        ("shop", "thin"),
        ("guilds", "thin"),
        ("split", "conflicting"),
    ],
)
def test_friendly_layers_are_not_opposed(kind, evidence, undirected):
    events = World(600, 10, np.random.default_rng(3)).at_peace(kind)
    signs = analyze(events, undirected=undirected).signs()
    assert set(zip(signs["sign"], signs["evidence"], strict=True)) == {(1, evidence)}


def test_names_play_no_part(world_events):
    swapped = world_events.replace({"layer": {"raid": "trade", "trade": "raid"}})
    assert analyze(swapped).signs().attrs["hostile"] == ["trade"]


@pytest.mark.parametrize(("players", "layers"), [(20, 2), (200, 2), (60, 12)])
def test_noise_has_no_hostile_layer_and_no_firm_sign(players, layers):
    for seed in range(5):
        ends = np.random.default_rng(seed).integers(players, size=(5 * players * layers, 2))
        events = pd.DataFrame(ends, columns=["source", "target"])
        signs = analyze(events.assign(layer=[f"l{n % layers}" for n in events.index])).signs()
        assert signs.attrs["hostile"] == [] and "enough" not in set(signs["evidence"])


def test_several_hostile_layers_are_found(world_events):
    events = world_events.copy()
    events.loc[(events["layer"] == "raid") & (events.index % 2 == 0), "layer"] = "theft"
    signs = analyze(events).signs()
    assert signs.attrs["hostile"] == ["raid", "theft"]
    opposed = signs["layer"].isin(["raid", "theft"]) != signs["other"].isin(["raid", "theft"])
    assert list(signs["sign"]) == list(np.where(opposed, -1, 1))


def test_the_papers_rule_gives_the_papers_sign():
    signs = analyze(VILLAGE).signs(sign_rule="paper")
    assert list(signs["sign"]) == list(signs["paper_sign"]) == [1, -1, 1, -1, -1, -1]


def test_a_declaration_overrides_the_data_and_changes_smlp():
    declared, found = analyze(VILLAGE, hostile="Trade"), analyze(VILLAGE)
    signs = declared.signs()
    assert list(signs["sign"]) == [1, -1, 1, -1, -1, -1]
    assert set(signs["hostile"].dropna()) == {"trade"}
    assert not declared.predict("raid", "smlp").equals(found.predict("raid", "smlp"))
    with pytest.raises(InputError, match="Did you mean 'raid'"):
        analyze(VILLAGE, hostile="riad")


def test_the_snapshots_average_to_the_overall_evidence():
    village, columns = analyze(VILLAGE), ["mi_normal", "mi_core", "mi_global"]
    means = village.signs(by_snapshot=True).groupby(["layer", "other"])[columns].mean()
    pd.testing.assert_frame_equal(
        means, village.signs().set_index(["layer", "other"])[columns], check_index_type=False
    )


def test_thin_and_missing_evidence_are_named():
    signs = analyze(frame([("a", "b", 0, "x"), ("b", "c", 0, "y"), ("a", "c", 1, "z")])).signs()
    by_pair = signs.set_index(["layer", "other"])
    assert by_pair.loc[("x", "y"), "evidence"] == "thin"
    assert list(by_pair.loc[("x", "z"), ["sign", "evidence"]]) == [1, "undetermined"]
