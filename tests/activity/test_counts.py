"""The counts, samples and distributions beneath outlooks and churn, against plain computations."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from smlp_graph import analyze
from smlp_graph.activity import sampling
from smlp_graph.activity.history import ACTIVE, EVENTS, PARTNERS, ActivityHistory
from smlp_graph.activity.intervals import Dispersion, FittedCounts, HurdleCount
from smlp_graph.activity.seasons import seasonal_index
from smlp_graph.graph.timeline import DAY
from tests.activity import oracles
from tests.support import event_rows, frame


def history_of(events, horizon=None, **reading):
    return ActivityHistory(analyze(events, snapshot="1d", **reading)._graph, horizon)


@settings(max_examples=15)
@given(event_rows(days=(0, 6), layers=("chat", "raid")), st.sampled_from(["12h", "1d", "3d"]))
def test_every_span_has_the_partners_and_events_that_pandas_counts(rows, horizon):
    anchors = [("a", "b", 0, "chat"), ("a", "b", 5, "raid")]
    # One listed both ways at one instant would be a single event without a direction.
    events = frame([*anchors, *((x, y, t + (x < y) / 8, layer) for x, y, t, layer, _ in rows)])
    history = history_of(events, horizon, undirected="chat", kinds="any")
    periods, ids = history.periods, history.graph.ids
    players = np.arange(len(ids))
    for stop in range(periods.span, periods.count + 1, 2):
        start = stop - periods.span
        happened = oracles.during(events, *periods.starts[[start, stop]] * 1_000)
        for activity in history.activities:
            layer = history.graph.layers[activity.layer]
            expected = oracles.counts(happened, layer, activity.direction).reindex(
                ids, fill_value=0
            )
            assert activity.partners(players, stop).tolist() == expected["partners"].tolist()
            found = activity.series.total(EVENTS, players, start, stop)
            assert found.tolist() == expected["events"].tolist()


def test_decayed_sums_are_plain_sums_whatever_the_order_of_the_questions(world):
    series = ActivityHistory(world._graph, None).sent.series
    rng, half_lives = np.random.default_rng(0), [0.5, 4]
    owners, now = rng.integers(12, size=200), rng.integers(1, 9, size=200)
    found = series.decayed(owners, now, half_lives)
    for question, (life, half_life) in itertools.product(range(200), enumerate(half_lives)):
        own = (series.owner == owners[question]) & (series.period < now[question])
        weights = 0.5 ** ((now[question] - 1 - series.period[own]) / half_life)
        expected = weights @ series.counts[own, PARTNERS], weights.sum()
        assert found[[PARTNERS, ACTIVE], life, question] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("horizon", "width", "span"), [(None, 1, 1), ("3d", 1, 3), ("6h", 0.25, 1), ("60h", 1.25, 2)]
)
def test_a_whole_number_of_periods_make_the_horizon(world, horizon, width, span):
    periods = ActivityHistory(world._graph, horizon).periods
    assert set(np.diff(periods.starts)) == {width * DAY}
    assert (periods.span, periods.starts[-1]) == (span, world._graph.cutoff)
    assert periods.stop - periods.starts[-1] == span * width * DAY


@pytest.mark.parametrize("horizon", [None, "3d"])
def test_a_sample_stands_for_all_examples_and_none_looks_past_the_cutoff(horizon):
    history = history_of(oracles.game()[0], horizon)
    periods, raids = history.periods, history.layers[history.graph.layers.index("raid")][1]
    everyone, some = (
        sampling.of_everyone(raids, history.arrival, periods, most, np.random.default_rng(0))
        for most in (10**6, 1_500)
    )
    starts = range(1, periods.count - periods.span + 1)
    assert [*zip(everyone.owners, everyone.now, strict=True)] == [
        (player, now) for player, came in enumerate(history.arrival) for now in starts if now > came
    ]
    assert len(some.now) < len(everyone.now) / 4
    assert some.now.max() + periods.span == periods.count
    sums = [
        (own.weights.sum(), own.weights @ raids.partners(own.owners, own.now + periods.span))
        for own in (everyone, some)
    ]
    assert sums[1] == pytest.approx(sums[0], rel=0.12)


def test_an_interval_is_the_shortest_that_holds_four_fifths_above_its_lower_end():
    rng = np.random.default_rng(0)
    count = HurdleCount(
        rng.random(500) ** 0.3, rng.lognormal(1, 2, 500), rng.lognormal(0, 1.5, 500)
    )
    rest = stats.nbinom(count.size, count.size / (count.size + count.more), loc=1)

    def at_most(counts):
        return np.where(counts < 0, 0, 1 - count.probability + count.probability * rest.cdf(counts))

    low, high = count.interval()
    assert count.mean == pytest.approx(count.probability * rest.mean())
    assert ((at_most(low - 1) < 0.1) & (at_most(low) >= 0.1)).all()
    assert (at_most(high) - at_most(low - 1) >= 0.8).all()
    assert (at_most(high - 1) - at_most(low - 1) < 0.8).all()


def test_each_group_gets_its_own_burstiness():
    rng = np.random.default_rng(0)
    group, means = rng.integers(2, size=6_000), rng.uniform(5, 10, 6_000)
    sizes = np.array([0.4, 6.0])[group]
    counts = rng.negative_binomial(sizes, sizes / (sizes + means))
    fitted = Dispersion.fit(FittedCounts(counts, means, np.ones(6_000), group, 2))
    assert [fitted.size(own, np.array([7.0]))[0] for own in (0, 1)] == pytest.approx(
        [0.4, 6], rel=0.2
    )


def test_a_week_is_found_in_its_place_and_noise_is_no_season():
    rng, week = np.random.default_rng(0), np.array([1.3, 1.3, 1.3, 1.3, 1.3, 0.25, 0.25])
    totals = rng.poisson(200 * np.resize(week, 73))
    assert seasonal_index(totals, [7], 7)[70:77] == pytest.approx(week, abs=0.08)
    assert seasonal_index(rng.exponential(200, 73), [7], 0).std() < 0.15
