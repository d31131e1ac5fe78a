"""A large network is worked on in shards, which must change no answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smlp_graph import analyze
from smlp_graph.execution.shards import even_starts
from tests.execution.questions import EVENTS, QUESTIONS, network_with
from tests.support import assert_same, limited


def whole_and_split(ask):
    split = network_with(links_per_shard=1_000, entries_per_join=4_000)
    assert len(split._graph.multiplex.shards.starts) > 3
    return ask(network_with()), ask(split)


@pytest.mark.parametrize(
    "question",
    [pytest.param(own, marks=[pytest.mark.slow] * (own == "learned")) for own in QUESTIONS],
)
@pytest.mark.medium
def test_shards_give_the_same_answers(question):
    assert_same(*whole_and_split(QUESTIONS[question]))


@pytest.mark.slow
def test_a_forecaster_in_shards_follows_events_alike():
    def ask(network):
        forecaster = network.fit("trade", as_of=EVENTS["time"].max())
        assert forecaster._models["trade"].features.cycles
        lists = forecaster.update(EVENTS).predict(only_new=True)
        return lists, forecaster.explain("late 2", lists["target"][0])

    for whole, split in zip(*whole_and_split(ask), strict=True):
        assert_same(whole, split)


@pytest.mark.medium
def test_samples_of_large_layers_give_about_the_same_figures(world, world_events):
    def figures(world):
        tested = world.evaluate("message", "learned", last=1, runs=2)
        return tested[["log_loss", "auroc_hard", "mrr_new"]].to_numpy(), world.signs()

    exact, signs = figures(world)
    sampled, estimated = figures(
        analyze(world_events, config=limited(historical_pairs=600, effect_links=900))
    )
    assert (sampled != exact).any()
    np.testing.assert_allclose(sampled, exact, rtol=0.05)
    known = signs["effect"].notna() & estimated["effect"].notna()
    assert (signs["effect"] != estimated["effect"])[known].any()
    assert signs["effect"].between(estimated["effect_low"], estimated["effect_high"])[known].all()


@given(st.lists(st.integers(0, 1_000), min_size=1).filter(any), st.integers(1, 8))
def test_no_shard_is_more_than_one_player_over_its_share(weights, count):
    starts = even_starts(np.array(weights), count)
    for own in np.split(weights, starts[1:]):
        assert own[:-1].sum() <= sum(weights) / count or not own[-1]
