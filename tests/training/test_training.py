import itertools
import json
import time
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from smlp_graph import analyze, load_forecaster
from smlp_graph.compute.figures import calibration_error
from smlp_graph.features.extractor import FeatureExtractor
from smlp_graph.features.feature_set import FeatureSet
from smlp_graph.feedback import listening
from smlp_graph.graph.allowed_pairs import AllowedPairs
from smlp_graph.models.boosted_net import BoostedNet
from smlp_graph.state.cutoff_state import CutoffState
from smlp_graph.training.calibration import platt_scaling
from smlp_graph.training.negatives import NegativeSampler
from smlp_graph.training.pipeline import fit_models
from smlp_graph.training.split import TemporalSplit
from tests.support import VILLAGE, assert_same, frame, limited, steps_taken, training_set


@pytest.mark.medium
def test_it_beats_the_fixed_methods_on_a_generated_world(world):
    table = world.evaluate(methods=["learned", "smlp", "recency"], last=1, runs=1)
    means = table.groupby("method")[["auroc", "auroc_new", "mrr"]].mean()
    assert list(means.idxmax()) == ["learned"] * 3
    bins = np.sum(list(json.loads(table.attrs["curves"])["calibration"].values()), axis=0)
    assert bins[:, 0].sum() == 3 * 160 * 10
    assert calibration_error(bins) < 0.03


@pytest.mark.medium
def test_probabilities_add_up_to_the_hits(world, world_events):
    predictions = world.predict(as_of="2024-01-08")
    happened = (
        world_events[world_events["time"] >= "2024-01-08"].drop(columns="time").drop_duplicates()
    )
    hits = len(predictions.merge(happened, on=["layer", "source", "target"]))
    assert predictions["probability"].sum() == pytest.approx(hits, rel=0.2)


