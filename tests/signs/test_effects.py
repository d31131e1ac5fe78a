import numpy as np
import pandas as pd
import pytest

from benchmarks.signs.worlds import with_planted_effect
from smlp_graph import analyze, plots
from smlp_graph.report.findings import about_effects, plainest
from tests.support import limited

COLUMNS = ["effect_low", "effect", "effect_high"]


def effect_on(layer, events, **options):
    return analyze(events, **options).signs().set_index("layer").loc[layer, COLUMNS].to_numpy(float)


@pytest.mark.parametrize("planted", [1, 4])
@pytest.mark.medium
def test_the_interval_covers_a_planted_effect(planted):
    worlds = (with_planted_effect(planted, 80, 0.01, 10, seed) for seed in range(20))
    low, estimate, high = np.array([effect_on("result", events) for events in worlds]).T
    assert ((low < planted) & (planted < high)).sum() >= 17
    assert np.median(estimate) == pytest.approx(planted, rel=0.1)
    assert np.median(high / low) < 2


def test_an_effect_runs_one_way_and_shared_activity_is_none():
    events = with_planted_effect(5, 150, 0.01, 10, seed=0)
    (low, _, high), forward = effect_on("cause", events), effect_on("result", events)
    assert low < 1 < high < forward[0]


def test_sampling_widens_the_interval_and_keeps_the_estimate():
    events = with_planted_effect(4, 150, 0.01, 10, seed=1)
    whole = effect_on("result", events)
    sampled = effect_on("result", events, config=limited(effect_rows=1_000))
    assert sampled[0] < whole[1] < sampled[2] and np.ptp(sampled) > np.ptp(whole)


def test_without_direction_the_order_of_ends_changes_nothing():
    events = with_planted_effect(6, 100, 0.01, 10, seed=2)
    turned = events.rename(columns={"source": "target", "target": "source"})
    mixed = pd.concat([events[::2], turned[1::2]])
    found = effect_on("result", events, undirected="all")
    np.testing.assert_allclose(effect_on("result", mixed, undirected="all"), found)
    assert found[0] > 1.5


def test_only_the_nearest_of_many_layers_are_estimated():
    events = with_planted_effect(1, 150, 0.02, 10, seed=3)
    events["layer"] = [f"l{number % 9}" for number in events.index]
    signs = analyze(events).signs()
    assert signs.groupby("layer")["effect"].count().tolist() == [5] * 9


def test_there_is_no_effect_without_a_next_snapshot():
    signs = analyze(with_planted_effect(4, 80, 0.01, 10, seed=0).drop(columns="step")).signs()
    assert signs[COLUMNS].isna().all(axis=None)
    assert not plots.effects(signs).axes[0].get_yticklabels()


def test_effects_in_words():
    table = pd.DataFrame(
        [("a", "b", 0.8, 1.1, 1.5), ("message", "raid", 24.2, 28.4, 33.3)],
        columns=["layer", "other", *COLUMNS],
    )
    plain, unclear = about_effects(plainest(table, 2))
    assert plain.startswith("After a link in “raid”, the same pair's odds of one in “message”")
    assert "28 times as high (95% interval: 24 to 33 times)" in plain
    assert "not clearly changed" in unclear
