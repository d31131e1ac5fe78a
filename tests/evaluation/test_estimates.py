"""The figures that rest on a sample, against counts over all pairs."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rankdata
from sklearn.metrics import log_loss

from smlp_graph import analyze
from smlp_graph.paper.borda import points
from tests.support import frame, limited

LAST_DAY = "2024-01-08"


@pytest.mark.medium
def test_the_figures_of_learned_against_all_pairs(world, world_events):
    row = world.evaluate("raid", "learned", last=1).iloc[0]
    ends, raids = ["source", "target"], world_events.query("layer == 'raid'")
    today = pd.MultiIndex.from_frame(raids.loc[raids["time"] >= LAST_DAY, ends])
    every = world.predict("raid", as_of=LAST_DAY, exhaustive=True, top=1_000)
    every["linked"] = pd.MultiIndex.from_frame(every[ends]).isin(today)
    assert len(every) == 160 * 159
    assert row["log_loss"] == pytest.approx(log_loss(every["linked"], every["probability"]), 0.01)

    listed = every[every["rank"] <= 10]
    assert row["hits"] == pytest.approx(listed["linked"].sum(), abs=2)
    assert row["expected_hits"] == pytest.approx(listed["probability"].sum(), rel=0.01)

    new = every[every["is_new"]]
    rivals = new[~new["linked"]].groupby("source")["score"].agg(np.array)
    ranks = [
        rankdata(-np.append(rivals[link.source], link.score))[-1]
        for link in new[new["linked"]].itertuples()
    ]
    assert row["mrr_new"] == pytest.approx(np.mean(1 / np.array(ranks)))
    assert row["mrr_low"] < row["mrr"] < row["mrr_high"]


def test_sampled_negatives_give_nearly_the_exact_figures(world_events):
    world = analyze(world_events, config=limited(ranked_pairs=160 * 50))

    def figures(**options):
        table = world.evaluate("trade", ["smlp", "pa", "edgebank"], last=1, runs=1, **options)
        return table[["ranked_sources", "mrr", "mrr_new", "hits_at_10"]].to_numpy()

    sampled, exact = figures(), figures(ranked_sources=160)
    assert (sampled != exact).any()
    assert (np.abs(sampled - exact) <= [0, 0.005, 0.005, 0.025]).all()


@given(st.lists(st.tuples(st.integers(-2, 2), st.integers(1, 4)), min_size=1, max_size=12))
def test_a_weight_in_borda_stands_for_that_many_copies(rows):
    votes, weights = np.array(rows).T
    copies = rankdata(np.repeat(votes, weights)) - 1
    assert points(votes, weights.astype(float)).tolist() == copies[weights.cumsum() - 1].tolist()


def test_recency_then_popularity():
    rows = [("a", "old", 0.1), ("a", "old", 1.1), ("a", "late", 1.6), ("a", "early", 1.4)]
    rows += [(x, "star", 0.5) for x in "bcd"] + [("b", "minor", 1.9), ("idle", "b", 0.2)]
    order = ["late", "early", "old", "star", "minor", "idle"]
    network = analyze(frame(rows, "source target time"), snapshot="1d")
    scores = network.score([("a", y) for y in order], method="recency-popularity")["score"]
    assert all(a > b for a, b in itertools.pairwise(scores))


@pytest.mark.parametrize(
    ("days", "horizon", "repeated"), [(10, None, [3]), (10, "2d", [3, 4]), (5, None, [4])]
)
def test_the_last_cycle_is_last_week_or_else_yesterday(days, horizon, repeated):
    network = analyze(frame([("a", f"p{day}", day) for day in range(days)], "source target time"))
    pairs = [("a", f"p{day}") for day in range(days)]
    scores = network.score(pairs, method="last-cycle", horizon=horizon)["score"]
    assert np.flatnonzero(scores).tolist() == repeated
