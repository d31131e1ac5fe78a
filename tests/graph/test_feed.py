import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smlp_graph import analyze, generate_world
from smlp_graph.graph.feed import thin_layers


def thin(is_over=True, **counts):
    arrays = {name: np.array(own) for name, own in counts.items()}
    return {own.name: own.snapshots for own in thin_layers(arrays, 14, is_over)}


@given(st.integers(0, 10_000), st.sampled_from([0.2, 2, 8, 30, 500]))
def test_chance_and_weekends_are_no_broken_feed(seed, rate):
    week = np.tile([1, 1, 1, 1, 1, 0.05, 0.05], 4)[: 20 + seed % 7]
    assert thin(mail=np.random.default_rng(seed).poisson(rate * week)) == {}


def test_an_outage_is_named_while_it_lasts_and_an_earlier_one_does_not_hide_it():
    steady = [100] * 14
    assert thin(a=[*steady, 0], b=[*steady, 10], c=[*steady, 60]) == {"a": 1, "b": 1}
    assert thin(a=[*steady, 0, 2, 0, 0]) == {"a": 4}
    assert thin(a=[*steady, 0, 100, 100, 0]) == {"a": 1}
    assert thin(a=[*steady, 0, 100], young=[100, 100, 0]) == {}


def test_a_snapshot_under_way_is_judged_by_the_other_layers():
    steady = [500] * 14
    assert thin(False, a=[*steady, 50], b=[*steady, 40]) == {}
    assert thin(False, a=[*steady, 50], b=[*steady, 0]) == {"b": 1}


def test_a_forecast_in_memory_names_the_missing_layer(world_events, caplog):
    is_lost = (world_events["layer"] == "trade") & (world_events["time"] >= "2024-01-08")
    analyze(world_events[~is_lost]).predict("raid", "recency")
    (warning,) = caplog.messages
    assert "'trade' is missing in the snapshot from 2024-01-08" in warning


@pytest.mark.medium
def test_a_layer_that_died_long_ago_expects_next_to_nothing():
    events = generate_world(players=60, days=200, events=12_000)
    is_lost = (events["layer"] == "raid") & (events["time"] >= "2024-01-04")
    world = analyze(events[~is_lost], snapshot="1d")
    lists = world.predict()
    expected = lists.groupby("layer")["probability"].sum()
    assert expected["raid"] < 0.01 * expected["trade"] and expected["trade"] > 2
    partners = world.outlook().groupby("layer")["partners"].sum()
    assert partners["raid"] < 0.05 * partners["trade"]
    best = lists.query("layer == 'raid'").iloc[0]
    why = world.explain(best["source"], best["target"], "raid")
    parts = why[why["topic"] == "contribution"]
    assert parts["value"].sum() == pytest.approx(best["score"], abs=1e-3)
    assert pd.Series(parts["detail"]).str.contains("whole layer has been silent").any()
