"""`learned` and `evaluate` on networks without times."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from smlp_graph import analyze, load_forecaster
from smlp_graph.config import Config
from smlp_graph.evaluation.rolling import RollingTest, hold_out
from smlp_graph.training.calibration import platt_scaling
from smlp_graph.training.hidden_links import _folds, _loss_if_links_are_missing
from smlp_graph.training.split import TemporalSplit
from tests.support import INPUTS


def pairs_of(graph, layer, snapshot):
    links = graph.multiplex.during(layer, snapshot, snapshot + 1)
    return set(zip(graph.ids[links.source], graph.ids[links.target], strict=True))


def test_a_visible_link_is_neither_a_negative_nor_a_rival():
    network = analyze(INPUTS / "untimed_cliques.csv", undirected="all")
    row = network.evaluate(methods="cn", runs=2).iloc[0]
    assert row["mrr"] == row["auroc"] == 1 and np.isnan(row["auroc_hard"])


def test_lists_of_links_that_exist_get_a_remark(caplog):
    network = analyze(INPUTS / "untimed_cliques.csv", undirected="all")
    network.predict(method="cn", only_new=True)
    assert "--only-new" not in caplog.text
    network.predict(method="cn")
    assert "--only-new" in caplog.text


def test_the_figures_are_those_of_a_plain_count():
    whole = nx.gnm_random_graph(25, 120, seed=3, directed=True)
    network = analyze(whole)
    rng = RollingTest(network._graph, [], Config(), None)._generator(0, 0)
    split = hold_out(network._graph, 0, rng)
    visible, hidden = pairs_of(split, 0, 0), pairs_of(split, 0, 1)
    rest = analyze(pd.DataFrame(sorted(visible), columns=["source", "target"]))
    unlinked = [(x, y) for x in split.ids for y in split.ids if x != y and (x, y) not in visible]
    scores = dict(zip(unlinked, rest.score(unlinked, method="pa")["score"], strict=True))

    def rank(x, y):
        rivals = np.array([s for p, s in scores.items() if p[0] == x and p not in hidden])
        return 1 + (rivals > scores[x, y]).sum() + (rivals == scores[x, y]).sum() / 2

    row = network.evaluate(methods="pa", runs=1).iloc[0]
    assert row["mrr"] == row["mrr_new"] == pytest.approx(np.mean([1 / rank(*p) for p in hidden]))
    auroc = roc_auc_score([pair in hidden for pair in scores], list(scores.values()))
    assert row["auroc"] == pytest.approx(auroc, abs=0.01)


def test_a_mirror_is_hidden_with_its_layer(caplog):
    events = pd.read_csv(INPUTS / "mirror_layer.csv")
    table = analyze(events).evaluate("buys", "smlp")
    assert "'rev_buys' mirrors 'buys'" in caplog.text
    alone = analyze(events.query("layer == 'buys'")).evaluate("buys", "smlp")
    assert table["hits_at_10"].item() == pytest.approx(alone["hits_at_10"].item(), abs=0.05)
    split = hold_out(analyze(events)._graph, 0, np.random.default_rng(0))
    assert pairs_of(split, 0, 1) == {(y, x) for x, y in pairs_of(split, 1, 1)} != set()


def test_each_link_is_hidden_in_one_fold_and_then_shows_nowhere():
    events = pd.read_csv(INPUTS / "mirror_layer.csv")
    lone = pd.DataFrame([("u0", "u1", "a lone link")], columns=events.columns)
    graph = analyze(pd.concat([events, lone]))._graph
    folds = [fold.graph for fold in _folds(TemporalSplit(graph, Config()), range(10))]
    assert all(fold.layers == graph.layers for fold in folds)
    for layer in range(3):
        hidden = [pair for fold in folds for pair in pairs_of(fold, layer, 1)]
        assert sorted(hidden) == sorted(pairs_of(graph, layer, 0))
    for fold in folds:
        assert not {(y, x) for x, y in pairs_of(fold, 1, 1)} & pairs_of(fold, 2, 0)


@pytest.fixture(scope="module")
def exclusive():
    return analyze(INPUTS / "exclusive_relations.csv")


@pytest.mark.medium
def test_learned_finds_that_another_layers_link_speaks_against(exclusive):
    lists = exclusive.predict("next", top=1, only_new=True)
    assert lists.attrs["method"] == "learned"
    numbers = lists[["source", "target"]].map(lambda player: int(player[1:])).astype(int)
    is_right = (numbers["target"] - numbers["source"]) % 3 == 1
    events = pd.read_csv(INPUTS / "exclusive_relations.csv").query("layer == 'next'")
    # Of 18 players, each has six such targets, and some have links with all of them.
    has_one_left = lists["source"].map(events["source"].value_counts()) < 6
    assert has_one_left.sum() == 9 and is_right[has_one_left].mean() > 0.6


@pytest.mark.medium
def test_a_probability_says_what_it_is_of(exclusive):
    known, reverse = exclusive.score([("p0", "p1"), ("p1", "p0")], "next")["probability"]
    assert known == 1 and reverse < 0.05
    for pair in (("p0", "p1"), ("p1", "p0"), ("p0", "p4")):
        rows = exclusive.explain(*pair, "next").set_index("topic")
        assert "missing" in rows.loc["probability", "detail"]
        assert rows.loc["contribution", "value"].sum() == pytest.approx(
            rows.loc["score", "value"], abs=1e-3
        )


@pytest.mark.medium
def test_a_saved_forecaster_scores_alike(exclusive, tmp_path):
    exclusive.fit("next").save(tmp_path / "a.smlp")
    pairs = [("p0", "p4"), ("p1", "p0"), ("p0", "p1")]
    assert (
        load_forecaster(tmp_path / "a.smlp")
        .score(pairs, "next")
        .equals(exclusive.score(pairs, "next"))
    )


def test_too_few_links_fall_back(caplog):
    assert analyze(nx.star_graph(80)).predict(top=1).attrs["method"] == "smlp"
    assert "here there are 0" in caplog.text


def test_calibration_allows_for_the_links_that_really_are_missing():
    rng = np.random.default_rng(0)
    scores = rng.normal(-2, 2, 60_000)
    is_missing = rng.random(len(scores)) < expit(1.5 * scores + 0.5)
    # Hidden links look like the missing ones, and there are nine for every ten.
    hidden = scores[is_missing][: round(0.9 * is_missing.sum())]
    labels = np.arange(len(scores) + len(hidden)) >= len(scores)
    found = platt_scaling(np.append(scores, hidden), labels, loss_of=_loss_if_links_are_missing)
    assert found == pytest.approx((1.5, 0.5), abs=0.1)
