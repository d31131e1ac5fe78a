"""Outlooks and churn through the public API, in memory."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_poisson_deviance, roc_auc_score

from smlp_graph import InputError, analyze
from tests.activity import oracles
from tests.support import assert_same, flipped, frame

OUTLOOK = "layer player name direction probability partners partners_low partners_high"
OUTLOOK += " events events_low events_high because"
LAST_DAY, LAST_WEEK, END = "2024-01-24", "2024-01-18", "2024-01-25"
EVENTS, TRUE_RATES = oracles.game()


@pytest.fixture(scope="module")
def game():
    return analyze(EVENTS, snapshot="1d")


@pytest.fixture(scope="module")
def outlook(game):
    return game.outlook(as_of=LAST_DAY)


@pytest.fixture(scope="module")
def churn(game):
    return game.churn(as_of=LAST_WEEK)


def test_an_outlook_has_a_coherent_row_for_each_player_layer_and_direction(outlook):
    assert list(outlook) == OUTLOOK.split()
    known = oracles.during(EVENTS, "2024", LAST_DAY)[["source", "target"]].stack().unique()
    rows = outlook.groupby(["layer", "direction"], sort=False)
    assert [*rows.groups] == [
        (layer, way) for layer in ("message", "raid") for way in ("out", "in")
    ]
    assert all(sorted(own["player"]) == sorted(known) for _, own in rows)
    assert all(own["partners"].is_monotonic_decreasing for _, own in rows)
    assert outlook.eval("0 < probability <= partners <= events and probability < 1").all()
    assert outlook.eval("0 <= partners_low <= partners_high <= events_high").all()
    assert outlook.eval("partners_low <= events_low <= events_high").all()


def test_an_outlook_is_near_the_true_rates_and_its_intervals_hold(outlook):
    sent = oracles.with_counts(outlook, EVENTS).query("layer == 'message' and direction == 'out'")
    truth = TRUE_RATES[sent["player"]].to_numpy()
    assert sent["events"].sum() == pytest.approx(truth.sum(), rel=0.1)
    assert sent["probability"].sum() == pytest.approx((1 - np.exp(-truth)).sum(), rel=0.1)
    assert np.corrcoef(sent["events"], truth)[0, 1] > 0.85
    busy = sent.query("events >= 1")
    assert 0.75 < busy.eval("events_low <= actual_events <= events_high").mean() < 0.95


def test_partners_who_have_not_joined_yet_are_counted():
    days = [("host", f"guest {day} {n}", day + n / 10, "x") for day in range(12) for n in range(6)]
    host = analyze(frame(days), kinds="any").outlook("host").set_index("direction")
    assert host.loc["out", "partners"] == pytest.approx(6, rel=0.25)
    assert host.loc["in", "partners"] < 0.5


def test_asking_for_less_changes_no_row(game, outlook, caplog):
    some = game.outlook(["7", "300"], "raid", as_of=LAST_DAY)
    expected = outlook.query("layer == 'raid' and player in ['7', '300']")
    pd.testing.assert_frame_equal(some, expected.reset_index(drop=True), rtol=1e-4)
    busiest = game.outlook(budget=50, as_of=LAST_DAY)
    pd.testing.assert_frame_equal(
        busiest, outlook.nlargest(50, "partners").sort_index(ignore_index=True), rtol=1e-4
    )
    assert "--budget allows more" in caplog.text


def test_churn_lists_those_who_acted_and_finds_who_leaves(churn):
    assert list(churn) == ["player", "name", "probability", "last_active", "because"]
    assert (churn.attrs["from"][:10], churn.attrs["until"][:10]) == (LAST_WEEK, END)
    last_acts = oracles.during(EVENTS, "2024-01-11", LAST_WEEK).groupby("source")["time"].max()
    shown = pd.to_datetime(last_acts, unit="s").dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    assert dict(zip(churn["player"], churn["last_active"], strict=True)) == shown.to_dict()
    assert churn["probability"].is_monotonic_decreasing
    is_quiet = ~churn["player"].isin(oracles.during(EVENTS, LAST_WEEK, END)["source"])
    by_recency = roc_auc_score(is_quiet, -last_acts[churn["player"]])
    assert roc_auc_score(is_quiet, churn["probability"]) > max(by_recency, 0.85)
    assert churn["probability"].sum() == pytest.approx(is_quiet.sum(), rel=0.3)


def test_churn_learns_that_raids_drive_these_players_away(churn):
    raided = oracles.during(EVENTS, "2024-01-17", LAST_WEEK).query("layer == 'raid'")["target"]
    acted_last_day = churn[churn["last_active"] >= "2024-01-17"]
    by_raid = acted_last_day.groupby(acted_last_day["player"].isin(raided))["probability"].mean()
    assert by_raid[True] > 3 * by_raid[False]


def test_the_ties_are_those_of_the_last_horizon(game):
    ties = game.churn(ties=True, horizon="3d", as_of="2024-01-22")
    assert list(ties) == ["layer", "source", "target", "probability", "because"]
    before, after = (
        pd.MultiIndex.from_frame(oracles.during(EVENTS, *span)[["layer", "source", "target"]])
        for span in (("2024-01-19", "2024-01-22"), ("2024-01-22", END))
    )
    listed = pd.MultiIndex.from_frame(ties[["layer", "source", "target"]])
    assert sorted(listed) == sorted(set(before))
    has_lapsed = ~listed.isin(after)
    assert roc_auc_score(has_lapsed, ties["probability"]) > 0.7
    assert ties["probability"].sum() == pytest.approx(has_lapsed.sum(), rel=0.1)
    raids = game.churn("raid", ties=True, horizon="3d", as_of="2024-01-22", budget=5)
    assert_same(raids, ties.query("layer == 'raid'")[:5].reset_index(drop=True))


CLAUSE = re.compile(
    r"(?P<verb>sent|received) (?P<count>no|[\d,]+) events? (?:in (?P<layer>\w+)|across all layers) "
    r"(?:on (?P<days>\d) of the last 7 days|in the last 7 days|(?P<never>so far))"
    r"(?: \(the latest on (?P<latest>[^)]+)\))?"
    r"(?:, (?:to|from) (?P<partners>\d+) partners? in the last day)?"
    r"(?:, after (?P<before>none|\d+) in the 7 days before)?"
)


@pytest.mark.parametrize("which", ["outlook", "churn"])
def test_each_fact_in_a_reason_is_true(which, request):
    table = request.getfixturevalue(which)
    now = pd.Timestamp(table.attrs["from"])
    past = oracles.during(EVENTS, "2024", now)
    past = past.assign(time=pd.to_datetime(past["time"], unit="s", utc=True))
    past = past.assign(ago=(now - past["time"].dt.floor("D")).dt.days)
    for row in table[:: len(table) // 100].itertuples():
        for clause in row.because.split("; "):
            if first_seen := re.fullmatch(
                r"first seen within the last (\d+) days?|there .*", clause
            ):
                ago = past[(past[["source", "target"]] == row.player).any(axis=1)]["ago"].max()
                assert ago == int(first_seen[1] or past["ago"].max())
                continue
            said = CLAUSE.fullmatch(clause)
            own, other = ("source", "target")[:: 1 if said["verb"] == "sent" else -1]
            theirs = past[past[own] == row.player]
            theirs = theirs[theirs["layer"] == said["layer"]] if said["layer"] else theirs
            week = theirs[theirs["ago"] <= 7]
            truth = {
                "count": len(week) or "no",
                "days": week["ago"].nunique(),
                "never": "so far" if theirs.empty else None,
                "latest": len(theirs) and "{0:%a} {0.day} {0:%b}".format(theirs["time"].max()),
                "partners": week[week["ago"] == 1][other].nunique(),
                "before": theirs["ago"].between(8, 14).sum() or "none",
            }
            assert {key: said[key] for key in truth if said[key]}.items() <= {
                key: str(value) for key, value in truth.items()
            }.items()
        assert row.because.startswith(
            "received" if getattr(row, "direction", "") == "in" else "sent"
        )


def test_an_undirected_layer_has_one_direction_whichever_way_it_is_written(world_events):
    chats = world_events[world_events["layer"] == "message"]
    one, other = (analyze(own, undirected="message") for own in (chats, flipped(chats)))
    assert_same(one.outlook(), other.outlook())
    assert set(one.outlook()["direction"]) == {"both"}
    assert one.outlook()["because"].str.startswith("took part in").all()
    recent = oracles.during(chats, "2024-01-07", "2024-01-09")[["source", "target"]]
    assert set(one.churn(horizon="2d")["player"]) == set(recent.stack())
    assert len(one.churn(horizon="2d", ties=True)) == recent.agg(frozenset, axis=1).nunique()


def test_a_page_only_receives_and_cannot_go_quiet(world_events):
    edits = world_events.assign(target="page " + world_events["target"], layer="edit")
    network = analyze(edits, kinds="user,page")
    outlook = network.outlook()
    assert outlook["player"].str.startswith("page ").eq(outlook["direction"] == "in").all()
    assert not network.churn(horizon="2d")["player"].str.startswith("page ").any()


def test_a_longer_horizon_expects_more_and_counts_a_partner_once(game):
    longer = oracles.with_counts(game.outlook(horizon="3d", start="2024-01-21T12:00"), EVENTS)
    totals = longer.query("layer == 'message'").sum(numeric_only=True)
    assert totals["actual_events"] > 1.2 * totals["actual_partners"]
    for count in ("partners", "events"):
        assert totals[count] == pytest.approx(totals[f"actual_{count}"], rel=0.12)


def test_a_weekend_is_expected_to_be_quiet():
    rng = np.random.default_rng(0)
    sizes = [rng.poisson(15 if day % 7 > 4 else 150) for day in range(34)]
    days = np.repeat(np.arange(34), sizes)
    pairs = rng.integers(40, size=(2, len(days)))
    office = analyze(
        frame(zip(*pairs, days + rng.random(len(days)), ["x"] * len(days), strict=True))
    )
    friday, saturday = (
        office.outlook(as_of=day).query("direction == 'out'")["events"].sum()
        for day in ("2024-02-02", "2024-02-03")
    )
    assert (friday, saturday) == pytest.approx((150, 15), rel=0.25)


def test_a_forecaster_answers_as_an_analysis_of_the_same_events(world_events):
    first = world_events[world_events["time"] < "2024-01-06"]
    forecaster = analyze(first).fit(method="edgebank")
    before = forecaster.outlook()
    later = world_events.drop(first.index).sort_values("time")[:900]
    forecaster.update(later[:600]).update(later[600:])
    whole = analyze(pd.concat([first, later]))
    assert forecaster.outlook().attrs["from"] > before.attrs["from"]
    assert_same(forecaster.outlook(), whole.outlook(start="latest"))
    assert_same(forecaster.churn(horizon="2d"), whole.churn(start="latest", horizon="2d"))


def test_evaluate_gives_the_figures_that_scikit_learn_does(game, outlook, churn):
    tested = game.evaluate(what="outlook", last=1).set_index(["layer", "direction", "method"])
    for key, rows in oracles.with_counts(outlook, EVENTS).groupby(["layer", "direction"]):
        found = tested.loc[*key, "outlook"]
        for count in ("partners", "events"):
            actual = rows[f"actual_{count}"]
            assert found[count] == actual.sum()
            assert found[f"expected_{count}"] == pytest.approx(rows[count].sum())
            deviance = mean_poisson_deviance(actual, rows[count])
            assert found[f"{count}_deviance"] == pytest.approx(deviance)
    yesterday = oracles.counts(oracles.during(EVENTS, "2024-01-23", LAST_DAY), "message", "out")
    sent = oracles.with_counts(outlook, EVENTS).query("layer == 'message' and direction == 'out'")
    repeated = yesterday["events"].reindex(sent["player"], fill_value=0)
    crude = mean_poisson_deviance(sent["actual_events"], 0.8 * repeated + 0.2 * repeated.mean())
    deviances = tested.sort_index().loc["message", "out"]["events_deviance"]
    assert deviances["outlook"] < deviances["moving-average"] <= crude

    tested = game.evaluate(what="churn", last=1).set_index("method")
    is_quiet = ~churn["player"].isin(oracles.during(EVENTS, LAST_WEEK, END)["source"])
    assert tested.loc["churn", ["cases", "quiet"]].tolist() == [len(churn), is_quiet.sum()]
    recency = -pd.to_datetime(churn["last_active"]).astype("int64")
    assert tested["auroc"][["churn", "recency"]].tolist() == pytest.approx(
        [roc_auc_score(is_quiet, scores) for scores in (churn["probability"], recency)]
    )


@pytest.mark.parametrize(("horizon", "is_rough"), [("3d", False), (None, True)])
def test_a_history_of_few_horizons_gets_a_warning(world, caplog, horizon, is_rough):
    world.churn(horizon=horizon)
    assert ("these figures are rough" in caplog.text) == is_rough


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda world: world.outlook("nobody"), "Unknown player 'nobody'"),
        (lambda world: world.outlook(layers="riad"), "Did you mean 'raid'"),
        (lambda world: world.outlook(budget=0), "--budget must be at least 1"),
        (lambda world: world.outlook(horizon="30d"), "give a shorter --horizon"),
        (lambda world: world.churn(as_of="2024-01-05"), "give a shorter --horizon"),
        (lambda world: world.churn("raid"), "--layer needs --ties"),
        (lambda world: world.evaluate(what="churn"), "Give a smaller --last"),
        (lambda world: world.evaluate(what="chrun"), "Did you mean 'churn'"),
        (
            lambda world: world.evaluate(None, "aa", what="ties"),
            "--method needs --what predictions",
        ),
        (lambda _: analyze(frame([("a", "b")], "source target")).outlook(), "network with times"),
        (lambda _: analyze(frame([("a", "b")], "source target")).churn(), "network with times"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(world, ask, message):
    with pytest.raises(InputError, match=message):
        ask(world)
