"""A large network is worked on in parts, which must change no answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smlp_graph import analyze
from smlp_graph.evaluation import historical_pairs as earlier
from smlp_graph.execution.shards import even_starts
from smlp_graph.features import extractor as table
from smlp_graph.graph.storage import edge_shard as part
from smlp_graph.signs import panel as cells
from tests.forecast.splitting import EVENTS, QUESTIONS, READING, keep_it_small
from tests.support import assert_same


def whole_and_split(ask, monkeypatch):
    keep_it_small(monkeypatch)
    whole = ask(analyze(EVENTS, **READING))
    monkeypatch.setattr(part, "_LINKS_PER_PART", 1_000)
    monkeypatch.setattr(table, "_ENTRIES_AT_ONCE", 4_000)
    network = analyze(EVENTS, **READING)
    assert len(network._multiplex.parts.starts) > 3
    return whole, ask(network)


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.medium
def test_parts_give_the_same_answers(question, monkeypatch):
    assert_same(*whole_and_split(QUESTIONS[question], monkeypatch))


@pytest.mark.medium
def test_a_forecaster_in_parts_follows_events_alike(monkeypatch):
    def ask(network):
        forecaster = network.fit("trade", as_of=EVENTS["time"].max())
        assert forecaster._models["trade"].ranker.features.cycles
        lists = forecaster.update(EVENTS).predict(only_new=True)
        return lists, forecaster.explain("late 2", lists["target"][0])

    for whole, split in zip(*whole_and_split(ask, monkeypatch), strict=True):
        assert_same(whole, split)


@pytest.mark.medium
def test_samples_of_large_layers_give_about_the_same_figures(world, monkeypatch):
    def figures():
        tested = world.evaluate("message", "learned", last=1, runs=2)
        return tested[["log_loss", "auroc_hard", "mrr_new"]].to_numpy(), world.signs()

    exact, signs = figures()
    monkeypatch.setattr(earlier, "_MOST_SAMPLED", 600)
    monkeypatch.setattr(cells, "_MOST_SAMPLED", 900)
    sampled, estimated = figures()
    assert (sampled != exact).any()
    np.testing.assert_allclose(sampled, exact, rtol=0.05)
    known = signs["effect"].notna() & estimated["effect"].notna()
    assert (signs["effect"] != estimated["effect"])[known].any()
    assert signs["effect"].between(estimated["effect_low"], estimated["effect_high"])[known].all()


@given(st.lists(st.integers(0, 1_000), min_size=1).filter(any), st.integers(1, 8))
def test_no_part_is_more_than_one_player_over_its_share(weights, count):
    starts = even_starts(np.array(weights), count)
    for own in np.split(weights, starts[1:]):
        assert own[:-1].sum() <= sum(weights) / count or not own[-1]