@pytest.mark.medium
def test_the_seed_decides_the_model(world_events):
    first, again, other = (analyze(world_events).predict("raid", seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert not first.equals(other)


def test_thorough_training_gives_another_model_that_is_kept_apart(tmp_path):
    network = analyze(VILLAGE)
    usual, thorough = (network.fit("raid", thorough=own) for own in (False, True))
    assert not usual.predict().equals(thorough.predict())
    thorough.save(tmp_path / "saved")
    assert_same(load_forecaster(tmp_path / "saved").predict(), thorough.predict())
    values = thorough.explain("a1", "b1").groupby("topic")["value"].sum()
    assert values["contribution"] == pytest.approx(values["score"])


def test_the_calibration_snapshot_is_not_fitted_on(world_events):
    events = world_events.query("layer == 'raid'")
    changed = events.drop(events.index[-40:])
    one, other = (analyze(each).fit()._models["raid"] for each in (events, changed))
    np.testing.assert_array_equal(one.model.nets[0].first, other.model.nets[0].first)
    assert one.calibration != other.calibration


def test_a_list_is_ordered_by_probability(world):
    for _, table in world.predict(top=40).sort_values("rank").groupby(["layer", "source"]):
        assert table["probability"].is_monotonic_decreasing


def test_it_learns_a_direction_and_a_rule_across_layers():
    rng, rows = np.random.default_rng(0), []
    for day in range(12):
        for x, y in rng.choice(60, (15, 2), replace=False).astype(str):
            rows += [(x, y, day, "insult"), (y, x, day + 1, "duel")]
    predictions = analyze(frame(rows)).predict("duel", as_of="2024-01-13")
    best = predictions[:15]
    assert set(zip(best["source"], best["target"], strict=True)) == {
        (x, y) for x, y, day, _ in rows if day == 12
    }
    assert all(f"{row.target} → {row.source} in" in row.because for row in best.itertuples())


def test_many_layers_share_one_model(world_events):
    events = world_events.assign(layer=world_events["layer"] + (world_events.index % 4).astype(str))
    models = analyze(events).fit()._models
    assert (len(models), len(set(models.values()))) == (12, 1)


@pytest.mark.medium
def test_models_trained_together_equal_those_trained_alone(world_events):
    def predictions(layers, positives, **limits):
        config = limited(positives_for_own_model=positives, **limits)
        return analyze(events, config=config).predict(layers)

    # The first layer gets a model of its own, and the thinned one the model of both.
    events = world_events.query("layer == 'message' or (layer == 'raid' and index % 4 == 0)")
    together = predictions(["message", "raid"], 500)
    alone = [
        predictions(*own, links_for_two_threads=0) for own in (("message", 0), ("raid", 10**9))
    ]
    pd.testing.assert_frame_equal(together, pd.concat(alone, ignore_index=True), check_exact=True)


@pytest.mark.medium
def test_an_evaluation_trains_its_layers_together_and_no_figure_changes(world_events):
    world = analyze(world_events, config=limited(positives_for_own_model=0))
    layers, options = ["message", "raid"], {"methods": "learned", "last": 1, "runs": 1}
    with steps_taken() as steps:
        together = world.evaluate(layers, **options)
    assert steps.count("Training") == 1
    alone = pd.concat([world.evaluate(layer, **options) for layer in layers], ignore_index=True)
    pd.testing.assert_frame_equal(together, alone, check_exact=True)


def test_a_failure_ends_the_training_of_every_model():
    features = np.random.default_rng(0).normal(size=(20, 5_000)).astype(np.float32)
    sound = training_set(features, (features[0] > 0).astype(np.int8))
    rounds = []

    def advance(amount):
        rounds.append(amount)
        time.sleep(0.05)

    with listening(lambda *step: nullcontext(advance)), pytest.raises(ValueError):
        fit_models([sound._replace(matrices=[]), sound], BoostedNet, seed=0)
    assert len(rounds) < 30


def test_negatives_are_drawn_at_their_stated_rates():
    state = CutoffState(analyze(VILLAGE)._graph)
    extractor = FeatureExtractor(state, state.summary.related_layers(0), FeatureSet())
    xs, ys = np.array(list(itertools.permutations(range(15), 2))).T
    sampler, drawn = NegativeSampler(state, 0, AllowedPairs(15)), np.zeros((15, 15))
    np.add.at(drawn, sampler.draw(2_000_000, np.random.default_rng(0)), 1 / 2_000_000)
    _, stated = sampler.describe(extractor, xs, ys)
    np.testing.assert_allclose(drawn[xs, ys], stated, rtol=0.12)


def test_calibration_recovers_a_known_distortion():
    rng = np.random.default_rng(0)
    scores = rng.normal(-2, 2, 50_000)
    fitted = platt_scaling(scores, rng.random(50_000) < expit(0.6 * scores - 1))
    assert fitted == pytest.approx((0.6, -1), abs=0.05)


def test_a_busy_past_does_not_outweigh_a_quiet_present():
    rng = np.random.default_rng(0)
    scores, ages = rng.normal(-2, 2, 60_000), np.repeat([9.0, 0.0], [50_000, 10_000])
    came_true = rng.random(60_000) < expit(0.6 * scores - np.where(ages, 0, 1.8))
    assert platt_scaling(scores, came_true, ages) == pytest.approx((0.6, -1.6), abs=0.1)


def test_a_layer_gets_its_own_model_only_with_enough_links_and_few_other_layers(world_events):
    def groups(events, enough):
        split = TemporalSplit(analyze(events)._graph, limited(positives_for_own_model=enough))
        return {split.group_of(layer) for layer in range(len(split.multiplex.layers))}

    assert groups(world_events, 100) == {(0,), (1,), (2,)}
    assert groups(world_events, 100_000) == {(0, 1, 2)}
    five_layers = world_events.assign(layer=np.arange(len(world_events)) % 5)
    assert groups(five_layers, 100) == {(0, 1, 2, 3, 4)}
