import copy
import gc
import itertools
import weakref

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smlp_graph import InputError, analyze, generate_world, list_methods, load_forecaster
from tests.support import VILLAGE, assert_same, event_rows, frame, steps_taken

COLUMNS = "source target time layer weight"
WORLD = generate_world(players=80, days=6, events=1_500, seed=1).assign(weight=1.0)
WORLD["time"] = WORLD["time"].dt.as_unit("s").astype("int64")
KNOWN = sorted({*WORLD["source"]})[:5]
# They start before the world ends, so some are late. Some bring new players, and some replace.
NEWS = event_rows([*KNOWN, "A", "zz"], ("message", "raid"), days=(5, 8), most=12)


@pytest.fixture(scope="module")
def analysis():
    return analyze(WORLD)


def answers(forecaster, rows=()):
    players = sorted({*KNOWN, *(end for x, y, *_ in rows if x != y for end in (x, y))})
    return forecaster.score(list(itertools.permutations(players, 2)), "raid")


def as_loaded(rows):
    """Later rows replace earlier ones of the same key."""
    return frame(rows, COLUMNS).drop_duplicates(["source", "target", "time", "layer"], keep="last")


@settings(max_examples=12)
@given(NEWS, st.booleans(), st.sampled_from(["learned", "learned", "smlp", "recency"]))
@pytest.mark.medium
def test_event_by_event_day_by_day_and_all_at_once_agree(
    analysis, tmp_path_factory, rows, in_order, method
):
    rows = sorted(rows, key=lambda row: row[2]) if in_order else rows
    by_event, by_day, at_once = (analysis.fit(method=method) for _ in range(3))
    for row in rows:
        # Asking builds what a later update could wrongly keep.
        answers(by_event.update(as_loaded([row])))
    for day in (5, 6, 7):
        by_day.update(as_loaded([row for row in rows if int(row[2]) == day]))
    at_once.update(as_loaded(rows))
    by_event.save(file := tmp_path_factory.mktemp("saved") / "forecaster")
    for other in (by_event, by_day, load_forecaster(file)):
        assert other.start == at_once.start
        assert_same(answers(other, rows), answers(at_once, rows))
    assert_same(by_event.predict("raid", top=3), at_once.predict("raid", top=3))


@settings(max_examples=10)
@given(NEWS, st.sampled_from(["smlp", "mi", "recency"]))
def test_an_updated_fixed_method_equals_one_that_read_everything(analysis, rows, method):
    rows = [*rows, (*KNOWN[:2], 7.9, "raid", 1)]
    forecaster = analysis.fit(method=method)
    for start in range(0, len(rows), 3):
        forecaster.update(as_loaded(rows[start : start + 3]))
    everything = analyze(pd.concat([WORLD, as_loaded(rows)]))
    assert_same(answers(forecaster, rows), answers(everything.fit(method=method), rows))


def test_it_answers_as_the_analysis_does_with_every_method():
    network = analyze(VILLAGE)
    for method in list_methods()["method"]:
        forecaster = network.fit("raid", method)
        assert_same(forecaster.predict(top=2), network.predict("raid", method, top=2))
        assert_same(forecaster.explain("a1", "b2"), network.explain("a1", "b2", "raid", method))


def test_none_of_its_calls_trains_and_news_moves_the_score(analysis):
    forecaster, pair = analysis.fit("raid"), (KNOWN[0], "newcomer")
    with steps_taken() as steps:
        forecaster.update(frame([(*pair, 6.1, "message")]))
        before = forecaster.score([pair])["score"][0]
        forecaster.update(frame([(*pair, day, "raid") for day in (6.25, 7.25, 8.25)]))
        predictions = forecaster.predict(sources=KNOWN[0])
    assert not any(step.startswith("Training") for step in steps)
    assert predictions.set_index("target").loc["newcomer", "score"] > before + 1
    assert (forecaster.start, predictions.attrs["model_age"]) == ("2024-01-09T06:00:01Z", 2)


def test_an_event_replaces_the_one_of_its_key_and_weight_0_removes_its_link():
    forecaster = analyze(frame([("a", "b", 0, "x"), ("b", "c", 1.2, "x")])).fit(method="cn")
    for weight, expected in ((2, 3), (5, 6), (0, 0)):
        forecaster.update(frame([("a", "b", 1.5, "x", weight)], COLUMNS))
        assert forecaster.score([("a", "c")])["score"][0] == expected


def test_refused_events_change_nothing(analysis):
    forecaster = analysis.fit("raid")
    before = answers(forecaster)
    good = frame([(*KNOWN[:2], 6.5, "raid", 1)], COLUMNS)
    for events, options, message in (
        (pd.concat([good, good.assign(weight=-1)]), {}, "negative"),
        (good, {"snapshot": "1h"}, "snapshots cannot change"),
        (good, {"hostile": "riad"}, "Did you mean 'raid'"),
        (good.assign(time=3), {}, "step"),
    ):
        with pytest.raises(InputError, match=message):
            forecaster.update(events, **options)
    assert_same(answers(forecaster), before)


def test_a_layer_that_the_model_does_not_know_gets_a_plain_message(analysis, caplog):
    forecaster = analysis.fit().update(frame([(*KNOWN[:2], 6.5, "duel")]))
    assert "knows nothing of the layer 'duel'" in caplog.text
    assert set(forecaster.predict(top=1)["layer"]) == {"message", "raid", "trade"}
    with pytest.raises(InputError, match="not fitted for the layer 'duel'"):
        forecaster.predict("duel")


