import numpy as np
import pandas as pd
import pytest

from smlp_graph import analyze
from smlp_graph.graph.cycles import find_cycles
from tests.support import INPUTS

ENDS = ["source", "target"]


def cyclic(rates, steps, turns_of_pairs=1):
    """300 pairs, which link at the step's rate, and only in their own turn."""
    rng = np.random.default_rng(0)
    xs, ys = rng.integers(80, size=(2, 300))
    return pd.concat(
        pd.DataFrame({"source": xs, "target": ys, "step": step})[
            (rng.random(300) < rates[step % len(rates)])
            & (np.arange(300) % turns_of_pairs == step % turns_of_pairs)
        ]
        for step in range(steps)
    )


def came_true(lists, events):
    return lists[ENDS].merge(events[ENDS].astype(str).drop_duplicates()).shape[0]


@pytest.mark.parametrize(
    ("events", "lengths"),
    [
        (cyclic([0.3, 0.3, 0.3, 0.3, 0.05], 30), [5]),
        (cyclic([0.6], 30, turns_of_pairs=6), [6]),
        (cyclic([0.2], 60), []),
        (cyclic(np.linspace(0.05, 0.6, 60), 60), []),
    ],
)
def test_the_cycle_of_plain_steps_is_found(events, lengths):
    assert [cycle.length for cycle in find_cycles(analyze(events)._graph.multiplex)] == lengths


def test_quiet_and_busy_steps_get_their_own_probabilities():
    events = cyclic([0.3, 0.3, 0.3, 0.3, 0.03], 31)
    forecaster = analyze(events).fit(as_of=28)
    for step in (28, 29, 30):
        lists, ahead = forecaster.predict(), events[events["step"] == step]
        expected = lists["probability"].sum()
        assert abs(expected - came_true(lists, ahead)) < 3 * np.sqrt(expected)
        forecaster.update(ahead)


def test_saturday_is_forecast_from_earlier_saturdays():
    events = pd.read_csv(INPUTS / "weekly_rhythm.csv")
    network, saturday = analyze(events), events[events["date"] == "2024-04-06"]
    best = network.predict(as_of="2024-04-06")[:30]
    hits = came_true(best, saturday)
    assert hits >= 17 and abs(best["probability"].sum() - hits) < 6
    assert best["because"].str.contains("at this point").any()
    why = network.explain(*best[ENDS].iloc[0], as_of="2024-04-06")
    parts = why.loc[why["topic"] == "contribution", "value"].sum()
    assert parts == pytest.approx(best["score"][0], abs=1e-3)


def test_the_phase_is_the_weekday_in_the_middle_of_the_first_snapshot_ahead():
    events = pd.read_csv(INPUTS / "weekly_rhythm.csv")
    network, pair = analyze(events), events[ENDS][:1]
    # Friday is day 4, and 12 hours after its evening it is Saturday.
    for start, weekday in (("2024-04-05T06:00", 4), ("2024-04-05T18:00", 5)):
        assert network.features(pair, start=start)["seasonal.week.phase"][0] == weekday
