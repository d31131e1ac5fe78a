import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import log_loss

from smlp_graph.features.extractor import FeatureSet
from smlp_graph.models.bins import Bins
from smlp_graph.training.examples import Examples
from smlp_graph.training.pipeline import fit_rankers


def sample(size, seed):
    """Features, their true log-odds, and labels. Only the first two features matter."""
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(5, size)).astype(np.float32)
    truth = 2 * features[0] * features[1] - 2
    return features, truth, (rng.random(size) < expit(truth)).astype(np.int8)


def log_odds(ranker, features):
    return ranker.prior + ranker.of_matrix(features)


@pytest.fixture(scope="module")
def ranker():
    features, _, labels = sample(30_000, 0)
    return fit_rankers([[Examples(features, labels, np.zeros(len(labels)))]], FeatureSet(), seed=0)[
        0
    ]


def test_it_fits_as_well_as_scikit_learn(ranker):
    (features, _, labels), (fresh, _, fresh_labels) = sample(30_000, 0), sample(30_000, 1)
    peer = HistGradientBoostingClassifier(random_state=0).fit(features.T, labels)
    ours = log_loss(fresh_labels, expit(log_odds(ranker, fresh)))
    assert ours < 1.02 * log_loss(fresh_labels, peer.predict_proba(fresh.T))


def test_offsets_undo_the_sampling_of_negatives():
    features, truth, labels = sample(200_000, 0)
    rate = np.where(features[2] > 0, 0.5, 0.05)
    kept = (labels == 1) | (np.random.default_rng(1).random(len(rate)) < rate)
    drawn = Examples(np.ascontiguousarray(features[:, kept]), labels[kept], -np.log(rate[kept]))
    error = log_odds(fit_rankers([[drawn]], FeatureSet(), seed=0)[0], features) - truth
    assert [np.median(error[rate == each]) for each in (0.5, 0.05)] == pytest.approx(
        [0, 0], abs=0.1
    )


def test_the_kernel_equals_plain_products_whatever_else_is_asked(ranker):
    bins, (net,) = ranker.bins.of(sample(1_030, 2)[0]), ranker.nets
    inputs = np.pad(np.take_along_axis(net.levels, bins, axis=1), ((0, 3), (0, 0))).T
    hidden = np.maximum(inputs @ net.first.T + net.first_bias, 0)
    hidden = np.maximum(hidden @ net.second.T + net.second_bias, 0)
    together = net.predict(bins)
    np.testing.assert_allclose(together, hidden @ net.last + inputs @ net.direct, atol=1e-4)
    for size in (1, 7, 33):
        parts = [net.predict(bins[:, at : at + size].copy()) for at in range(0, 1_030, size)]
        np.testing.assert_array_equal(np.concatenate(parts), together)


def test_side_by_side_equals_walking_each_tree(ranker):
    bins, trees = ranker.bins.of(sample(1_030, 2)[0]), ranker.trees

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


def test_contributions_add_up_and_go_to_the_features_that_matter(ranker):
    features = sample(3_000, 2)[0]
    parts = ranker.contributions(features, (0, 0, 1, 1, 1))
    assert np.ptp(log_odds(ranker, features) - parts.sum(axis=1)) < 1e-4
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
