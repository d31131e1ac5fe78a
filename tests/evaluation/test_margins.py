import numpy as np
import pytest
from scipy import stats

from smlp_graph.evaluation.margins import leaders, margin


def test_with_one_link_a_source_it_is_students_interval():
    values = np.random.default_rng(0).random(12)
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert margin([np.arange(12)], [values]) == pytest.approx((high - low) / 2)


def test_one_source_gives_no_interval():
    assert np.isnan(margin([np.zeros(5, int)], [np.arange(5.0)]))


def draw(rng, snapshots, of_sources, of_snapshots):
    """Values with a mean of 0, which sources and snapshots pull by these amounts."""
    habits = rng.normal(0, of_sources, 60)
    sources = [
        np.repeat(rng.permutation(60)[:40], rng.geometric(0.3, 40)) for _ in range(snapshots)
    ]
    return sources, [
        habits[own] + rng.normal(0, of_snapshots) + rng.normal(size=len(own)) for own in sources
    ]


@pytest.mark.parametrize("world", [(3, 0, 0), (3, 1, 0), (3, 0, 1), (10, 1, 0.3)])
def test_nineteen_in_twenty_intervals_cover_the_truth(world):
    rng = np.random.default_rng(0)
    samples = [draw(rng, *world) for _ in range(400)]
    covered = [
        abs(np.mean([v.mean() for v in values])) < margin(s, values) for s, values in samples
    ]
    assert 0.91 < np.mean(covered) < 0.99


def test_a_small_steady_gain_wins_and_a_larger_erratic_one_does_not():
    rng = np.random.default_rng(0)
    sources, plain = draw(rng, 4, 1, 1)
    steady = [own + 0.01 + rng.normal(0, 0.01, len(own)) for own in plain]
    erratic = [own + gain for own, gain in zip(plain, (2, -1, 1, -1), strict=True)]
    assert leaders(sources, {"plain": plain, "steady": steady}) == ["steady"]
    assert leaders(sources, {"plain": plain, "erratic": erratic}) == ["erratic", "plain"]
    assert leaders(sources, {"plain": plain, "same": plain}) == ["plain", "same"]
