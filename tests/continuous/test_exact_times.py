"""Forecasts between the starts of snapshots."""

import numpy as np
import pandas as pd
import pytest

from smlp_graph import analyze
from tests.support import frame, steps_taken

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


def test_events_with_the_same_links_but_other_times_get_their_own_event_model():
    def trains(middle):
        thrice = frame([("p1", "p2", day, "chat") for day in (10.01, middle, 10.99)])
        with steps_taken() as steps:
            analyze(pd.concat([conversations(), thrice])).fit(horizon="30min").predict(top=1)
        return "Training on exact times" in steps

    assert [trains(10.3), trains(10.3), trains(10.7)] == [True, False, True]
