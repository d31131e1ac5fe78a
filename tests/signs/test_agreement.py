"""A layer is named hostile only if the evidence agrees, and is otherwise suspected."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from benchmarks.signs.rules import KNOWN, read
from benchmarks.signs.worlds import World, question_site
from smlp_graph import analyze
from smlp_graph.signs.counting import count_layer_pairs, with_wider_snapshots
from smlp_graph.signs.rules import find_signs
from smlp_graph.signs.triangles import effect_of_direction
from tests.support import event_rows, frame


def multiplex_of(events, **options):
    return analyze(events, **options)._graph.multiplex


def assert_same_counts(first, second, order):
    cells = np.ix_(order, order)
    for name in ("overall", "within_snapshots"):
        for ours, theirs in zip(getattr(first, name), getattr(second, name), strict=True):
            np.testing.assert_allclose(ours.seen, theirs.seen[cells])
            np.testing.assert_allclose(ours.expected, theirs.expected[cells])
    np.testing.assert_allclose(first.shared.expected, second.shared.expected[cells])


@pytest.mark.parametrize("seed", range(3))
def test_a_half_and_a_double_width_count_what_such_a_network_does(seed):
    events = World(120, 10, np.random.default_rng(seed)).at_war("adjacent", 0.1)
    events = events[events["step"] < 9]
    whole = multiplex_of(events)
    wider = with_wider_snapshots(count_layer_pairs(whole), whole, 2)
    for counts, other in (
        (count_layer_pairs(whole, range(4, 9)), multiplex_of(events[events["step"] >= 4])),
        (wider, multiplex_of(events.assign(step=events["step"] // 2))),
    ):
        order = [other.layers.index(name) for name in whole.layers]
        assert_same_counts(counts, count_layer_pairs(other), order)


@given(event_rows(layers=("a", "b")))
def test_the_effect_of_direction_matches_a_sum_over_all_triples(rows):
    rows = [("a", "b", 0, "a", 1), *rows]
    history = multiplex_of(frame(rows, "source target time layer weight"), snapshot="1d")
    place = {player: number for number, player in enumerate(history.players)}
    directed, undirected = [], []
    for layer in history.layers:
        arcs = np.zeros((len(place), len(place)))
        for x, y, _, own, _ in rows:
            if own == layer and x != y:
                arcs[place[x], place[y]] = 1
        sent, received = arcs.sum(axis=1), arcs.sum(axis=0)
        directed.append(np.outer(sent, received) + np.outer(received, sent))
        undirected.append(np.outer(sent + received, sent + received) / 2)
    for (p, r), factor in np.ndenumerate(effect_of_direction(history)):
        with_ends, without = (np.trace(own[p] @ own[p] @ own[r]) for own in (directed, undirected))
        assert factor == pytest.approx(with_ends / without if without else 1)


def test_hostility_in_one_half_only_is_suspected_and_changes_no_sign():
    world = World(600, 40, np.random.default_rng(0))
    war = world.at_war("distant", 0).replace({"raid": "visit"}).query("layer != 'trade'")
    assert analyze(war).signs().attrs["hostile"] == ["visit"]
    # Later, as many visits go to players who are in no other layer.
    later = war.assign(step=war["step"] + 10)
    later.loc[later["layer"] == "visit", "target"] = 1_000 + later["target"] % 7
    signs = analyze(pd.concat([war, later])).signs()
    assert (signs.attrs["hostile"], signs.attrs["suspected"]) == ([], ["visit"])
    assert "both halves" in signs.attrs["suspected_because"]["visit"]
    assert set(signs["sign"]) == {1} and "enough" not in set(signs["evidence"])


@pytest.mark.parametrize(
    ("left_out", "objection"),
    [(None, "every other layer"), ("question comment", "senders and receivers differ")],
)
def test_turn_taking_is_not_hostility(left_out, objection):
    events = question_site(500, 0.2, seed=0)
    signs = find_signs(multiplex_of(events[events["layer"] != left_out]))
    assert signs.hostile == () and objection in signs.suspected["answer"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "width"),
    [
        (name, width)
        for name in ("wiki-global-warming", "keds-balkans", "signs/states.csv.gz")
        for width in KNOWN[name].widths
    ],
)
def test_no_friendly_layer_is_named_and_no_hostile_one_goes_unremarked(shared_data, name, width):
    signs = find_signs(read(shared_data, name, width)._graph.multiplex)
    assert set(signs.hostile) <= KNOWN[name].hostile <= {*signs.hostile, *signs.suspected}
