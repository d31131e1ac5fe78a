"""What users get out of the learner, and put into it."""

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer

from smlp_graph import InputError, analyze, list_features, load_forecaster, register_model
from smlp_graph.forecast.registry import METHODS
from tests.estimators import Unpicklable
from tests.support import VILLAGE, assert_same, frame, steps_taken

PAIR = ["source", "target"]


@pytest.fixture(scope="module")
def examples(world):
    return world.training_set("raid")


def test_labels_are_what_followed_and_weights_undo_the_sampling(examples, world_events):
    keys = [*PAIR, "start", "label", "offset", "weight"]
    assert list(examples.columns) == [*keys, *list_features()["feature"]]
    assert examples["start"].nunique() > 2
    for start, own in examples.groupby("start"):
        age = (world_events["time"] - pd.Timestamp(start)) / pd.Timedelta(days=1)
        known = list(set(world_events.loc[age < 0, PAIR].to_numpy().ravel()))
        raids = world_events.loc[(age >= 0) & (age < 1) & (world_events["layer"] == "raid"), PAIR]
        links = set(raids[raids.isin(known).all(axis=1)].itertuples(index=False))
        assert [pair in links for pair in own[PAIR].itertuples(index=False)] == list(own["label"])
        unlinked, linked = own.groupby("label")["weight"].sum()
        assert linked == len(links)
        assert unlinked == pytest.approx(len(known) * (len(known) - 1) - linked, rel=0.1)
        negatives = own[own["label"] == 0]
        np.testing.assert_allclose(np.exp(negatives["offset"]), negatives["weight"])


def test_an_examples_features_are_those_of_its_pair_at_its_start(world_events):
    network = analyze(world_events.query("layer != 'trade'"))
    examples = network.training_set("raid")
    own = examples[examples["start"] == examples["start"].max()][::20].reset_index(drop=True)
    features = network.features(own, "raid", as_of=own["start"][0])
    assert features.attrs == examples.attrs == {"related_layers": ["message"]}
    assert_same(own[features.columns], features)


def test_features_are_what_the_model_is_given(world):
    forecaster = world.fit("raid")
    best = forecaster.predict()[::40]
    with steps_taken() as steps:
        features = world.features(best, "raid")
    assert "Training" not in steps
    assert_same(forecaster.features(best), features)
    matrix = np.ascontiguousarray(features.drop(columns=PAIR).to_numpy().T)
    assert list(forecaster._models["raid"].model.decision_function(matrix)) == list(best["score"])


def test_without_examples_there_are_still_features():
    network = analyze(frame([("a", "b", 0, "chat"), ("b", "c", 0.5, "chat")]), snapshot="1d")
    assert list(network.features([("a", "c"), ("a", "b")])["paths.count"]) == [1, 0]
    with pytest.raises(InputError, match="no training set: training needs at least 3 snapshots"):
        network.training_set()
    with pytest.raises(InputError, match="Unknown player 'x'"):
        network.features([("a", "x")])


@pytest.mark.medium
def test_a_registered_model_ranks_well_and_is_calibrated(world):
    register_model("linear", make_pipeline(QuantileTransformer(), LogisticRegression(max_iter=500)))
    table = world.evaluate("raid", ["linear", "recency"], last=2, runs=1).set_index("method")
    assert table.loc["linear", "mrr"] > table.loc["recency", "mrr"]
    assert table.loc["linear", "expected_hits"] == pytest.approx(table.loc["linear", "hits"], 0.2)


def test_a_name_that_is_registered_again_gets_the_new_model():
    network = analyze(VILLAGE)
    register_model("own", Unpicklable(max_depth=3))
    assert network.predict("raid", "own")["score"].nunique() > 1
    register_model("own", DummyClassifier())
    assert network.predict("raid", "own")["score"].nunique() == 1


def test_a_saved_forecaster_is_fitted_again_on_what_it_was_fitted_on(tmp_path):
    register_model("own", Unpicklable(max_depth=6, max_features=5))
    forecaster = analyze(VILLAGE).fit("raid", "own")
    forecaster.update(frame([("a1", "b1", day, "raid") for day in (4.5, 5.5)]))
    forecaster.save(tmp_path / "saved")
    assert_same(load_forecaster(tmp_path / "saved").predict(), forecaster.predict())
    del METHODS["own"]
    with pytest.raises(InputError, match="Unknown method 'own'"):
        load_forecaster(tmp_path / "saved")


@pytest.mark.parametrize(
    ("name", "estimator", "message"),
    [
        ("learned", LogisticRegression(), "built in"),
        ("My Model", LogisticRegression(), "lower-case"),
        ("own", LogisticRegression, "such as LogisticRegression()"),
        ("own", LinearRegression(), "predict_proba or decision_function"),
        ("own", LogisticRegression(C=-1), "The model 'own' failed.*'C'"),
    ],
)
def test_an_unfit_model_gets_a_plain_message(name, estimator, message):
    with pytest.raises(InputError, match=message):
        register_model(name, estimator)
        analyze(VILLAGE).predict("raid", name)


def test_a_plugins_model_is_written_back_and_never_stored(connection, village, smlp, write):
    plugin = write(
        "import smlp_graph\nfrom tests.estimators import Unpicklable\n"
        "smlp_graph.register_model('own', Unpicklable(max_depth=4))\n",
        "plugin.py",
    )
    learned = village.predict("raid")
    flags = "-n", village.name, "--layer", "raid", "--method", "own", "--format", "csv"
    printed = smlp("--plugin", plugin, "predict", *flags).table
    stored = village.predictions(method="own")
    assert len(stored) == len(printed) and stored["probability"].between(0, 1).all()
    models = "MATCH (m:SmlpModel {network: $n}) RETURN m.id"
    assert len(connection.cypher(models, n=village.name)) == 1

    again = smlp("--plugin", plugin, "predict", *flags, "--keep-model")
    assert "fitted again" in again.err
    assert_same(again.table, printed)
    assert_same(village.predict("raid", keep_model=True), learned)
    why = smlp("--plugin", plugin, "explain", *printed.loc[0, PAIR], *flags)
    assert why.table["value"][0] == pytest.approx(printed["score"][0]) and "differs" not in why.err
