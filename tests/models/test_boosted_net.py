import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, PolynomialFeatures

from smlp_graph.models.bins import Bins
from smlp_graph.models.boosted_net import BoostedNet
from smlp_graph.models.scikit_learn import ScikitLearnModel
from tests.support import training_set


def sample(size, seed):
    """Features, their true log-odds, and labels. Only the first two features matter."""
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(5, size)).astype(np.float32)
    truth = 2 * features[0] * features[1] - 2
    return features, truth, (rng.random(size) < expit(truth)).astype(np.int8)


def true_terms(table):
    """With the feature that sampling goes by, so that a model could learn the sampling."""
    return np.column_stack([table["x0"] * table["x1"], table["x2"] > 0])


class TakesNoWeights(ClassifierMixin, BaseEstimator):
    def fit(self, table, labels):
        self.inner_ = LogisticRegression().fit(true_terms(table), labels)
        return self

    def decision_function(self, table):
        return self.inner_.decision_function(true_terms(table))


def fitted(model, examples):
    return model.fit(examples, seed=0, advance=lambda share: None)


@pytest.fixture(scope="module")
def model():
    features, _, labels = sample(30_000, 0)
    return fitted(BoostedNet(), training_set(features, labels))


def test_it_fits_as_well_as_scikit_learn(model):
    (features, _, labels), (fresh, _, fresh_labels) = sample(30_000, 0), sample(30_000, 1)
    peer = HistGradientBoostingClassifier(random_state=0).fit(features.T, labels)
    ours = log_loss(fresh_labels, expit(model.decision_function(fresh)))
    assert ours < 1.02 * log_loss(fresh_labels, peer.predict_proba(fresh.T))


@pytest.mark.parametrize(
    "estimator",
    [
        None,
        make_pipeline(FunctionTransformer(true_terms), make_pipeline(LogisticRegression())),
        make_pipeline(PolynomialFeatures(), LogisticRegression()),
        TakesNoWeights(),
    ],
    ids=["built-in", "nested pipeline", "pipeline", "no weights"],
)
def test_the_sampling_of_negatives_is_undone(estimator):
    features, truth, labels = sample(200_000, 0)
    rate = np.where(features[2] > 0, 0.5, 0.05)
    kept = (labels == 1) | (np.random.default_rng(1).random(len(rate)) < rate)
    drawn = training_set(np.ascontiguousarray(features[:, kept]), labels[kept], -np.log(rate[kept]))
    model = fitted(
        ScikitLearnModel("own", estimator) if estimator is not None else BoostedNet(), drawn
    )
    error = model.decision_function(features) - truth
    assert [np.median(error[rate == each]) for each in (0.5, 0.05)] == pytest.approx(
        [0, 0], abs=0.1
    )


def test_the_kernel_equals_plain_products_whatever_else_is_asked(model):
    bins, (net,) = model.bins.of(sample(1_030, 2)[0]), model.nets
    inputs = np.pad(np.take_along_axis(net.levels, bins, axis=1), ((0, 3), (0, 0))).T
    hidden = np.maximum(inputs @ net.first.T + net.first_bias, 0)
    hidden = np.maximum(hidden @ net.second.T + net.second_bias, 0)
    together = net.predict(bins)
    np.testing.assert_allclose(together, hidden @ net.last + inputs @ net.direct, atol=1e-4)
    for size in (1, 7, 33):
        parts = [net.predict(bins[:, at : at + size].copy()) for at in range(0, 1_030, size)]
        np.testing.assert_array_equal(np.concatenate(parts), together)


def test_side_by_side_equals_walking_each_tree(model):
    bins, trees = model.bins.of(sample(1_030, 2)[0]), model.trees

    def walk(tree, pair):
        leaf = 0
        for split in range(trees.splits[tree]):
            is_over = bins[trees.feature[tree, split], pair] > trees.threshold[tree, split]
            if trees.leaf[tree, split] == leaf and is_over:
                leaf = split + 1
        return float(trees.value[tree, leaf])

    pairs = [0, 1, 1_023, 1_024, 1_029]
    walked = [sum(walk(tree, pair) for tree in range(len(trees.splits))) for pair in pairs]
    np.testing.assert_allclose(trees.predict(bins)[pairs], walked, atol=1e-9)


def test_contributions_add_up_and_go_to_the_features_that_matter(model):
    features = sample(3_000, 2)[0]
    parts = model.contributions(features, (0, 0, 1, 1, 1))
    total = model.baseline() + parts.sum(axis=1)
    np.testing.assert_allclose(total, model.decision_function(features), atol=1e-4)
    assert np.abs(parts[:, 0]).mean() > 3 * np.abs(parts[:, 1]).mean()


@given(st.lists(st.floats(width=32, allow_nan=False), min_size=1, max_size=600), st.integers(0, 9))
def test_a_larger_value_never_gets_a_lower_bin(values, seed):
    seen = np.append(values, np.random.default_rng(seed).normal(size=100 * seed)).astype(np.float32)
    asked = np.unique(np.append(seen, -seen))
    found = Bins.fitted_to([seen[None]]).of(asked[None])[0].astype(int)
    assert (np.diff(found) >= 0).all()


def test_few_values_get_a_bin_each():
    values = np.array([[0, 0, 0, 3, -1, 1, 2, 1e5]], dtype=np.float32)
    assert Bins.fitted_to([values]).of(values).tolist() == [[1, 1, 1, 4, 0, 2, 3, 5]]
