import itertools

import pandas as pd
import pytest
from hypothesis import given, settings

from smlp_graph import analyze, load_forecaster
from smlp_graph.forecast.registry import methods_named
from tests.support import assert_same, event_rows, frame

COLUMNS = "source target time layer weight"
CUT = "2024-01-04T00:00:00Z"
ANCHOR = [("b", "c", 0, "chat", 1), ("c", "d", 2, "raid", 1)]
# The future brings new players and a new layer, whose names sort before the old ones.
FUTURE = event_rows(players="Aabcdefg", layers=("alms", "chat", "raid"), days=(3, 5), most=20)


@settings(max_examples=15)
@given(event_rows(players="bcdefg"), FUTURE, FUTURE)
@pytest.mark.medium
def test_the_future_changes_no_sign_weight_or_score(past, one_future, another):
    past = ANCHOR + past
    players = sorted({player for x, y, *_ in past if x != y for player in (x, y)})
    pairs = list(itertools.permutations(players, 2))
    alone, *others = (
        analyze(frame(past + future, COLUMNS), snapshot="1d")
        for future in ([], one_future, another)
    )
    for network in others:
        pd.testing.assert_frame_equal(network.signs(as_of=CUT), alone.signs(), check_exact=True)
        for method in methods_named(["fixed"]):
            found, expected = (
                network.score(pairs, "chat", method.name, as_of=CUT),
                alone.score(pairs, "chat", method.name),
            )
            pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_the_future_changes_nothing_that_is_learned(world_events):
    past = world_events[world_events["time"] < "2024-01-07"]
    future = world_events.drop(past.index)
    strange = future.assign(source="A" + future["source"], layer="alms")
    expected = analyze(past).predict()
    assert expected.attrs["method"] == "learned"
    found = analyze(pd.concat([strange, future, past[::-1]])).predict(as_of="2024-01-07")
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_forecaster_keeps_no_trace_of_the_future(world_events, tmp_path):
    past, day = (world_events[world_events["time"] < f"2024-01-0{end}"] for end in (7, 8))
    strange = world_events.drop(day.index).assign(source="A", layer="alms")
    analyze(pd.concat([strange, world_events])).fit("raid", as_of="2024-01-07").save(tmp_path / "f")
    found, expected = load_forecaster(tmp_path / "f"), analyze(past).fit("raid")
    assert_same(found.predict(), expected.predict())
    morning = day.drop(past.index).sort_values("time")[:200]
    assert_same(found.update(morning).predict(), expected.update(morning).predict())


def test_a_test_snapshot_is_scored_without_the_later_ones(world_events, world):
    shorter = analyze(world_events[world_events["time"] < "2024-01-06"])
    options = {"methods": ["smlp", "mi-global"], "last": 2, "runs": 1}
    pd.testing.assert_frame_equal(
        world.evaluate(as_of="2024-01-06", **options), shorter.evaluate(**options)
    )


def test_an_event_on_the_boundary_belongs_to_the_later_snapshot():
    network = analyze(frame([("a", "b", 0, "x"), ("b", "c", 0.5, "x"), ("a", "c", 1, "x")]))
    assert network.score([("a", "c")], method="edgebank", as_of="2024-01-02")["score"][0] == 0
    assert network.score([("a", "c")], method="edgebank", as_of="2024-01-03")["score"][0] == 1


def test_the_future_changes_no_feature_and_no_example(world_events):
    past = world_events[world_events["time"] < "2024-01-05"]
    strange = world_events.drop(past.index).assign(source="A", layer="alms")
    alone, whole = analyze(past), analyze(pd.concat([strange, world_events]))
    pairs, asked = past[["source", "target"]][:300], {"layer": "raid", "as_of": "2024-01-05"}
    assert_same(whole.features(pairs, **asked), alone.features(pairs, "raid"))
    assert_same(whole.player_features(**asked), alone.player_features(layer="raid"))
    assert_same(whole.training_set(**asked), alone.training_set("raid"))


@pytest.mark.parametrize("cut", [{"as_of": "2024-01-07"}, {"start": "2024-01-06T15:00"}])
def test_the_future_changes_no_outlook_and_no_churn(world_events, cut):
    past = world_events[world_events["time"] < next(iter(cut.values()))]
    future = world_events.drop(past.index)
    strange = future.assign(source="A" + future["source"], layer="alms")
    alone, whole = analyze(past), analyze(pd.concat([strange, future, past[::-1]]))
    assert_same(whole.outlook(**cut), alone.outlook(**cut))
    for ties in (False, True):
        asked = {"ties": ties, "horizon": "2d", **cut}
        assert_same(whole.churn(**asked), alone.churn(**asked))
