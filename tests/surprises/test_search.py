from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

from smlp_graph import InputError, analyze, generate_world
from tests.support import assert_same, steps_taken

LAST_DAY = pd.Timestamp("2024-01-10", tz="UTC")


@pytest.fixture(scope="module")
def events():
    return generate_world(players=150, days=10, events=6_000, seed=1)


@pytest.fixture(scope="module")
def forecaster(events):
    return analyze(events[events["time"] < LAST_DAY]).fit()


@pytest.fixture(scope="module")
def quiet(events):
    earlier = events[events["time"] < LAST_DAY]
    return list(pd.concat([earlier["source"], earlier["target"]]).value_counts().index[::-1])


def planted(sources, targets, count, layer="raid"):
    times = LAST_DAY + pd.to_timedelta(np.arange(count), unit="min")
    return pd.DataFrame({"source": sources, "target": targets, "time": times, "layer": layer})


def after(forecaster, events, *more):
    last_day = pd.concat([events[events["time"] >= LAST_DAY], *more])
    with steps_taken() as steps:
        table = deepcopy(forecaster).update(last_day).surprises()
    assert "Training" not in steps
    return table


def test_an_ordinary_day_has_hardly_an_alert_and_each_count_is_true(forecaster, events):
    table, day = after(forecaster, events), events[events["time"] >= LAST_DAY]
    assert " ".join(table) == (
        "kind layer source target events expected tail_probability is_alert because"
    )
    assert table["is_alert"].sum() <= 1 and table.attrs["remarks"] == []
    assert table["tail_probability"].is_monotonic_increasing
    assert set(table["kind"]) == {"pair", "sent", "received"}
    for row in table.to_dict("records"):
        ends = {"pair": ["source", "target"], "sent": ["source"], "received": ["target"]}
        keys = ["layer", *ends[row["kind"]]]
        assert [end for end in ("source", "target") if pd.notna(row[end])] == keys[1:]
        assert row["events"] == (day[keys] == [row[key] for key in keys]).all(axis=1).sum()
    # A tail of 5% should come in about one test of twenty at most.
    assert (table["tail_probability"] < 0.05).sum() < 0.07 * table.attrs["tests"]


def test_a_burst_a_pile_on_and_a_spree_are_each_one_alert(forecaster, events, quiet):
    first, second, victim, offender, *others = quiet
    table = after(
        forecaster,
        events,
        planted(first, second, 25),
        planted(others[:25], victim, 25),
        planted(offender, others[25:50], 25, "message"),
    )
    found = table[:3].fillna("").set_index("kind")
    assert found["is_alert"].all() and table["is_alert"].sum() <= 4
    assert found[["source", "target"]].T.to_dict("list") == {
        "pair": [first, second],
        "received": ["", victim],
        "sent": [offender, ""],
    }
    assert found.loc["pair", "because"].startswith(f"{first} → {second} in raid: 25 times, ")
    assert f"players → {victim} in raid" in found.loc["received", "because"]


def test_a_newcomer_can_be_a_surprise(forecaster, events, quiet):
    top = after(forecaster, events, planted("bot", quiet[:120], 120, "message")).iloc[0]
    assert (top["kind"], top["source"], top["is_alert"]) == ("sent", "bot", True)
    assert top["because"] == "bot → 120 players in message: 120 times, and bot is new"


@pytest.mark.parametrize("how", ["the same pairs", "more pairs"])
def test_a_day_when_everyone_is_busier_is_one_remark(how, forecaster, events, quiet):
    days = [0] * 3 if how == "the same pairs" else [1, 2, 3]
    copies = [
        own[own["time"].between(LAST_DAY, LAST_DAY + pd.Timedelta(days=1))]
        for n, back in enumerate(days, 1)
        for own in [events.assign(time=events["time"] + pd.Timedelta(days=back, microseconds=n))]
    ]
    table = after(forecaster, events, *copies, planted(quiet[0], quiet[1], 80))
    (remark,) = table.attrs["remarks"]
    assert "busier" in remark and table["is_alert"].sum() <= 5
    assert (table["source"][0], table["target"][0]) == (quiet[0], quiet[1])


def test_it_rests_on_the_forecasts_from_before_and_on_nothing_later(events):
    options = {"as_of": "2024-01-09"}
    whole = analyze(events)
    table = whole.surprises("raid", **options)
    assert_same(table, analyze(events[events["time"] < "2024-01-09"]).surprises("raid"))
    assert_same(table, whole.surprises("raid", start="2024-01-08"))
    assert (table.attrs["from"], table.attrs["until"]) == tuple(
        f"2024-01-0{day}T00:00:00Z" for day in (8, 9)
    )
    outlook = whole.outlook(layers="raid", as_of="2024-01-08").query("direction == 'in'")
    received = table.merge(outlook, left_on="target", right_on="player").query("kind == 'received'")
    assert len(received) and np.allclose(received["expected"], received["events_y"], rtol=1e-4)


def test_a_forecaster_that_has_seen_the_day_agrees_with_the_analysis(events):
    world = analyze(events[events["time"] < "2024-01-07"])
    assert_same(world.fit("raid", "recency").surprises(), world.surprises("raid"))


def test_without_a_direction_and_over_a_longer_horizon(events, quiet):
    more = planted(quiet[1:41], quiet[0], 40, "trade")
    table = analyze(pd.concat([events, more]), undirected="all").surprises("trade", horizon="2d")
    assert table.attrs["from"] == "2024-01-09T00:00:00Z" and "received" not in set(table["kind"])
    assert table["source"][0] == quiet[0] and f"{quiet[0]} ↔ 4" in table["because"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"as_of": "2024-01-02"}, "need events from before"),
        ({"as_of": "2024-01-03"}, "need a forecast from 2024-01-02"),
        ({"start": "latest"}, "no events after --from"),
        ({"top": 0}, "--top must be at least 1"),
    ],
)
def test_what_cannot_be_searched_is_refused(events, options, message):
    with pytest.raises(InputError, match=message):
        analyze(events).surprises(**options)