def test_newcomers_are_scored_only_when_asked_and_change_no_other_score(analysis):
    forecaster = analysis.fit("raid").update(frame([(x, "A", 6.1, "raid") for x in KNOWN]))
    usual, pairs = answers(forecaster), [("nobody", y) for y in [*KNOWN, "A"]]
    asked = [*zip(usual["source"], usual["target"], strict=True), *pairs]
    assert_same(forecaster.score(asked, newcomers=True)[: len(usual)], usual)
    for call, message in (
        (lambda: forecaster.score(pairs), "Unknown player 'nobody'.*--newcomers"),
        (lambda: forecaster.score([*pairs, ("x", "x")], newcomers=True), "has 'x' twice"),
        (lambda: analysis.score(pairs, "raid", "smlp", newcomers=True), "smlp cannot score"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_a_newcomer_is_sent_to_the_popular(analysis):
    received = WORLD.query("layer == 'raid'")["target"].value_counts()
    pairs = [("nobody", target) for target in received.index]
    chances = analysis.score(pairs, "raid", newcomers=True)["probability"]
    assert chances.corr(received.reset_index(drop=True), method="spearman") > 0.4
    # They may turn up in another layer, or as a target.
    assert 0.05 < chances.sum() < 1


def test_a_newcomer_may_turn_to_someone_whom_nobody_has_raided(analysis):
    forecaster = analysis.fit("raid").update(frame([("shy", KNOWN[0], 6.1, "message")]))
    shy, usual = forecaster.score([("new", "shy"), ("new", KNOWN[0])], newcomers=True)["score"]
    assert -np.inf < shy < usual


def test_a_copy_is_not_moved_by_the_original(analysis):
    forecaster = analysis.fit("raid")
    twin, before = copy.copy(forecaster), answers(forecaster)
    forecaster.update(frame([(*KNOWN[:2], 6.5, "raid")]))
    assert_same(answers(twin), before)
    assert_same(answers(analysis.fit("raid")), before)


@pytest.mark.parametrize(
    ("width", "days_off"),
    [("1d", 18 * 365), ("1d", -20 * 365), ("1d", 60), ("1mo", 365), ("1h", 30)],
)
def test_a_mistyped_time_is_refused_unless_told_and_changes_nothing(width, days_off):
    past = frame([("a", "b", day, "x") for day in range(40)])
    forecaster = analyze(past, snapshot=width).fit(method="edgebank")
    start, news = forecaster.start, frame([("b", "a", 40, "x"), ("a", "c", 40 + days_off, "x")])
    with pytest.raises(InputError, match=r"gap of [\d,]+ snapshots.*allow_gap=True"):
        forecaster.update(news)
    assert (forecaster.start, forecaster.score([("b", "a")])["score"][0]) == (start, 0)
    assert forecaster.update(news, allow_gap=True).score([("a", "c")])["score"][0] == 1


@pytest.mark.parametrize(
    ("width", "earlier_days", "new_days"),
    [
        ("10min", [0, 0.1], [3]),
        ("1d", [0, 1], [40]),
        ("1d", [0, 100], [250]),
        ("1d", [0, 1], range(2, 700, 30)),
        ("1y", [0, 400], [1_100]),
    ],
)
def test_a_pause_or_a_long_batch_is_no_mistake(width, earlier_days, new_days):
    past = frame([("a", "b", day, "x") for day in earlier_days])
    forecaster = analyze(past, snapshot=width).fit(method="edgebank")
    forecaster.update(frame([("b", "a", day, "x") for day in new_days]))
    assert forecaster.score([("b", "a")])["score"][0] == 1


def test_even_an_allowed_gap_stays_within_the_limit_on_snapshots():
    forecaster = analyze(frame([("a", "b", 0, "x")]), snapshot="1min").fit(method="edgebank")
    with pytest.raises(InputError, match="the limit is 10,000"):
        forecaster.update(frame([("b", "a", 5_000 * 365, "x")]), allow_gap=True)


@pytest.mark.parametrize("collection", [pd.Series, np.array, set, iter, dict.fromkeys])
def test_names_may_come_in_any_collection(analysis, collection):
    layers, forecaster = ["message", "raid"], analysis.fit(collection(["raid"]), "recency")
    assert forecaster.layers == ["raid"]
    expected = analysis.predict(layers, "recency", sources=KNOWN)
    assert_same(forecaster.predict(collection(layers), sources=collection(KNOWN)), expected)
    assert_same(
        analysis.predict(collection(layers), "recency", sources=collection(KNOWN)), expected
    )


@pytest.mark.medium
def test_a_long_stream_within_a_snapshot_is_held_in_few_tables_and_loses_nothing():
    events = WORLD.sort_values("time")
    forecaster = analyze(events[:-200]).fit(method="recency")
    at_once = copy.deepcopy(forecaster).update(events[-200:])
    for start in range(len(events) - 200, len(events)):
        forecaster.update(events[start : start + 1])
    assert len(forecaster._graph.pending) < 100
    assert_same(answers(forecaster), answers(at_once))
    assert forecaster._graph.multiplex.digest == at_once._graph.multiplex.digest
    stored = (own._graph.events.by_layer()["raid"].rows.sum() for own in (forecaster, at_once))
    assert len(set(stored)) == 1


def test_an_update_frees_the_earlier_state_without_waiting_for_the_garbage_collector():
    events = WORLD.sort_values("time")
    forecaster = analyze(events[:-2]).fit(method="recency").update(events[-2:-1])
    earlier = weakref.ref(forecaster._graph)
    gc.disable()
    try:
        forecaster.update(events[-1:])
        assert earlier() is None
    finally:
        gc.enable()
