"""The chance that an event between two players is of a layer, given that one comes."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from smlp_graph import InputError, analyze
from smlp_graph.continuous.features import ForecastStarts, PlayerArrivals, feature_count
from smlp_graph.continuous.given_link import EdgeClassificationFeatures
from smlp_graph.continuous.history import EventHistory, EventSegment
from tests.support import assert_same, event_rows, frame

PLAYERS = [f"p{n}" for n in range(40)]


def ratings():
    """A cheat is distrusted by nine in ten, and anyone else by one in twenty."""
    rng, rows = np.random.default_rng(0), []
    for time in rng.uniform(0, 20, 3_000):
        x, y = rng.choice(PLAYERS, 2, False)
        is_distrust = rng.random() < (0.9 if y in PLAYERS[:8] else 0.05)
        rows.append((x, y, time, "distrust" if is_distrust else "trust"))
    return frame(rows)


def test_it_tells_the_layer_from_the_past_alone():
    events, pairs = ratings(), [("p20", "p0"), ("new", "p1"), ("p20", "p21")]
    options = {"newcomers": True, "given_link": True}
    distrust, trust = (
        analyze(events).score(pairs, layer, **options) for layer in ("distrust", "trust")
    )
    np.testing.assert_allclose(distrust["probability"], [0.9, 0.9, 0.05], atol=0.15)
    np.testing.assert_allclose(distrust["probability"] + trust["probability"], 1, atol=0.15)

    future = frame([("new", "p21", 20.5, "distrust"), ("a", "p0", 21, "alms")])
    later = analyze(pd.concat([events, future]))
    assert_same(later.score(pairs, "distrust", as_of="2024-01-21", **options), distrust)


def test_one_layer_leaves_nothing_to_learn():
    with pytest.raises(InputError, match="in 'trust' and in other layers"):
        analyze(ratings().assign(layer="trust")).score([("p1", "p2")], given_link=True)


def test_the_enemy_of_a_friend_is_an_enemy():
    """Two camps of like size, so only a common partner tells the layer of a first contact."""
    rng = np.random.default_rng(0)
    pairs = [(x, y) for x in range(80) for y in range(x)]
    pairs = [rng.permutation(pair) for pair in rng.permutation(pairs)]
    rows = [
        (f"p{x}", f"p{y}", number // 100, "distrust" if (x + y) % 2 else "trust")
        for number, (x, y) in enumerate(pairs[:2_200])
    ]
    past, coming = frame(rows[:2_000]), frame(rows[2_000:])
    scores = analyze(past).score(coming[["source", "target"]], "distrust", given_link=True)
    is_right = (scores["probability"] > 0.5) == (coming["layer"] == "distrust")
    assert is_right.mean() > 0.95


def test_events_that_come_late_are_learnt_from_whenever_it_was_first_asked():
    events, pairs = ratings(), [("p20", "p0"), ("p20", "p21")]
    late, on_time = events[:200], events[200:]
    asked_before, asked_after = (analyze(on_time).fit() for _ in range(2))
    asked_before.score(pairs, "distrust", given_link=True)
    found, expected = (
        forecaster.update(late).score(pairs, "distrust", given_link=True)
        for forecaster in (asked_before, asked_after)
    )
    assert_same(found, expected)


def features_by_loops(events, x, y):
    """From (source, target, is in the layer) in order of time."""

    def share(player, end):
        own = [event[2] for event in events if event[end] == player]
        return sum(own) / (len(own) + 1)

    def mean(values):
        return np.mean(values) if values else -1

    last_contact = {frozenset(event[:2]): event[2] for event in events}
    degree = Counter(player for event in events for player in event[:2])
    for player, other in ((x, y), (y, x)):
        for end in (0, 1):
            recent = [(own[1 - end], own[2]) for own in events if own[end] == player][-12:]
            yield mean([is_in for _, is_in in recent[-3:]])
            yield mean([is_in for _, is_in in recent])
            yield mean([share(partner, 1) for partner, _ in recent])
            yield mean([is_in - share(partner, 1 - end) for partner, is_in in recent])
            yield mean([np.log1p(degree[partner]) for partner, _ in recent])
            triads = Counter(
                (is_in, last_contact.get(frozenset((partner, other)))) for partner, is_in in recent
            )
            yield from (triads[first, second] for first in (1, 0) for second in (1, 0))


@settings(max_examples=25)
@given(event_rows(players="abcd", most=120))
def test_its_own_features_are_those_of_plain_loops_over_the_past(rows):
    events = frame([("a", "b", 0, "chat", 1), *rows], "source target time layer weight")
    graph = analyze(events, snapshot="1d", kinds="any")._graph
    segment = EventSegment.of_completed(graph, graph.cutoff)
    history, now = EventHistory(segment), segment.time[-1:]
    moment = ForecastStarts(np.array([0]), now, history.count_before(now))
    xs, ys = np.nonzero(~np.eye(graph.known, dtype=bool))
    features = EdgeClassificationFeatures(
        history, PlayerArrivals(graph.ids, segment.arrival), {}, 10**9
    )
    found = features.of(moment, 0 * xs, xs, ys)[feature_count(properties=0) :]

    past = np.array([segment.source, segment.target, segment.layer == 0]).T[segment.time < now]
    expected = [list(features_by_loops(past.tolist(), x, y)) for x, y in zip(xs, ys, strict=True)]
    np.testing.assert_allclose(found.T, expected, atol=1e-6)
