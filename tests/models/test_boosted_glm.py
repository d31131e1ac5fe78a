import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn.linear_model import LogisticRegression, PoissonRegressor

from smlp_graph.models.boosted_glm import BoostedGlm, GlmExamples

SIZE = 20_000
RNG = np.random.default_rng(0)
FEATURES = RNG.normal([[0], [5], [0]], [[1], [3], [1]], (3, SIZE)).astype(np.float32)
LINEAR = 0.8 * FEATURES[0] - 0.1 * FEATURES[1]


def fitted(family, labels):
    examples = GlmExamples(FEATURES, np.ones(SIZE), np.arange(SIZE) % 5 == 0)
    return BoostedGlm.fit(family, examples, labels.astype(float), 0)


@pytest.mark.parametrize(
    ("family", "labels", "peer"),
    [
        ("binomial", RNG.random(SIZE) < expit(LINEAR), LogisticRegression(C=1e6)),
        ("poisson", RNG.poisson(np.exp(LINEAR)), PoissonRegressor(alpha=0)),
    ],
)
def test_on_a_linear_law_it_is_scikit_learns_regression(family, labels, peer):
    model = fitted(family, labels)
    assert model.coefficients == pytest.approx(peer.fit(FEATURES.T, labels).coef_.ravel(), abs=0.01)
    assert model.trees.predict(model.bins.of(FEATURES)).std() < 0.06


def test_the_trees_find_what_no_line_can_and_contributions_say_whose_it_is():
    truth = expit(LINEAR + 2 * (np.abs(FEATURES[2]) > 1))
    model = fitted("binomial", np.random.default_rng(1).random(SIZE) < truth)
    found = model.predict(FEATURES)
    assert np.abs(found - truth).mean() < 0.04
    contributions = model.contributions(FEATURES, [0, 0, 1])
    assert np.ptp(logit(found) - contributions.sum(axis=1)) < 1e-3
    assert np.corrcoef(contributions[:, 1], np.abs(FEATURES[2]) > 1)[0, 1] > 0.9


def test_far_from_its_examples_it_expects_nothing_wild():
    counts = RNG.poisson(np.exp(LINEAR))
    assert counts.max() < fitted("poisson", counts).predict(10 * FEATURES).max() < 3 * counts.max()


def test_labels_that_are_all_alike_give_no_certainty():
    few = np.ascontiguousarray(FEATURES[:, :5])
    model = BoostedGlm.fit(
        "binomial", GlmExamples(few, np.ones(5), np.zeros(5, bool)), np.zeros(5), 0
    )
    assert ((model.predict(few) > 0.01) & (model.predict(few) < 0.2)).all()
