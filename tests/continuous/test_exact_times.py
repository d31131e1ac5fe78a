"""Forecasts between the starts of snapshots, and of the layer that an event will be in."""

import numpy as np
import pandas as pd
import pytest

from smlp_graph import InputError, analyze
from tests.support import assert_same, frame

MINUTE = 1 / 1_440
PLAYERS = [f"p{n}" for n in range(40)]


def conversations(days=20):
    """Six in ten messages get a reply within five minutes."""
    rng, rows = np.random.default_rng(0), []
    for day in np.repeat(np.arange(days), 150):
        (x, y), time = rng.choice(PLAYERS, 2, False), day + rng.uniform(0, 0.9)
        rows.append((x, y, time, "chat"))
        if rng.random() < 0.6:
            rows.append((y, x, time + rng.uniform(1, 5) * MINUTE, "chat"))
    return frame(rows)


@pytest.mark.parametrize("snapshot", ["6h", "1d"])
def test_a_reply_is_expected_for_some_minutes_whatever_the_snapshots(snapshot):
    forecaster = analyze(conversations(), snapshot=snapshot).fit(horizon="30min")
    news = [("p1", "p2", 20.4, "chat"), ("p5", "p6", 20.49, "chat"), ("p3", "p4", 20.5, "chat")]
    forecaster.update(frame(news))
    old, fresh = forecaster.score([("p2", "p1"), ("p4", "p3")])["probability"]
    assert 0.3 < fresh < 0.8 and old < 0.02

    best = forecaster.predict(top=1).iloc[0]
    assert (best["source"], best["target"]) == ("p4", "p3")
    why = forecaster.explain("p4", "p3")
    contributions = why[why["topic"] == "contribution"].set_index("detail")["value"]
    assert contributions.sum() == pytest.approx(best["score"], abs=1e-3)
    assert contributions["the exact times and order of the latest events"] > 1


def ratings():
    """A cheat is distrusted by nine in ten, and anyone else by one in twenty."""
    rng, rows = np.random.default_rng(0), []
    for time in rng.uniform(0, 20, 3_000):
        x, y = rng.choice(PLAYERS, 2, False)
        is_distrust = rng.random() < (0.9 if y in PLAYERS[:8] else 0.05)
        rows.append((x, y, time, "distrust" if is_distrust else "trust"))
    return frame(rows)


def test_given_a_link_it_tells_the_layer_from_the_past_alone():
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


def test_given_a_link_one_layer_leaves_nothing_to_learn():
    with pytest.raises(InputError, match="in 'chat' and in other layers"):
        analyze(conversations(days=4)).score([("p1", "p2")], given_link=True)
