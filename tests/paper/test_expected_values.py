"""Against values from an implementation apart from this one, in tests/cases."""

from fractions import Fraction
from itertools import permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from smlp_graph import analyze, generate_world, list_methods
from tests.support import CASES, VILLAGE

SCORES = pd.read_csv(CASES / "village-scores.csv")
SIGNS = pd.read_csv(CASES / "signs.csv")
REAL = {
    "travian": {"loader": "travian"},
    "sanremo2016": {"loader": "twitter", "snapshot": "30min"},
    "bitcoin-otc": {"loader": "signed"},
}


@pytest.fixture(scope="module")
def village():
    return analyze(VILLAGE)


def assert_signs(found, network):
    expected = SIGNS[SIGNS["network"] == network].drop(columns="network").reset_index(drop=True)
    found, expected = (
        t[expected.columns].astype({"hostile": object}).fillna("") for t in (found, expected)
    )
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-5)


def recency_popularity(events):
    turns = events.groupby(["source", "target"])["time"].max().rank(method="dense")
    links = events.drop_duplicates(["source", "target", "day"])["target"].value_counts()
    return lambda x, y: turns.get((x, y), 0) + links.get(y, 0) / (1 + links.get(y, 0))


def last_cycle(events):
    """The village is younger than a week, so its last day repeats."""
    last = events[events["day"] == events["day"].max()]
    return lambda x, y: float(((last["source"] == x) & (last["target"] == y)).any())


WORKED_OUT_HERE = {"recency-popularity": recency_popularity, "last-cycle": last_cycle}


def test_the_cases_cover_every_fixed_method():
    fixed = list_methods().query("family in ('paper', 'baseline')")["method"]
    assert list(fixed) == [*SCORES.columns[3:], *WORKED_OUT_HERE, "inverse-age"]


@pytest.mark.parametrize("method", WORKED_OUT_HERE)
def test_village_order_of_baselines(village, method):
    events = pd.read_csv(VILLAGE).query("source != target")
    events["day"] = events["time"].str[:10]
    for layer, pairs in SCORES.groupby("layer")[["source", "target"]]:
        score = WORKED_OUT_HERE[method](events[events["layer"] == layer])
        expected = [score(*pair) for pair in pairs.to_numpy()]
        found = village.score(pairs, layer, method)["score"]
        assert found.rank().tolist() == pd.Series(expected).rank().tolist()


@pytest.mark.parametrize("undirected", [None, "all"])
def test_inverse_age_orders_pairs_as_exact_fractions_do(undirected):
    events = generate_world(players=40, days=6, events=400, seed=2).query("source != target")
    network = analyze(events, snapshot="1d", undirected=undirected)
    ages = (events["time"].max().floor("D") - events["time"].dt.floor("D")).dt.days + 1
    key_of = frozenset if undirected else tuple
    rows = zip(events["layer"], events["source"], events["target"], ages, strict=True)
    links = {(layer, key_of((x, y)), age) for layer, x, y, age in rows}

    def total(is_counted):
        return sum(Fraction(1, age) for layer, pair, age in links if is_counted(layer, pair))

    def has(pair, end, player):
        return player in pair if undirected else pair[end] == player

    def sums(x, y):
        return (
            total(lambda layer, pair: (layer, pair) == ("trade", key_of((x, y))))
            + total(lambda layer, pair: {*pair} == {x, y}) / 100,
            total(lambda layer, pair: layer == "trade" and has(pair, 0, x))
            + total(lambda layer, pair: layer == "trade" and has(pair, 1, y)),
        )

    pairs = list(permutations(sorted({*events["source"]})[:20], 2))
    expected = [sums(*pair) for pair in pairs]
    scores = network.score(pairs, "trade", "inverse-age")["score"]
    np.testing.assert_allclose(scores, [float(own[0]) for own in expected], atol=1e-6)
    assert [expected[row] for row in scores.argsort()] == sorted(expected)
    assert all(len(set(column)) > 5 for column in zip(*expected, strict=True))


@pytest.mark.parametrize("method", SCORES.columns[3:])
def test_village_scores(village, method):
    for layer, expected in SCORES.groupby("layer"):
        found = village.score(expected[["source", "target"]], layer, method)
        np.testing.assert_allclose(found["score"], expected[method], rtol=1e-6, atol=1e-8)


def test_village_signs(village):
    assert_signs(village.signs(), "village")


@pytest.mark.parametrize("network", REAL)
def test_real_signs(shared_data, network):
    assert_signs(analyze(shared_data / network, **REAL[network]).signs(), network)


def test_tans_worked_example():
    links = "1-2 1-3 1-4 2-4 2-5 5-6 5-7 6-7 6-8 7-8"
    graph = nx.Graph(tuple(map(int, link.split("-"))) for link in links.split())
    assert analyze(graph).score([(2, 3)], method="mi")["score"][0] == pytest.approx(
        -1.6667, abs=5e-5
    )


def test_travian_is_near_the_reference_table(shared_data):
    reference = {
        "cn": (0.563, 0.542),
        "average": (0.938, 0.919),
        "entropy": (0.856, 0.825),
        "smlp": (0.973, 0.963),
    }
    travian = analyze(shared_data / "travian", loader="travian")
    table = travian.evaluate("trade", list(reference), last=10, runs=1, ranked_sources=1)
    np.testing.assert_allclose(table[["auroc", "auroc_new"]], list(reference.values()), atol=0.01)
