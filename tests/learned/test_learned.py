import itertools
import json
import time
from contextlib import nullcontext

import lightgbm
import numpy as np
import pandas as pd
import pytest
from lightgbm.basic import LightGBMError
from scipy.special import expit

from smlp_graph import analyze
from smlp_graph.evaluation.figures import calibration_error
from smlp_graph.feedback import listening
from smlp_graph.learned import examples, learned, training
from smlp_graph.learned.calibration import Calibration
from smlp_graph.learned.sampling import Proposal
from smlp_graph.learned.staleness import are_stale
from smlp_graph.learned.trees import Trees
from smlp_graph.paper.cut import Cut
from tests.support import VILLAGE, frame


def test_it_beats_the_fixed_methods_on_a_generated_world(world):
    table = world.evaluate(methods=["learned", "smlp", "recency"], last=1, runs=1)
    means = table.groupby("method")[["auroc", "auroc_new", "mrr"]].mean()
    assert list(means.idxmax()) == ["learned"] * 3
    bins = np.sum(list(json.loads(table.attrs["curves"])["calibration"].values()), axis=0)
    assert bins[:, 0].sum() == 3 * 160 * 10
    assert calibration_error(bins) < 0.03


def test_probabilities_add_up_to_the_hits(world, world_events):
    predictions = world.predict(as_of="2024-01-08")
    happened = (
        world_events[world_events["time"] >= "2024-01-08"].drop(columns="time").drop_duplicates()
    )
    hits = len(predictions.merge(happened, on=["layer", "source", "target"]))
    assert predictions["probability"].sum() == pytest.approx(hits, rel=0.2)


def test_the_seed_decides_the_model(world_events):
    first, again, other = (analyze(world_events).predict("raid", seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert not first.equals(other)


def test_the_calibration_snapshot_is_not_fitted_on(world_events):
    events = world_events.query("layer == 'raid'")
    changed = events.drop(events.index[-40:])
    one, other = (learned.model_for(Cut(analyze(e)._multiplex), 0) for e in (events, changed))
    np.testing.assert_array_equal(one.trees.nodes[-1], other.trees.nodes[-1])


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
    cut = Cut(analyze(events)._multiplex)
    assert len({id(learned.model_for(cut, layer)) for layer in range(12)}) == 1


def test_models_trained_together_equal_those_trained_alone(world_events, monkeypatch):
    def predictions(layers, positives_for_own_model):
        monkeypatch.setattr(learned, "_POSITIVES_FOR_OWN_MODEL", positives_for_own_model)
        return analyze(events).predict(layers)

    # The first layer gets a model of its own, and the thinned one the model of both.
    events = world_events.query("layer == 'message' or (layer == 'raid' and index % 4 == 0)")
    together = predictions(["message", "raid"], 500)
    monkeypatch.setattr(examples, "_LARGEST_PREPARED_AHEAD", 0)
    alone = [predictions("message", 0), predictions("raid", 10**9)]
    pd.testing.assert_frame_equal(together, pd.concat(alone, ignore_index=True), check_exact=True)


def test_an_evaluation_trains_its_layers_together_and_no_figure_changes(world, monkeypatch):
    monkeypatch.setattr(learned, "_POSITIVES_FOR_OWN_MODEL", 0)
    layers, options, steps = ["message", "raid"], {"methods": "learned", "last": 1, "runs": 1}, []

    def note_step(description, total):
        steps.append(description)
        return nullcontext(lambda amount: None)

    with listening(note_step):
        together = world.evaluate(layers, **options)
    assert steps.count("Training") == 1
    alone = pd.concat([world.evaluate(layer, **options) for layer in layers], ignore_index=True)
    pd.testing.assert_frame_equal(together, alone, check_exact=True)


def test_a_failure_ends_the_training_of_every_model():
    features = np.random.default_rng(0).normal(size=(5_000, 20)).astype(np.float32)
    sound = examples.Examples(features, (features[:, 0] > 0).astype(np.int8), np.zeros(5_000))
    rounds = []

    def advance(amount):
        rounds.append(amount)
        time.sleep(0.05)

    with listening(lambda *step: nullcontext(advance)), pytest.raises(LightGBMError):
        training.fit([sound._replace(features=features[:10]), sound], seed=0)
    assert len(rounds) < training._ROUNDS


def test_negatives_are_drawn_at_their_stated_rates():
    cut = Cut(analyze(VILLAGE)._multiplex)
    proposal, features = Proposal(cut, 0), learned.features_at(cut, 0)
    xs, ys = np.array(list(itertools.permutations(range(15), 2))).T
    walk = features.of(xs, ys)[:, features.names.index("paths.all-all.from_source")]
    drawn = np.zeros((15, 15))
    np.add.at(drawn, proposal.draw(2_000_000, np.random.default_rng(0)), 1 / 2_000_000)
    np.testing.assert_allclose(drawn[xs, ys], proposal.probability(xs, ys, walk), rtol=0.12)


def test_flat_trees_agree_with_lightgbm_and_contributions_add_up():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(3_000, 5)).round(2).astype(np.float32)
    labels = rng.random(3_000) < expit(2 * features[:, 0] * features[:, 1])
    booster = lightgbm.train(
        {"objective": "binary", "verbosity": -1, "num_threads": 1},
        lightgbm.Dataset(features, labels),
        30,
    )
    trees = Trees.from_lightgbm(booster.dump_model())
    np.testing.assert_allclose(
        trees.predict(features), booster.predict(features, raw_score=True), atol=1e-9
    )
    parts = trees.contributions(features, np.array([0, 0, 1, 1, 1]))
    np.testing.assert_allclose(
        trees.baseline + parts.sum(axis=1), trees.predict(features), atol=1e-9
    )
    assert np.abs(parts[:, 0]).mean() > 3 * np.abs(parts[:, 1]).mean()


def test_calibration_recovers_a_known_distortion():
    rng = np.random.default_rng(0)
    scores = rng.normal(-2, 2, 50_000)
    fitted = Calibration.fit(scores, rng.random(50_000) < expit(0.6 * scores - 1))
    assert (fitted.slope, fitted.shift) == pytest.approx((0.6, -1), abs=0.05)


def test_only_unlikely_partners_below_the_first_are_stale():
    sources, log_odds = np.array([0] * 22 + [1]), np.array([-9.0] * 20 + [2, -1, -9])
    assert list(are_stale(sources, log_odds)) == [True] * 20 + [False] * 3
    assert not are_stale(sources[-5:], log_odds[-5:]).any()
