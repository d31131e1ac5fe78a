import itertools

import numpy as np
import pandas as pd
import pytest

from smlp_graph import analyze, generate_world
from smlp_graph.config import ListOptions
from smlp_graph.forecast.shortlist import shortlists
from tests.support import CASES, VILLAGE, frame, limited

KEY = ["layer", "source", "target"]


@pytest.mark.parametrize("method", ["smlp", "aa", "mi", "recency"])
def test_predictions_are_each_sources_best_expected_scores(method):
    expected = (
        pd.read_csv(CASES / "village-scores.csv").replace(-np.inf, np.nan).dropna(subset=method)
    )
    best = expected.sort_values(method, ascending=False).groupby(["layer", "source"]).head(3)
    found = (
        analyze(VILLAGE)
        .predict(method=method, top=3, exhaustive=True)
        .sort_values([*KEY[:2], "rank"])
    )
    np.testing.assert_allclose(
        found["score"], best.sort_values(KEY[:2], kind="stable")[method], rtol=1e-6, atol=1e-8
    )
    np.testing.assert_allclose(
        found["score"], found.merge(expected, on=KEY)[method], rtol=1e-6, atol=1e-8
    )
    assert list(found["is_new"]) == list(found.merge(expected, on=KEY)["edgebank"] == 0)


@pytest.mark.parametrize("method", ["learned", "smlp"])
def test_filters(world, method):
    every = world.predict("raid", method)
    assert every.groupby("source").size().tolist() == [10] * 160
    new = world.predict("raid", method, only_new=True)
    assert new["is_new"].all() and len(new) == len(every) and not every["is_new"].all()
    source = every["source"][0]
    pd.testing.assert_frame_equal(
        world.predict("raid", method, sources=source),
        every[every["source"] == source].reset_index(drop=True),
    )


def test_min_probability(world):
    every, likely = world.predict("raid"), world.predict("raid", min_probability=0.2)
    assert 0 < len(likely) == (every["probability"] >= 0.2).sum() < len(every)
    assert every["because"].str.len().min() > 10


def test_past_the_budget_the_most_promising_are_kept_and_that_is_said(world, caplog):
    every, few = world.predict("raid"), world.predict("raid", budget=400)
    assert len(few) == 400 and "Keeping the most promising 400" in caplog.text
    assert few["probability"].sum() > 0.8 * every["probability"][:400].sum()
    assert (few.groupby("source")["rank"].max() == few.groupby("source").size()).all()


def test_layers_share_the_budget_by_the_square_roots_of_their_sizes(world):
    roots = np.sqrt(world.activity().groupby("layer")["links"].sum())
    listed = world.predict(method="recency", budget=600).groupby("layer").size()
    assert listed.sum() == 600
    np.testing.assert_allclose(listed, 600 * roots / roots.sum(), atol=1.5)


def test_in_two_modes_candidates_include_what_like_minded_players_chose():
    """Twenty groups of users each have ten items, and each user has chosen six of those."""
    rows = [
        (f"user {group}-{user}", f"item {group}-{(user + step) % 10}", 0, "buy")
        for group, user, step in itertools.product(range(20), range(10), range(6))
    ]
    network = analyze(frame(rows), kinds="user,item", config=limited(candidates=(24, 24)))
    forecast = network._forecast("recency", {})
    (shortlist,) = shortlists(forecast._scorer_for([0]), [0], ListOptions(top=1))
    ids = forecast.context.graph.ids
    _, targets = shortlist.pairs(ids.get_indexer(["user 13-0"]).astype(np.int32))
    assert {f"item 13-{item}" for item in range(10)} <= set(ids[targets])


def test_candidates_keep_the_best_pairs_of_a_network_too_big_for_all():
    network = analyze(generate_world(players=1_200, days=5, events=20_000))
    some, every = (
        network.predict("trade", "recency", top=3, exhaustive=e).query("score > 0")
        for e in (False, True)
    )
    pd.testing.assert_frame_equal(some, every)
    some, every = (
        network.predict("trade", "aa", exhaustive=e)["score"].sum() for e in (False, True)
    )
    assert 0.95 * every < some <= every


@pytest.mark.parametrize("method", ["learned", "recency"])
def test_each_source_has_four_candidates_for_each_place_in_its_list(world_events, method):
    network = analyze(world_events, config=limited(candidates=(8, 8)))
    forecast = network._forecast(method, {})
    layers = forecast.layers("raid")
    (shortlist,) = shortlists(forecast._scorer_for(layers), layers, ListOptions(top=20))
    sources, _ = shortlist.pairs(shortlist.sources())
    # A past partner who is also among the most active counts twice towards the 80.
    assert 50 < np.bincount(sources).min() <= np.bincount(sources).max() <= 80


def test_the_fixed_methods_and_learned_agree_on_who_is_close_and_active(world):
    """One works it out from the links, and the other from the decayed counts."""
    context = world._forecast("recency", {}).context
    of_links, of_counts = context.contacts.adjacency(1), context.state.adjacency(1)
    np.testing.assert_allclose(of_links.sending, of_counts.sending, rtol=1e-4)
    np.testing.assert_allclose(of_links.receiving, of_counts.receiving, rtol=1e-4)
    found, expected = (own.rows.fetch(0).closeness for own in (of_links, of_counts))
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_an_unfinished_last_snapshot_gets_a_warning(world_events, caplog):
    analyze(world_events).predict(method="cn")
    assert "unfinished" not in caplog.text
    analyze(world_events[world_events["time"] < "2024-01-08T12:00"]).predict(method="cn")
    assert "looks unfinished" in caplog.text and "--as-of 2024-01-08T00:00:00Z" in caplog.text


@pytest.mark.parametrize(("method", "part"), [("learned", "contribution"), ("smlp", "voter")])
def test_an_explanation_adds_up_to_the_predicted_score(world, method, part):
    best = world.predict("raid", method).iloc[0]
    values = (
        world.explain(best["source"], best["target"], "raid", method)
        .groupby("topic")["value"]
        .sum()
    )
    assert values["score"] == pytest.approx(best["score"])
    assert values[part] == pytest.approx(best["score"])


def test_every_pair_has_the_same_starting_point(world):
    pairs = world.predict("raid").iloc[[0, 200, -1]]
    rows = pd.concat(world.explain(row.source, row.target, "raid") for row in pairs.itertuples())
    starts = rows.loc[rows["detail"] == "the starting point for any pair", "value"]
    assert len(starts) == 3 and np.ptp(starts) < 1e-4 < np.ptp(pairs["score"])


def test_an_explanation_names_history_common_neighbours_and_signs():
    events = pd.read_csv(VILLAGE).query("layer == 'trade'")
    partners = [
        {*events.query("source == @p")["target"], *events.query("target == @p")["source"]}
        for p in ("a1", "a2")
    ]
    facts = analyze(VILLAGE).explain("a1", "a2", "raid", "smlp").groupby(["topic", "layer"]).first()
    named = set(facts.loc[("common neighbours", "trade"), "detail"].split(", "))
    assert named == set.intersection(*partners) - {"a1", "a2"}
    assert facts.loc[("sign", "trade"), "value"] == -1
    assert "a1 → a2" in facts.loc[("history", "message"), "detail"]


def test_score_keeps_the_order_and_the_repeats_of_its_pairs():
    pairs = list(itertools.permutations(["b1", "a1", "c1"], 2)) * 2
    table = analyze(VILLAGE).score(pairs, "raid", "learned")
    assert list(zip(table["source"], table["target"], strict=True)) == pairs
    assert list(table["score"][:6]) == list(table["score"][6:])
