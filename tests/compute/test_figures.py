import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score, roc_curve

from smlp_graph import analyze
from smlp_graph.compute import figures
from smlp_graph.compute.arrays import pair_keys, split_keys
from smlp_graph.evaluation.fold import _sample_unlinked
from smlp_graph.graph.allowed_pairs import AllowedPairs
from tests.support import VILLAGE, frame

SCORES = st.lists(st.integers(-3, 3).map(float), min_size=1, max_size=30).map(np.array)


@given(SCORES, SCORES)
def test_auroc_agrees_with_scikit_learn(positives, negatives):
    labels = [1] * len(positives) + [0] * len(negatives)
    assert figures.auroc(positives, negatives) == pytest.approx(
        roc_auc_score(labels, [*positives, *negatives])
    )


def test_the_roc_curve_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    positives, negatives = (
        rng.integers(3, 12, 97).astype(float),
        rng.integers(0, 10, 1009).astype(float),
    )
    false, true, _ = roc_curve([1] * 97 + [0] * 1009, [*positives, *negatives])
    expected = np.interp(figures.ROC_FALSE_POSITIVE_RATES, false, true)
    np.testing.assert_allclose(figures.roc_curve(positives, negatives), expected)


def test_minus_infinity_ties_with_itself():
    assert figures.auroc(np.array([-np.inf]), np.array([-np.inf, 0])) == 0.25


def test_a_constant_scorer_gets_one_half_and_the_middle_rank():
    # No two players share a neighbour, so `cn` is 0 for every pair.
    rows = [(f"p{i}", f"q{i}", 0, "x") for i in range(15)] + [("p0", "p1", 1, "x")]
    row = analyze(frame(rows)).evaluate(methods="cn").iloc[0]
    assert (row["auroc"], row["auroc_new"], row["auroc_hard"], row["hits_at_10"]) == (
        0.5,
        0.5,
        0.5,
        0,
    )
    assert row["mrr"] == pytest.approx(1 / 15)


def test_every_figure_against_a_count_over_all_pairs():
    events = pd.read_csv(VILLAGE).query("source != target")
    is_past = events["time"] < "2024-01-04"
    raids = [
        set(zip(*part.query("layer == 'raid'")[["source", "target"]].T.values, strict=True))
        for part in (events[is_past], events[~is_past])
    ]
    before, now = raids
    players = sorted({*events[is_past]["source"], *events[is_past]["target"]})
    pairs = list(itertools.permutations(players, 2))
    village = analyze(VILLAGE)
    score = dict(
        zip(pairs, village.score(pairs, "raid", "pa", as_of="2024-01-04")["score"], strict=True)
    )

    def auroc(among):
        return roc_auc_score([p in now for p in among], [score[p] for p in among])

    def rank(x, y):
        rivals = [score[x, z] for z in players if z != x and (x, z) not in now]
        return 1 + sum(r > score[x, y] for r in rivals) + sum(r == score[x, y] for r in rivals) / 2

    row = village.evaluate("raid", "pa", last=1).iloc[0]
    assert row["auroc"] == pytest.approx(auroc(pairs), abs=0.003)
    assert row["auroc_new"] == pytest.approx(
        auroc([p for p in pairs if p not in before]), abs=0.003
    )
    assert row["auroc_hard"] == pytest.approx(auroc(list(before | now)))
    assert row["mrr"] == pytest.approx(np.mean([1 / rank(*p) for p in now]))
    assert row["hits_at_10"] == pytest.approx(np.mean([rank(*p) <= 10 for p in now]))
    assert 0 < row["auroc_sd"] < 0.01


def test_newcomers_are_left_out_and_counted():
    rows = [("a", "b", 0, "x"), ("b", "c", 0, "x"), ("a", "c", 1, "x"), ("a", "new", 1, "x")]
    row = analyze(frame(rows)).evaluate(methods="cn").iloc[0]
    assert (row["positives"], row["newcomer_share"]) == (1, 0.5)


@given(
    st.sets(st.sampled_from(list(itertools.permutations(range(4), 2)))),
    st.booleans(),
    st.booleans(),
)
def test_negatives_are_exactly_the_unlinked_pairs(linked, is_undirected, has_kinds):
    kinds = (np.array([0, 0, 1, 1]), ~np.eye(2, dtype=bool)) if has_kinds else ()
    pairs = (itertools.combinations if is_undirected else itertools.permutations)(range(4), 2)
    pairs = {(x, y) for x, y in pairs if not has_kinds or x // 2 != y // 2}
    linked, possible = linked & pairs, AllowedPairs(4, is_undirected, *kinds)
    keys = np.sort(pair_keys(*np.array(sorted(linked), dtype=int).reshape(-1, 2).T))
    sampled = split_keys(_sample_unlinked(possible, keys, np.random.default_rng(0)))
    assert set(zip(*sampled, strict=True)) == pairs - linked


def test_the_seed_decides_the_result_and_other_methods_do_not(world):
    def run(methods, seed):
        return (
            world.evaluate("trade", methods, last=1, runs=2, seed=seed)
            .set_index("method")
            .loc["smlp"]
        )

    assert run(["smlp"], 1).equals(run(["cn", "smlp"], 1))
    assert not run(["smlp"], 1).equals(run(["smlp"], 2))


def test_calibration_error_by_hand():
    bins = figures.calibration_bins(
        np.array([0.05, 0.05, 0.9, 1.0]), np.array([False, False, True, False])
    )
    assert figures.calibration_error(bins) == pytest.approx((0.1 + 0.9) / 4)
