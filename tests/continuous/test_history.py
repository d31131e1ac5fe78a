"""What the event model reads and learns from, against plain loops over the events."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smlp_graph import analyze, generate_world
from smlp_graph.continuous import history
from smlp_graph.continuous.examples import examples_of_links
from smlp_graph.continuous.features import (
    EventFeatures,
    ForecastStarts,
    PlayerArrivals,
    feature_count,
)
from smlp_graph.continuous.history import EventHistory, EventSegment
from smlp_graph.continuous.index import NONE, EventIndex, EventMatches
from smlp_graph.graph.attributes import NodeAttribute
from tests.support import DAY, NEW_YEAR, event_rows, frame

MICROSECONDS = 1_000_000
KEYS = st.lists(st.integers(0, 4), min_size=1, max_size=30).map(np.array)
CHANGES = st.dictionaries(st.integers(0, 9), st.sampled_from(["red", "blue", None]), min_size=1)


@given(KEYS, st.integers(0, 30), st.integers(0, 30), st.integers(0, 30))
def test_two_indexes_find_what_a_loop_does(keys, split, before, since):
    numbers, asked = np.arange(len(keys)), np.arange(6)
    indexes = [EventIndex(keys[own], numbers[own]) for own in (slice(split), slice(split, None))]
    found = EventMatches(indexes, asked, np.array([before]))
    for key in asked:
        own = [number for number in numbers if keys[number] == key and number < before]
        assert found.count[key] == len(own)
        assert found.count_from(np.array([since]))[key] == sum(n >= since for n in own)
        assert found.latest([1, 3])[:, key].tolist() == [([NONE] * 3 + own)[-n] for n in (1, 3)]
        assert found.earliest()[key] == [*own, NONE][0]


@given(st.dictionaries(st.sampled_from("abc"), CHANGES, min_size=1), st.integers(-1, 10))
def test_a_value_for_each_time_is_that_of_the_time(changes, time):
    attribute = NodeAttribute("team", {name: sorted(own.items()) for name, own in changes.items()})
    ids = pd.Index([*"dcba"], dtype="string[pyarrow]")
    found = attribute.at_times(ids, np.tile(np.arange(4), 2), np.repeat([time, 5], 4))
    expected = np.append(attribute.at(ids, time).group, attribute.at(ids, 5).group)
    assert found.group.tolist() == expected.tolist()


def features_at(graph, time, ids):
    """Of all pairs of those players, in the first layer."""
    span = EventSegment.of_completed(graph, graph.cutoff)
    events, now = EventHistory.of(graph, span), np.array([time])
    arrival = span.arrival if not graph.recent else np.zeros(graph.known, dtype=int)
    features = EventFeatures(events, PlayerArrivals(graph.ids, arrival), graph.attributes, 10**9)
    numbers = graph.ids.get_indexer(ids)
    xs, ys = np.repeat(numbers, len(ids)), np.tile(numbers, len(ids))
    return features.of(ForecastStarts(np.array([0]), now, events.count_before(now)), 0 * xs, xs, ys)


@settings(max_examples=25)
@given(event_rows(layers=("chat", "raid"), days=(1, 4)), st.sampled_from([None, "chat"]))
def test_training_reads_what_a_forecaster_does_and_nothing_later(rows, undirected):
    events = frame([("a", "b", 0, "chat", 1), *rows], "source target time layer weight")
    network = analyze(events, snapshot="1d", undirected=undirected, kinds="any")
    team = NodeAttribute("team", {"a": [(0, "x")], "b": [(0, "x")], "c": [(0, "y")]})
    graph = replace(network._graph, attributes={"team": team})
    time = min((NEW_YEAR + int(2.6 * DAY)) * MICROSECONDS, graph.cutoff)
    then = graph.before(time)
    found, expected = (features_at(own, time, then.ids) for own in (graph, then))
    assert len(found) == feature_count(properties=1)
    np.testing.assert_array_equal(found, expected)


def test_the_offsets_undo_the_sampling():
    events = generate_world(players=60, days=8, events=4_000, seed=2).query("layer == 'message'")
    graph, horizon = analyze(events)._graph, DAY * MICROSECONDS // 4
    examples = examples_of_links(graph, [0], graph.cutoff, horizon, seed=0).training_set
    is_link = examples.labels == 1
    # The negatives stand for so many pairs for each link that was drawn.
    found = is_link.sum() / np.exp(examples.offsets[~is_link]).sum()
    times = events["time"].sort_values()
    spans = (
        events[(events["time"] > own) & (events["time"] <= own + pd.Timedelta("6h"))]
        for own in times[::25]
    )
    links = np.mean([len(own.drop_duplicates(["source", "target"])) for own in spans])
    assert found == pytest.approx(links / (graph.known * (graph.known - 1) - links), rel=0.15)


def test_players_from_before_the_events_that_are_kept_are_no_newcomers(monkeypatch):
    monkeypatch.setattr(history, "_MOST_LINKS", 2)
    rows = [("a", "b", 0, "x"), ("b", "c", 0, "x"), ("a", "b", 1, "x"), ("a", "d", 2, "x")]
    graph = analyze(frame(rows))._graph
    span = EventSegment.of_completed(graph, graph.cutoff)
    assert len(span.time) == 2
    assert graph.ids[span.arrival >= span.time[0]].tolist() == ["d"]
