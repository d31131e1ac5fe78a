"""Signs that are chosen by how well they forecast."""

import numpy as np
import pandas as pd
import pytest

from smlp_graph import analyze
from tests.support import assert_same


@pytest.fixture(scope="module")
def events():
    """An offer foretells a trade. A refusal stops one, and joins those who have traded lately."""
    rng, days = np.random.default_rng(0), []
    trades = offers = rng.integers(150, size=(400, 2))
    for day in range(6):
        is_refused = rng.random(len(trades)) < 0.5
        fresh = rng.integers(150, size=(200, 2))
        layers = {
            "trade": trades,
            "refusal": trades[is_refused],
            "offer": np.vstack([fresh, offers]),
        }
        for layer, pairs in layers.items():
            days.append(
                pd.DataFrame(pairs, columns=["source", "target"]).assign(layer=layer, step=day)
            )
        trades, offers = np.vstack([trades[~is_refused], fresh]), fresh
    return pd.concat(days, ignore_index=True)


def test_a_planted_minus_and_plus_are_found_and_accuse_nobody(events):
    network = analyze(events)
    signs, default = network.signs(sign_rule="fitted"), network.signs()
    of_trade = signs.query("layer == 'trade'").set_index("other")
    assert of_trade["sign"].to_dict() == {"offer": 1, "refusal": -1}
    assert set(of_trade["evidence"]) == {"fitted"} and signs.attrs == default.attrs
    assert_same(signs[["hostile", "weight"]], default[["hostile", "weight"]])

    without = network.evaluate("trade", "mlp", last=2, runs=1).iloc[0]
    fitted = network.evaluate("trade", "smlp", last=2, runs=1, sign_rule="fitted").iloc[0]
    assert fitted["mrr"] > without["mrr"] and fitted["auroc"] > without["auroc"]


def test_later_events_reach_no_fitted_score(events):
    reversed_end = events.replace({"layer": {"offer": "refusal", "refusal": "offer"}})
    past = events[events["step"] < 3]
    network = analyze(pd.concat([past, reversed_end[events["step"] >= 3]]))
    # This fills the cache that all cutoffs share.
    network.signs(sign_rule="fitted")
    lists = network.predict("trade", "smlp", sign_rule="fitted", as_of=3)
    assert_same(lists, analyze(past).predict("trade", "smlp", sign_rule="fitted"))


def test_without_an_earlier_snapshot_the_default_signs_stay(events):
    network = analyze(events[events["step"] == 0].drop(columns="step"))
    assert_same(network.signs(sign_rule="fitted"), network.signs())
