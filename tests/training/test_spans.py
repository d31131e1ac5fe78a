"""Forecasts from any start, over any span."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smlp_graph import InputError, analyze, generate_world, load_forecaster
from smlp_graph.config import Config
from smlp_graph.training.split import TemporalSplit, _count_positives
from tests.support import assert_same, event_rows, frame

NOON = pd.Timestamp("2024-01-06T12:00Z")
KEY = ["layer", "source", "target"]


@given(event_rows(layers=["chat"], days=(0, 6)), st.integers(1, 12))
def test_an_example_is_a_link_within_the_span_between_known_players(rows, quarters):
    rows = [("a", "b", 0, "chat", 1), *(row for row in rows if row[0] != row[1])]
    graph = analyze(frame(rows, "source target time layer weight"), snapshot="1d")._graph
    split, multiplex = TemporalSplit(graph, Config(horizon=f"{6 * quarters}h")), graph.multiplex
    counts = _count_positives(multiplex.shards.fetch(0), split._arrivals, split.span)
    for day in range(1, multiplex.snapshots):
        known = {player for row in rows if row[2] < day for player in row[:2]}
        ahead = {r[:2] for r in rows if day <= r[2] < day + quarters / 4 and {*r[:2]} <= known}
        found = split.future(0, day)
        ids = multiplex.players[found.source], multiplex.players[found.target]
        assert sorted(zip(*ids, strict=True)) == sorted(ahead)
        assert counts[0, day] == len(ahead)


@pytest.mark.parametrize(("horizon", "overlap"), [(None, 0), ("3d", 2)])
def test_no_span_that_is_fitted_on_meets_one_that_calibrates(horizon, overlap):
    graph = analyze(generate_world(60, 20, 3_000))._graph
    split = TemporalSplit(graph, Config(horizon=horizon))
    fitted_on = np.flatnonzero(split.positives.sum(axis=0))
    assert len(fitted_on) > 8 and len(split.held_out) == 3
    assert split.held_out[-1] + overlap == 19 and fitted_on.max() < split.held_out[-1]
    assert np.abs(fitted_on[:, None] - split.held_out).min() > overlap


@pytest.mark.parametrize("horizon", ["8h", "2d"])
@pytest.mark.medium
def test_probabilities_fit_the_span_and_see_nothing_of_it(world, world_events, horizon):
    lists = world.predict(start=NOON, horizon=horizon)
    end = NOON + pd.Timedelta(horizon.replace("d", "D"))
    assert (pd.Timestamp(lists.attrs["from"]), pd.Timestamp(lists.attrs["until"])) == (NOON, end)
    ahead = world_events[world_events["time"].between(NOON, end, inclusive="left")]
    hits = len(lists.merge(ahead[KEY].drop_duplicates()))
    assert lists["probability"].sum() == pytest.approx(hits, rel=0.25)
    alone = analyze(world_events[world_events["time"] < NOON])
    assert_same(lists, alone.predict(start=NOON, horizon=horizon))


def test_latest_is_just_after_the_last_event(world_events, caplog, tmp_path):
    morning = world_events[world_events["time"] < NOON]
    network = analyze(morning)
    network.predict(method="cn")
    assert "--from latest" in caplog.text
    caplog.clear()
    forecaster = network.fit("raid", start="latest", horizon="2d")
    assert "unfinished" not in caplog.text
    assert pd.Timestamp(forecaster.start) == morning["time"].max() + pd.Timedelta(seconds=1)
    forecaster.update(world_events.drop(morning.index)[:50]).save(tmp_path / "saved")
    lists = load_forecaster(tmp_path / "saved").predict()
    assert_same(lists, forecaster.predict())
    assert np.diff(pd.to_datetime([lists.attrs["from"], lists.attrs["until"]]))[0].days == 2


def test_evaluate_judges_over_the_horizon():
    rows = [("a", "b", 0), ("b", "c", 0), ("a", "b", 1.2), ("a", "b", 2.1), ("b", "c", 2.4)]
    network = analyze(frame([*rows, ("c", "a", 2.5)], "source target time"))
    for horizon, positives in (("36h", 2), ("37h", 3)):
        row = network.evaluate(methods="edgebank", horizon=horizon, last=5).iloc[0]
        assert (row["snapshots"], row["positives"]) == (1, positives)
    with pytest.raises(InputError, match="reaches past"):
        network.evaluate(horizon="3d")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2023-01-01"}, "no events before"),
        ({"start": "soon"}, "--from"),
        ({"start": "latest", "as_of": "2024-01-05"}, "not both"),
        ({"horizon": "7"}, "--horizon"),
    ],
)
def test_what_cannot_be_asked(world, options, message):
    with pytest.raises(InputError, match=message):
        world.predict(**options)
