import itertools

import networkx as nx
import numpy as np
import pytest

from smlp_graph import InputError, analyze, list_methods
from smlp_graph.evaluation.rolling import hold_out
from tests.support import VILLAGE, frame


def daily(links, days=(0, 1, 2), layer="x"):
    return [(str(x), str(y), day, layer) for day in days for x, y in links]


RING = list(nx.cycle_graph(6).edges)
NETWORKS = {
    "one layer": daily(RING),
    "an empty snapshot in the middle": daily(RING, (0, 2, 3)) + daily(RING[:2], (0, 3), "y"),
    "a layer that starts late": daily(RING) + daily(RING[:3], (2,), "y"),
    "a layer that has stopped": daily(RING) + daily(RING[:3], (0,), "y"),
    "self-loops": daily([*RING, (0, 0), (9, 9)]) + daily([(1, 1)], layer="y"),
    "disconnected parts": daily([(0, 1), (2, 3), (4, 5), (5, 6)]),
    "a complete graph": daily(list(itertools.permutations(range(7), 2)), range(5)),
    "a star": daily([(0, leaf) for leaf in range(1, 40)], range(5)),
    "two players": daily([(0, 1)]),
    "two players for months": daily([(0, 1), (1, 0)], range(60)),
}


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.filterwarnings("error")
@pytest.mark.medium
def test_every_method_answers_without_a_stray_nan(name):
    network = analyze(frame(NETWORKS[name]))
    assert network.signs()[["sign", "weight"]].notna().all(axis=None)
    for method in list_methods()["method"]:
        predictions = network.predict(method=method)
        assert np.isfinite(predictions["score"]).all()
        assert (predictions["source"] != predictions["target"]).all()
        assert network.score([("0", "1")], "x", method)["score"].notna().all()
    for method in ("learned", "smlp", "mi"):
        assert network.explain("0", "1", "x", method)["value"].notna().all()
    table = network.evaluate(runs=2, last=2)
    for figure in ("auroc", "mrr"):
        assert table[figure].dropna().between(0, 1).all()
    has_negatives = name not in ("a complete graph", "two players for months")
    assert list(table.query("layer == 'x'")["auroc"].notna().unique()) == [has_negatives]


def test_one_snapshot_predicts_by_a_fixed_method_and_cannot_be_evaluated(caplog):
    network = analyze(frame(daily(RING, (0,))))
    predictions = network.predict()
    assert predictions.attrs["method"] == "smlp"
    assert predictions["probability"].isna().all()
    assert "falls back on smlp" in caplog.text
    with pytest.raises(InputError, match="needs two snapshots"):
        network.evaluate()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda n: n.score([("a1", "a1")], "raid", "cn"), "needs two players"),
        (
            lambda n: n.score([("a1", "a11")], "raid", "cn"),
            "Unknown player 'a11'. Did you mean 'a1'",
        ),
        (lambda n: n.predict("riad"), "Did you mean 'raid'"),
        (lambda n: n.predict(method="smpl"), "Did you mean 'smlp'"),
        (lambda n: n.score([("a1", "a2")]), "Choose one of the 3 layers"),
        (lambda n: n.predict(as_of="2024-01-01T12:00"), "No snapshot has ended"),
        (lambda n: n.predict(as_of="soon"), "Cannot read --as-of"),
        (lambda n: n.predict(top=0), "--top must be at least 1"),
        (lambda n: n.predict(window=0), "--window must be"),
        (lambda n: n.predict(method="cn", min_probability=0.5), "cn gives none"),
        (lambda n: n.evaluate(runs=0), "--runs must be"),
        (lambda n: n.signs(sign_rule="papre"), "Did you mean 'paper'"),
    ],
)
def test_mistakes_get_a_plain_message(call, message):
    with pytest.raises(InputError, match=message):
        call(analyze(VILLAGE))


def test_only_self_loops():
    with pytest.raises(InputError, match="no event between two different players"):
        analyze(frame(daily([(0, 0)]))).predict()


def test_a_network_without_times_holds_out_a_tenth_in_both_directions():
    network = analyze(nx.karate_club_graph().to_directed())
    split = hold_out(network._graph, 0, np.random.default_rng(0)).multiplex.during(0, 0, 2)
    kept, hidden = (
        {*zip(part.source, part.target, strict=True)} for part in (split.at(0), split.at(1))
    )
    assert (len(kept), len(hidden)) == (140, 16)
    assert hidden == {(y, x) for x, y in hidden}
    table = network.evaluate(methods=["ra", "edgebank"]).set_index("method")
    assert table.loc["ra", "auroc"] > 0.6
    # Had a hidden link stayed in either direction, memory would beat chance.
    assert table.loc["edgebank", "auroc_new"] == 0.5 == table.loc["edgebank", "auroc"]
